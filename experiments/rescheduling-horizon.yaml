# Figures 4.6 and 4.8 of Nielsen's thesis, on sampled incidents.
question: What does looking further ahead gain, and how long does a step then take?
expected_time: 3min
problem: rescheduling
instances: [noord-oost]
params: {update: 1h, logistic_a: 17:00, logistic_b: 23:00}
grid:
  horizon: [2h, 3h, 4h, 5h]
  instance.incident: {from: 1, to: 16}
columns: [off_balances, new_shunting, shunting_changes, step_seconds_max]
limits: {time: 5min}
quick: {instance.incident: [1, 2], horizon: [2h, 3h]}
