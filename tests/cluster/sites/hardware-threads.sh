#!/usr/bin/env bash
# The node has two hardware threads on each core, and the profile asks for cores: 4.
# Right: the job gets 4 cores.
source "$(dirname "$0")/common.sh"
SANDBOX_CPUS=16 SANDBOX_NODE='Sockets=1 CoresPerSocket=8 ThreadsPerCore=2' SANDBOX_CONF='SelectTypeParameters=CR_Core' slurm
slow 4 60s; profile 'cores: 4'; submit
started() { cpus=$(squeue -h -t R -o %C | head -1); [ -n "$cpus" ]; }
within 30 started || end 2 "no job started"
((cpus >= 8)) && end 0 "4 whole cores"
end 1 "4 searches on $((cpus / 2)) cores"
