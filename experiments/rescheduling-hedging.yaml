question: Does allowing for a blockage that outlasts its announced end lower the regret?
expected_time: 6min
problem: rescheduling
instances: [line-3000]
params: {measure_regret: true}
grid:
  method: [rolling, hedged]
  instance.incident: {from: 1, to: 20}
columns: [regret, off_balances, new_shunting, cancelled_trips]
limits: {time: 5min}
quick: {instance.incident: [1, 2], method: [rolling, hedged]}
