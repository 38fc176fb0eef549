# yaml-language-server: $schema=../spec.schema.json
# Experiment 5: the walk with restarts, on the lengths of experiment 3. Compare the two folders.
solvers: lssOrel_8
L: [41, 43, 45, 51, 57, 71, 77, 83, 91, 95, 97, 99, 101, 103, 105]
seeds: 100
t_lmt: 4d
