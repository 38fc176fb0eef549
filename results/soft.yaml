# The softest value that a paper prints at an odd L. A run ends once it is below every public value.
solvers: [lssHunt]
L: [387]
seeds: 1
t_lmt: 5m
clock: cpu
target: record
