# Where no paper gives a value. The lengths between these are derived by 'labsgrid best --neighbours'.
solvers: [lssHunt]
L: [541, 555, 591, 601, 617, 633, 641, 653, 665, 679]
seeds: 1
t_lmt: 1m
clock: cpu
target: none
