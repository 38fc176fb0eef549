# Two of the softest values that a paper prints. A run ends once it is below every public value.
solvers: [lssHunt]
L: [385, 387]
seeds: 1
t_lmt: 6m
clock: cpu
target: record
