# The tertiary lengths at which 'long' and 'hard' do not reach the paper's energy. A run ends at that energy.
# L=215 and 221 were dropped after five minutes, far from it. Their records remain.
solvers: [lssHunt]
L: [181, 201, 241, 249, 259, 301]
seeds: 1
t_lmt: 35m
clock: cpu
target: paper_2017
