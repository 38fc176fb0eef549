# The tertiary lengths at which 'long' and 'hard' do not reach the paper's energy. A run ends at that energy.
solvers: [lssHunt]
L: [181, 201, 215, 221, 241, 249, 259, 301]
seeds: 1
t_lmt: 5m
clock: cpu
target: paper_2017
