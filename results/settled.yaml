# From random starts and with no target, so nothing in the table can have helped.
solvers: [lssOrel_8]
L: {from: 101, to: 141, step: 2}
seeds: 50
target: none
stop: {settled: 10}
clock: cpu
checkpoint_every: 1m
