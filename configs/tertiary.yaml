# yaml-language-server: $schema=spec.schema.json
# A hunt on the scale of the paper's: its 19 lengths from 141 to 401, with 100 runs of four days at each.
#   labsgrid plan configs/tertiary.yaml --cluster jobs/slurm.yaml
#   labsgrid submit configs/tertiary.yaml --cluster jobs/slurm.yaml
#   labsgrid best results/tertiary --neighbours 4 --out best.csv
solvers: ["lssHunt[breadth=100]"]   # as many as the seeds, so that they search behind different heads
L: tertiary
seeds: 100
t_lmt: 4d
target: none    # the table is weak from L=261, and a run that reaches it has days left
