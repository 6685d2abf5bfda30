from dataclasses import replace

import numpy as np

import railsolve
from railsolve.problems.delays.problem import PROBLEM
from railsolve.railway.events import EventNetwork, Links, trip_events


def load(path, **options):
    return PROBLEM.load(path, PROBLEM.options(**options))


def solve(network, seed=0, cpus=1, time_limit=np.inf, **params):
    params = PROBLEM.parameters(**params)
    return railsolve.solve(PROBLEM, network, params, seed=seed, cpus=cpus, time_limit=time_limit)


def trips(departures, links=(), disturbance=None, max_wait=np.inf, **run):
    """Trips of an hour from A to B; a link is (from trip, to trip, minimum time)."""
    start = np.array(departures, float)
    events = trip_events([f"T{at}" for at in range(len(start))], "A", "B", start, start + 60, **run)
    if disturbance is not None:
        means = np.zeros(len(events))
        means[1::2] = disturbance
        events = replace(events, disturbance=means)
    source, target, minimum = np.reshape(links, (-1, 3)).T
    return EventNetwork(events, Links(2 * source + 1, 2 * target, minimum, "turn", max_wait))


def tangle(seed, count=25, max_wait=None):
    """Trips with random links, some shorter than their minimum and some with a longest wait."""
    random = np.random.default_rng(seed)
    start = np.sort(random.uniform(0, 600, count))
    pairs = [(a, b) for a in range(count) for b in range(count) if 60 < start[b] - start[a] < 110]
    links = [(a, b, start[b] - start[a] - 60 - random.uniform(-1, 6)) for a, b in pairs]
    waits = random.choice([3.0, np.inf], len(links)) if max_wait is None else max_wait
    run = {"supplement": random.uniform(0, 4, count), "km": 100.0, "vehicles": 2.0}
    return trips(start, links, max_wait=waits, **run)
