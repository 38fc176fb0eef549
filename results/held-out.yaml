# The hunts that check the forecast (tests/planning/held_out).
solvers: [lssHunt]
L: [175, 205, 233, 265, 295, 325, 365, 445]
seeds: {from: 501, to: 504}
t_lmt: 40s
clock: cpu
target: none
