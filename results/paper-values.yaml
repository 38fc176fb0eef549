# The tertiary lengths at which 'long' does not reach the paper's energy, but for 215 and 221. A run ends at that energy.
solvers: [lssHunt]
L: [181, 201, 241, 249, 259, 261, 283, 381]
seeds: 1
t_lmt: 42m
clock: cpu
target: paper_2017
