# yaml-language-server: $schema=../spec.schema.json
# Experiment 4: how long a walk should be before it restarts.
solvers: [lssOrel_1, lssOrel_2, lssOrel_4, lssOrel_8, lssOrel_16]
L: secondary
seeds: 100
t_lmt: 4d
