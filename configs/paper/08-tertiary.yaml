# yaml-language-server: $schema=../spec.schema.json
# Experiment 8: the search for new best values, against the paper's own.
solvers: lssOrel_8
L: tertiary
seeds: 100
t_lmt: 4d
target: paper_2017
on_improve: new_series
