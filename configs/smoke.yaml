# yaml-language-server: $schema=spec.schema.json
# A few seconds of work that ends with both hits and censored runs.
solvers: [lssOrel_8]
L: [41, 71, 91, 105, 127]
seeds: 10
t_lmt: 0.5s
