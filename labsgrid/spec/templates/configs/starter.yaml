# yaml-language-server: $schema=spec.schema.json
# A first campaign, done in seconds. Check it with `labsgrid plan`, and start it with `labsgrid run`.
# Add seeds or lengths, or raise t_lmt, and run it again: only what is missing is run.

solvers: [lssOrel_8]    # `labsgrid solvers` lists them
L: [41, 57, 71, 83]     # numbers, groups (primary, secondary, tertiary), {from: 101, to: 121, step: 2}
seeds: 20               # seeds 1 to 20; or a list, or {from: 101, to: 200}
t_lmt: 10s              # for each run: 90s, 1h30m, 4d, 96:00:00, or a list

# The defaults:
# name: starter         # results go to results/NAME
# target: best_known    # or record, none, mine.csv, {merit: 6.34}, {default: record, 141: 1126}
# clock: wall           # or cpu
# probe_lmt: none       # 1e12 would be a limit that is the same on every machine
# on_improve: report    # new_series reruns the seeds against a newly found best value
# checkpoint_every: 5m
# cluster: {kind: local}    # `--cluster jobs/slurm.yaml` overrides it
