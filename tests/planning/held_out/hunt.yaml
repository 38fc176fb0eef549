# Each length gets 160 s, and its pilot 1.5 s.
solvers: [lssHunt]
L: [175, 205, 233, 265, 295, 325, 365, 445]
seeds: {from: 501, to: 504}
t_lmt: 40s
clock: cpu
target: none
