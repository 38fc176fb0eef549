# yaml-language-server: $schema=profile.schema.json
# `labsgrid plan SPEC --cluster jobs/slurm.yaml` prints the job script that this makes.
kind: slurm
jobs: 100          # the most that run at once
cores: 1           # physical cores in each job, one search on each; use more where the site limits jobs
walltime: 4h       # runs may be longer: they checkpoint, and go on in the next job

# memory: 1GB      # of a whole job; default 600 MB and 400 MB for each core; none asks for no memory
# queue: long      # the partition
# account: my-project
# interface: ib0   # where nodes reach the driver; default: any network that works
# notify: me@example.org    # or a command; for when the campaign ends or needs you
# prologue:        # shell lines to run first; the job already uses the Python that you submit with
#   - module load python/3.12
# directives:
#   - --qos=long
#   - --constraint=icelake    # one CPU type keeps runtimes comparable
