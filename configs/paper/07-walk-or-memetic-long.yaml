# yaml-language-server: $schema=../spec.schema.json
# Experiment 7, second part: the same question at lengths where runs are censored.
solvers: [lssOrel_8, lssMAts]
L: [115, 121, 127, 141, 151, 161, 181]
seeds: 100
t_lmt: 4d
target: paper_2017
