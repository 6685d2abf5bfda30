# Figure C.4 of Nielsen's thesis, on sampled incidents.
question: On a single line, what does looking further ahead gain?
expected_time: 2min
problem: rescheduling
instances: [line-3000]
params: {update: 1h, logistic_a: 17:00, logistic_b: 23:00}
grid:
  horizon: [2h, 3h, 4h, 5h]
  instance.incident: {from: 1, to: 20}
columns: [off_balances, new_shunting, shunting_changes, cancelled_trips]
limits: {time: 5min}
quick: {instance.incident: [1, 2], horizon: [2h, 4h]}
