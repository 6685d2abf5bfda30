# Run it with `railbench search search.yaml`. Raise `trials` and run it again to go on.
question: Which trade-offs between delay and supplement can be reached?
problem: supplements
instances: [haarlem-maastricht]
params:
  scenarios: 500
search:
  trials: 12
  sampler: weights  # for weights of the objective; leave it out for other parameters
  space:
    beta: {from: 0.05, to: 1, log: true}
  minimize: [mean_delay, supplement_minutes]
limits: {time: 60s}
