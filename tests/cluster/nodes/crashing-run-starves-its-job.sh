#!/usr/bin/env bash
# One run kills its process after 4 s, as a segmentation fault or the memory limit would. The healthy run in the
# same job must finish, and status must name the crash.
. "$(dirname "$0")/common.sh"
sed -i 's/raise ValueError.*/__import__("os").abort()/' nap.py; ulimit -c 0
cluster 2
printf '%s\n' 'solvers: [{name: "nap:Nap", bad: 21}]' 'L: [20, 21]' 'seeds: 1' 't_lmt: 15s' 'target: none' >s.yaml
printf '%s\n' 'kind: slurm' 'jobs: 2' 'cores: 2' 'walltime: 30m' >p.yaml
submit
healthy_done() { [ "$(status "s['done']")" = 1 ]; }
within 150 healthy_done || end 1 "the healthy run is not done: $(status "s['notes']" | flat)"
named() { [[ $(status "s['failures']") == *'died of signal 6'* ]]; }
within 60 named && end 0 "the healthy run finished, and the crash is named"
end 1 "the failures are $(status "s['failures']" | flat)"
