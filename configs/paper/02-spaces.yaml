# yaml-language-server: $schema=../spec.schema.json
# Experiment 2: best energies and canonic solutions, with and without skew-symmetry.
# Each solver is sent after the best value of its own space.
solvers: [lssOrel_8, lMAts]
L: {from: 5, to: 99, step: 2}
seeds: 100
t_lmt: 10h
