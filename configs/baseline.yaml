# yaml-language-server: $schema=spec.schema.json
# Memetic tabu search to the proven optimum, as papers on quantum and GPU methods use it for comparison.
#   labsgrid run configs/baseline.yaml
#   labsgrid fit results/baseline --parity pooled
solvers: [lMAts]
L: {from: 20, to: 45}
seeds: 100
t_lmt: 1m
