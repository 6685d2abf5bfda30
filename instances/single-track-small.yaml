version: 1
description: >-
  Generated, not a real railway: a single-track line with three passing loops, and two trains each way.
generator: single-track
seed: 1
loops: 3
trains_each_way: 2
interval: 20min
