import json
from dataclasses import replace

import numpy as np

import railsolve
from railsolve.problems.supplements.instance import replanning, with_defaults
from railsolve.problems.supplements.problem import PROBLEM
from railsolve.railway.events import EventNetwork, Links, TimedEvents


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


def timetable(seed, trains=3, stops=4, start=0.0):
    """Trains in whole minutes with a tenth to spare, each close behind the one before."""
    random, rows, pairs = np.random.default_rng(seed), [], []
    steps = [0, *[30, 2] * (stops - 1)][:-1]
    for number in range(trains):
        time = start + 5 * number + np.cumsum(steps)
        for at, (minute, since) in enumerate(zip(time, steps, strict=True)):
            if number and at % 2 == 0 and random.random() < 0.7:
                pairs.append((len(rows) - len(steps), len(rows)))
            kind = "arrival" if at % 2 else "departure"
            rows.append((f"T{number}", f"S{(at + 1) // 2}", kind, minute, since / 10))
    events = TimedEvents(*map(np.array, zip(*rows, strict=True)))
    events = replace(
        events, disturbance=np.resize(steps, len(rows)) * random.uniform(0.05, 0.15, len(rows))
    )
    source, target = np.array(pairs, np.int64).reshape(-1, 2).T
    instance = replanning(EventNetwork(events, Links(source, target, 3.5, "headway")))
    return replace(instance, network=with_defaults(instance.network, 0.2, 0.07))
