# Every length from 650 to 1100, from constructed sequences.
solvers: [lConstructed]
L: {from: 650, to: 1100}
seeds: 1
t_lmt: 4s
clock: cpu
target: none
