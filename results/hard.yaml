# E=1275 at L=151 and E=1512 at L=161.
solvers: [lssBestFirst]
L: [151, 161]
seeds: 1
t_lmt: 15m
clock: cpu
checkpoint_every: 1m
