"""Small days, and their optima by trying every decision."""

from itertools import combinations, product

import numpy as np

from railsolve import solve
from railsolve.errors import collect_notices
from railsolve.problems.delay_management.instance import Day, Headways, Instance, Origins
from railsolve.problems.delay_management.parameters import Options
from railsolve.problems.delay_management.problem import PROBLEM
from railsolve.problems.delay_management.read.scenarios import scenarios
from railsolve.railway.events import Links, TimedEvents
from tests.conftest import ROOT

EXAMPLE = ROOT / "templates" / "delay_management"
FEW = {"short_delays": 2, "long_delays": 2}


def loaded(path, **options):
    with collect_notices():
        return PROBLEM.load(path, PROBLEM.options(**options))


def example(**options):
    return loaded(EXAMPLE / "timetable.csv", **{"transfers": EXAMPLE / "transfers.csv"} | options)


def solved(instance, seed=0, **params):
    with collect_notices():
        result = solve(PROBLEM, instance, PROBLEM.parameters(**params), seed=seed)
    assert result.verified, result.message
    return result


def random_instance(seed, trains=4, transfers=3, pairs=5):
    """Two drives a train, with headways and transfers between any events: deadlocks are common."""
    random = np.random.default_rng(seed)
    least = random.integers(1, 6, (trains, 4)) * 60
    time = np.cumsum(least + random.integers(0, 2, least.shape) * 60, axis=1).ravel()
    time += np.arange(len(time))  # No ties.
    least[:, 0], train = 0, np.repeat(np.arange(trains), 4)
    least = least.ravel()
    events = TimedEvents(
        [f"T{number}" for number in train],
        "",
        ["departure", "arrival"] * 2 * trains,
        time / 60,
        np.where(least > 0, np.diff(time, prepend=0) - least, 0) / 60,
        weight=random.integers(0, 9, len(time)) * (random.random(len(time)) < 0.4),
    )
    origins = Origins(np.arange(len(time)), period=np.where(least > 0, 0, -1))
    order = np.argsort(time).tolist()
    ways = [(a, b) for a, b in combinations(order, 2) if train[a] != train[b]]
    near = sorted(ways, key=lambda way: time[way[1]] - time[way[0]] + 300 * random.random())

    def links(ways):
        tail, head = np.array(ways, np.int64).reshape(-1, 2).T
        return (
            tail,
            head,
            np.minimum(time[head] - time[tail], random.integers(1, 5, len(tail)) * 60),
        )

    first, second, behind = links(near[:pairs])
    headways = Headways(
        np.r_[first, second],
        np.r_[second, first],
        np.r_[behind, random.integers(1, 5, pairs) * 60],
        np.tile(np.arange(pairs), 2),
        np.repeat([False, True], pairs),
    )
    waits = random.integers(1, 9, transfers), random.integers(5, 40, transfers)
    tail, head, seconds = links(near[pairs : pairs + transfers])
    changes = Links(tail, head, seconds / 60, "transfer", np.inf, *waits)
    tail, head, seconds = links([(a, b) for a, b in ways if a % 4 == 3 and b % 4 == 0][:1])
    both = Links.stacked([Links(tail, head, seconds / 60), changes])
    return Instance(Options(), Day(events, both, origins=origins, headways=headways))


def by_enumeration(instance, seed, swaps=True, **values):
    day, params = instance.day, PROBLEM.parameters(**values)
    scenario = next(scenarios(day, params, seed, instance.options))
    events, transfers, headways = day.events, day.transfers, day.headways

    def rows(links):
        return list(
            zip(*(c.tolist() for c in (links.source, links.target, links.seconds)), strict=True)
        )

    always = [(a, b, least + scenario.on_the_way[b]) for a, b, least in rows(day.turns)]
    for at in np.flatnonzero(~day.starts).tolist():
        least = day.least[at] * (95 if events.kind[at] == "arrival" else 100) // 100
        always.append((at - 1, at, least + scenario.on_the_way[at]))
    choices = [([row], []) for row in rows(transfers)]
    for pair in range(day.pairs):
        sides = [headways.take((headways.pair == pair) & (headways.swapped == s)) for s in (0, 1)]
        choices.append([rows(side) for side in sides[: 1 + swaps]])
    weight, lost = day.passengers, transfers.passengers * transfers.next_train
    if params.weighting != "passengers":
        weight, lost = np.ones(len(events)), lost / transfers.passengers.mean()
    costs = []
    for chosen in product(*choices):
        arcs = always + [row for side in chosen for row in side]
        times = _earliest((day.time + scenario.at_event).tolist(), arcs)
        if times is not None:
            dropped = [not side for side in chosen[: len(lost)]]
            costs.append(weight @ (times - day.time) / 60 + lost @ dropped)
    return min(costs)


def _earliest(times, arcs):
    for _ in range(len(times) + 1):
        before = list(times)
        for tail, head, least in arcs:
            times[head] = max(times[head], times[tail] + least)
        if times == before:
            return np.array(times)
    return None
