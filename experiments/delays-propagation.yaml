question: How far is propagation from simulation as more delays come to share a cause?
expected_time: 30s
problem: delays
instances: [generated-corridors]
grid:
  # With turns alone the network is a forest, where propagation's assumption holds.
  instance.links: [[turn], [turn, transfer], [turn, transfer, headway]]
  method, covariances: [[simulate, true], [propagate, true], [propagate, false]]
columns: [mean_delay, mean_delay_ci, propagated_mean_delay, propagation_error, table_error]
quick: {scenarios: 200, step: 1min, instance.links: [turn, headway]}
