# The paper's nine longest lengths. There is no target, so every run uses its whole limit.
solvers: [lssHunt]
L: [261, 271, 281, 283, 301, 303, 341, 381, 401]
seeds: 2
t_lmt: 30s
clock: cpu
target: none
