# yaml-language-server: $schema=spec.schema.json
# A hunt where the public values are softest: 12 lengths, 4 core-hours in all. The others are derived.
#   labsgrid plan configs/hunt.yaml
#   labsgrid run configs/hunt.yaml
#   labsgrid best results/hunt --neighbours 4 --out best.csv
solvers: [lssHunt]
L: {from: 531, to: 619, step: 8}
seeds: 4
t_lmt: 5m       # raise it and run again: each run goes on from where it stopped
clock: cpu
target: none    # a run uses its whole limit, whatever it passes
