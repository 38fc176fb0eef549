# yaml-language-server: $schema=../spec.schema.json
# Experiment 1: the memetic solver of the full space on the hardest even lengths.
solvers: lMAts
L: full_even
seeds: 100
t_lmt: 10h
