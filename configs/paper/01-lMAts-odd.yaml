# yaml-language-server: $schema=../spec.schema.json
# Experiment 1: the memetic solver of the full space on the hardest odd lengths.
solvers: lMAts
L: full_odd
seeds: 100
t_lmt: 10h
