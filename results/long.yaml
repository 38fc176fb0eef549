# The four longest lengths of the paper. There is no target, so every run uses its whole limit.
solvers: [lssBestFirst]
L: [301, 341, 381, 401]
seeds: 2
t_lmt: 1m
clock: cpu
target: none
