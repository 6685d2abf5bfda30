# Figure 4.5 of Nielsen's thesis, on sampled incidents.
question: When should a disrupted day begin to steer towards the planned inventories?
expected_time: 3min
problem: rescheduling
instances: [noord-oost]
params: {horizon: 3h, update: 1h}
grid:
  logistic_a, logistic_b: [[12:00, 18:00], [17:00, 23:00], [21:00, 27:00]]
  instance.incident: {from: 1, to: 16}
columns: [off_balances, new_shunting, shunting_changes, cancelled_trips]
limits: {time: 5min}
quick: {instance.incident: [1, 2], logistic_a: [15:30, 19:00], logistic_b: 24:00}
