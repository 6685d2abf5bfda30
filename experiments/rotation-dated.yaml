question: How many empty km and changes to the reference plan does each unit saved cost?
expected_time: 2min
problem: rotation
instances: [regional-days]
params: {attempts: 1}
search:
  trials: 24
  sampler: weights
  space:
    weights.vehicles: {from: 100, to: 100000, log: true}
    weights.deadhead_km: {from: 1, to: 100, log: true}
    weights.deviation: {from: 1, to: 2000, log: true}
  minimize: [weighted_vehicles, deadhead_km, deviations]
limits: {time: 1min}
columns: [vehicles, services, couplings]
quick: {search.trials: 3, gap: 0.1}
