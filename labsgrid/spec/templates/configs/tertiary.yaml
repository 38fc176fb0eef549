# yaml-language-server: $schema=spec.schema.json
# The paper's 19 lengths from 141 to 401, with 100 runs of at most four days at each.
#   labsgrid plan configs/tertiary.yaml --cluster jobs/slurm.yaml
#   labsgrid submit configs/tertiary.yaml --cluster jobs/slurm.yaml
#   labsgrid best results/tertiary --neighbours 4 --out best.csv
solvers:
  - name: lssOrel_8   # it reaches every skew-symmetric sequence, so its repeats can settle a length
    L: [141, 151, 161, 181, 201, 215, 221]
  - name: lssHunt     # the fastest to a low energy, where no budget would settle one
    breadth: 100      # as many as the seeds, so that they search behind different heads
    L: [241, 249, 259, 261, 271, 281, 283, 301, 303, 341, 381, 401]
seeds: 100
t_lmt: 4d
target: none    # the table is weak from L=261, and a run that reaches it has days left
stop: settled
