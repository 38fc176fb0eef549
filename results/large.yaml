# The four lengths above the primary group at which all of the paper's 100 runs hit.
solvers: [lssOrel_8]
L: [115, 121, 127, 141]
seeds: 100
t_lmt: 4d
checkpoint_every: 1m
