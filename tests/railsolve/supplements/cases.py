import json

import numpy as np

import railsolve
from railsolve.problems.supplements.problem import PROBLEM


def load(path, **options):
    return PROBLEM.load(path, PROBLEM.options(**options))


def written(folder, data):
    path = folder / "instance.yaml"
    path.write_text(json.dumps(data, indent=1))
    return load(path)


def solve(instance, seed=0, time_limit=np.inf, **params):
    params = PROBLEM.parameters(**{"test_scenarios": 200, **params})
    return railsolve.solve(PROBLEM, instance, params, seed=seed, time_limit=time_limit)


def train(name, start=0, budget=2, minimum=(0, 10, 10), **more):
    return {"name": name, "start": start, "budget": budget, "minimum": list(minimum), **more}


def interference(leader, leader_event, follower, follower_event, margin=0):
    return dict(locals())


def random_instance(seed, trains=3, events=4):
    """Trains in a row, each waiting for earlier ones with a margin that is nearly tight."""
    random = np.random.default_rng(seed)
    listed = [
        train(f"T{at}", 60 * at, random.uniform(0, 5), random.uniform(0, 15, events).round(1))
        for at in range(trains)
    ]
    times = [one["start"] + np.cumsum(one["minimum"]) for one in listed]
    interferences = []
    for follower in [*range(1, trains)] * 2:
        leader = int(random.integers(max(0, follower - 2), follower))
        a, b = random.integers(events, size=2).tolist()
        margin = max(0, times[follower][b] - times[leader][a] - random.uniform(0, 2))
        interferences.append(interference(f"T{leader}", a + 1, f"T{follower}", b + 1, margin))
    terms = [{"train": "T0", "event": 2}, {"train": "T1", "event": 2, "coefficient": -1}]
    symmetry = {"terms": terms, "at_least": 0, "at_most": 0}
    return {"trains": listed, "interferences": interferences, "restrictions": [symmetry]}
