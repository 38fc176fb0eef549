# yaml-language-server: $schema=../spec.schema.json
# Experiment 6: does the population help tabu search, or do random restarts do as well?
solvers: [lssMAts, lssRRts]
L: secondary
seeds: 100
t_lmt: 4d
