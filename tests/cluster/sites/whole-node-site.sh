#!/usr/bin/env bash
# The partition hands out whole nodes of 8 cores, and the profile has the default, cores: 1.
# Right: submit says so, and the job searches on what it is billed for.
source "$(dirname "$0")/common.sh"
slurm; scontrol update PartitionName=main OverSubscribe=EXCLUSIVE
slow 8 60s; profile
"$LABSGRID" submit s.yaml --cluster p.yaml >said 2>&1
grep -q 'bills 8 cores' said || end 1 "no word of it: $(flat <said)"
within 100 running 1 || end 1 "nothing runs: $(flat <said)"
within 60 running 8 && end 0 "the whole node searches"
end 1 "billed for $(squeue -h -t R -o %C | head -1) CPUs, with $(status running) searching"
