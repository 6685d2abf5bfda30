version: 1
description: >-
  Generated, not a real railway: a single-track line with seven passing loops, and six trains each
  way, fast and slow in turn. A second of delay costs 2 on a fast train and 1 on a slow one.
generator: single-track
seed: 1
loops: 7
trains_each_way: 6
first: "06:00"
interval: 40min
release_time: 1min
supplement: 0.15
