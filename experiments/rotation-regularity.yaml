question: What does a regular rotation plan cost to operate?
expected_time: 3min
problem: rotation
instances: [ice-sizes]
params: {instance.case: hg2-2301, attempts: 1, nodes: 10}
search:
  trials: 12
  sampler: weights
  space:
    weights.irregularity: {from: 1, to: 20000, log: true}
  minimize: [operating_cost, irregular_connections]
limits: {time: 2min}
columns: [vehicles, deadhead_km, turn_arounds]
quick: {search.trials: 3, gap: 0.5}
