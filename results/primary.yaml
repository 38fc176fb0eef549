# The paper's primary group.
solvers: [lssOrel_8]
L: primary
seeds: 100
t_lmt: 4d
