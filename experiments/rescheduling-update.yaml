# Figure 4.7 of Nielsen's thesis, on sampled incidents.
question: Does it pay to reschedule more often when there is no news?
expected_time: 2min
problem: rescheduling
instances: [noord-oost]
params: {horizon: 4h, logistic_a: 17:00, logistic_b: 23:00}
grid:
  update: [1h, 2h]
  instance.incident: {from: 1, to: 16}
columns: [off_balances, new_shunting, shunting_changes, cancelled_trips]
limits: {time: 5min}
quick: {instance.incident: [1, 2], update: [1h, 2h]}
