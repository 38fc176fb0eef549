# yaml-language-server: $schema=../spec.schema.json
# Experiment 7, first part: the walk against the memetic solver, with two tabu lengths.
solvers: [lssOrel_8, lssMAts, lssMAts_8]
L: secondary
seeds: 100
t_lmt: 4d
