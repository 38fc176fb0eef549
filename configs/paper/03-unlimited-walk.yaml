# yaml-language-server: $schema=../spec.schema.json
# Experiment 3: the walk without restarts, on the primary group from L=41.
# The paper's longest walks filled 2 GB; give each core that much.
solvers: ["lssOrel_U[memory=2GB]"]
L: [41, 43, 45, 51, 57, 71, 77, 83, 91, 95, 97, 99, 101, 103, 105]
seeds: 100
t_lmt: 4d
