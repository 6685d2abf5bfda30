question: Over horizon, balancing and weights, how do shunting changes trade against off-balances?
expected_time: 8min
problem: rescheduling
instances: [noord-oost]
grid:
  instance.incident: {from: 1, to: 6}
search:
  trials: 40
  repeatable: true
  space:
    horizon: {from: 2h, to: 5h, step: 15min}
    update: {from: 30min, to: 2h, step: 15min}
    logistic_a: {from: 12:00, to: 21:00, step: 30min}
    logistic_b: {from: 21:30, to: 27:00, step: 30min}
    weights.off_balance: {from: 0.5, to: 500, log: true}
    weights.new_shunting: {from: 1, to: 200, log: true}
    weights.altered_shunting: {from: 0.5, to: 10, log: true}
    weights.cancelled_shunting: {from: 0.5, to: 10, log: true}
  minimize: [shunting_changes, off_balances]
columns: [new_shunting, cancelled_trips]
limits: {time: 5min}
quick: {search.trials: 4, instance.incident: 2}
