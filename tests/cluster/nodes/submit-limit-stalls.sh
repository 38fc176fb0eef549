#!/usr/bin/env bash
# The site lets a user have 3 jobs in all, jobs may submit, and the profile asks for as many or more.
# The campaign must outlive its first walltime.
. "$(dirname "$0")/common.sh"
# A site that lets a user have $1 jobs, running or queued, as MaxSubmitJobsPerUser does.
submit_limit() {
    mkdir -p bin; cat >bin/sbatch <<X
#!/bin/bash
n=1; [[ \$* =~ --array=1-([0-9]+) ]] && n=\${BASH_REMATCH[1]}
if ((n + \$(squeue -h -r -o %Z | grep -c "^$PWD/") > $1)); then
    echo 'sbatch: error: QOSMaxSubmitJobPerUserLimit' >&2
    echo "sbatch: error: Batch job submission failed: Job violates accounting/QOS policy (job submit limit, user's size and/or time limits)" >&2
    exit 1
fi
exec $(command -v sbatch) "\$@"
X
    chmod +x bin/sbatch; PATH=$PWD/bin:$PATH
}
cluster 1
submit_limit 3
printf '%s\n' 'solvers: ["nap:Nap"]' 'L: 20' 'seeds: 5' 't_lmt: 10m' 'target: none' >s.yaml
printf '%s\n' 'kind: slurm' 'jobs: 5' 'walltime: 1m' "notify: \"cat >>$PWD/told\"" >p.yaml
submit; cat said
goes_on() { [ "$(status "s['core_hours_used'] * 3600 > 110 and s['running']")" = 2 ]; }
within 200 goes_on && end 0 "two jobs search after the first walltime"
on "$LABSGRID" status results/s
end 1 "no jobs followed the first: $(status "s['state']"); notified: $(cat told 2>/dev/null || echo never)"
