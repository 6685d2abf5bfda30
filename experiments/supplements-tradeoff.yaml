question: How much mean delay does each minute of supplement remove?
expected_time: 20s
problem: supplements
instances: [haarlem-maastricht]
search:
  trials: 20
  sampler: weights
  space:
    beta: {from: 0.02, to: 1, log: true}
  minimize: [mean_delay, supplement_minutes]
columns: [gamma, mean_delay, supplement_minutes, unpunctuality]
quick: {scenarios: 200, search.trials: 4}
