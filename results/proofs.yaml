# L=119 is a check against the published proof. The others had none.
solvers: exact
L: [119, 121, 123, 125, 127]
checkpoint_every: 1m
