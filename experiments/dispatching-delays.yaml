question: On a single-track line, what does a search gain over first come, first served, as entry delays grow and correlate?
expected_time: 40s
problem: dispatching
instances: [single-track]
params: {iterations: 5000}
grid:
  method: [fcfs, search]
  entry_delay: [3min, 10min, 20min]
  rho: [0, 0.8]
seeds: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]
columns: [mean_delay, late_trains, waiting_time, mean_entry_delay]
quick: {iterations: 200, entry_delay: 10min, seeds: [1]}
