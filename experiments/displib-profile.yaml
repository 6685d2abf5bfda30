# The bundled lines are small and generated. For your own folder of DISPLIB files:
#   railbench run displib-profile 'instances=displib/*.json*' limits.time=60s
#   railbench report displib-profile
question: On a folder of DISPLIB files, how often is each method the best, and by how much?
expected_time: 30s
problem: dispatching
instances: [single-track-small, single-track]
grid:
  method: [search, fcfs, mip]
limits: {time: 15s}
columns: [mean_delay, late_trains, moves]
quick: {limits.time: 1s}
