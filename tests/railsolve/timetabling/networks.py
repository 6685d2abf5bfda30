"""Small random networks, and their optima by enumeration."""

from itertools import product

import numpy as np

from railsolve import solve
from railsolve.problems.timetabling.model.pesp import Arc, Pesp
from railsolve.problems.timetabling.problem import PROBLEM
from railsolve.problems.timetabling.solution import PeriodicTimetable
from railsolve.railway.activities import Activities, Events, Network


def solved(network, seed=0, cpus=1, time_limit=np.inf, **params):
    return solve(
        PROBLEM, network, PROBLEM.parameters(**params), seed=seed, cpus=cpus, time_limit=time_limit
    )


def checked(network, times, **params):
    return PROBLEM.check(
        network, PROBLEM.parameters(**params), PeriodicTimetable.of(network, times), 0
    )


def network_from(rows, period):
    """Rows of (tail, head, lower, upper, weight)."""
    tail, head, lower, upper, weight = zip(*rows, strict=True)
    events = Events(np.arange(max(tail + head) + 1) + 1)
    activities = Activities(np.arange(len(rows)) + 1, tail, head, lower, upper, weight)
    return Network(events, activities, period, source="pesplib")


def random_network(seed, events=5, activities=10, period=6, planted=False, narrow=0.4):
    """With loops, parallel activities and bounds beyond the period. If planted, it is feasible."""
    random = np.random.default_rng(seed)
    times, rows = random.integers(period, size=events), []
    for _ in range(activities):
        tail, head = random.choice(events, 2, replace=random.random() < 0.1).tolist()
        wide = random.random() > narrow
        span = random.integers(period - 2, period + 2) if wide else random.integers(period // 2 + 1)
        lower = random.integers(-period, 2 * period)
        if planted:
            lower = times[head] - times[tail] - random.integers(span + 1)
        rows.append((tail, head, lower, lower + span, random.integers(10) / 2))
    return network_from(rows, period)


def random_pesp(seed, events=5, arcs=8, period=7):
    """Arcs with convex costs of up to three pieces, some of which fall."""
    random = np.random.default_rng(seed)
    found = []
    for _ in range(arcs):
        span = period - 1 if random.random() < 0.5 else int(random.integers(period))
        lengths = np.diff([0, *np.sort(random.integers(span + 1, size=2)), span]).tolist()
        slopes = np.sort(random.choice(np.arange(-4.0, 9), 3, replace=False)).tolist()
        pieces = tuple(piece for piece in zip(lengths, slopes, strict=True) if piece[0])
        tail, head = random.choice(events, 2, replace=False).tolist()
        found.append(Arc(tail, head, int(random.integers(2 * period)), pieces, 4.0 * period))
    return Pesp(period, events, found)


def every_timetable(events, period):
    return np.array(list(product([0], *[range(period)] * (events - 1))), np.int32)


def least_slack(network):
    activities, times = network.activities, every_timetable(len(network.events), network.period)
    slack = (
        times[:, activities.head] - times[:, activities.tail] - activities.lower
    ) % network.period
    feasible = (slack <= activities.upper - activities.lower).all(axis=1)
    return (slack[feasible] @ activities.weight).min() if feasible.any() else None


def costs_of(pesp, times):
    """The cost of each row of times; infinite where it breaks a bound."""
    total = np.full(len(times), pesp.constant)
    for arc in pesp.arcs:
        steps = [slope for length, slope in arc.pieces for _ in range(length)]
        table = np.r_[arc.base + np.cumsum([0, *steps]), np.full(pesp.period, np.inf)]
        total += table[(times[:, arc.head] - times[:, arc.tail] - arc.lower) % pesp.period]
    return total


def least_cost(pesp):
    return costs_of(pesp, every_timetable(pesp.events, pesp.period)).min()
