"""Dated planning as arrays, and what it takes to go from one task to another."""

from typing import NamedTuple

import numpy as np

from ..instance import DatedInstance, Rules, Task
from ..parameters import RotationParameters
from ..solution import DatedSolution, Duty
from .capacities import Array, records
from .hyperarcs import leaf
from .hypergraph import followers_of

START, TRIP, SLOT, END, OPEN = range(5)
"""Kinds of task. The units for which there is no end go to one open end, anywhere, at no cost."""
NEVER = 2**40


class Prices(NamedTuple):
    vehicle: float
    km: float
    coupling: float
    service: float
    deviation: float
    short_second: float
    buffer: int
    constant: float


class Tasks(NamedTuple):
    """A task has a *place* for each of its units; they are numbered from its `first`."""

    rows: Array
    of_place: Array
    ways: Array
    familiar: Array
    """By task, those that follow it in the reference plan, filled up with -1."""
    rules: Rules
    prices: Prices


def tasks_of(instance: DatedInstance, params: RotationParameters) -> Tasks:
    """The instance's tasks in their order, and then the open end if there is one."""
    tasks, runs = list(instance.tasks.values()), instance.empty_runs
    number = {key: index for index, key in enumerate(instance.tasks)}
    sides = {side for task in tasks for side in (task.leaves_by, task.enters_by)}
    sides |= {side for run in runs.values() for side in (run.leaves_by, run.enters_by)}
    side = {name: index if name else -1 for index, name in enumerate(sorted(sides))}

    def row(task: Task) -> tuple[float, ...]:
        return (
            *(("start", "trip", "slot", "end").index(task.kind), task.origin, task.destination),
            *(task.begins, task.ends, task.units, side[task.leaves_by], side[task.enters_by]),
            *(number.get(("start", task.unit), -1), 0, task.worn_seconds, task.worn_km, task.km),
        )

    free = len(instance.starts) - len(instance.ends)
    open_end = (OPEN, 0, 0, NEVER, NEVER, free, -1, -1, -1, 0, 0, 0, 0)
    listed = [*map(row, tasks)] + [open_end] * (free > 0)
    whole = "kind origin destination begins ends units leaves_by enters_by unit first worn_seconds"
    rows = records(listed, whole, "worn_km km")
    rows["first"] = np.cumsum(rows["units"]) - rows["units"]
    ways = np.tile(
        records([(-1, -1, -1, 0.0)], "seconds leaves_by enters_by", "km"),
        (len(instance.stations),) * 2,
    )
    for ends, run in runs.items():
        ways[ends] = run.seconds, side[run.leaves_by], side[run.enters_by], run.km
    weights, rules = params.weights, instance.rules
    prices = Prices(
        vehicle=float(weights.vehicles),
        km=float(weights.deadhead_km),
        coupling=float(weights.dated_coupling),
        service=float(weights.maintenance),
        deviation=float(weights.deviation * (instance.reference is not None)),
        short_second=weights.short_buffer / 60,
        buffer=round(60 * params.buffer),
        constant=float(weights.trip_km * rows["km"] @ rows["units"]),
    )
    return Tasks(
        rows,
        np.repeat(np.arange(len(rows)), rows["units"]),
        ways,
        followers_of([(number[a], number[b]) for a, b in instance.reference or ()], len(rows)),
        rules._replace(service_km=float(rules.service_km), service_time=float(rules.service_time)),
        prices,
    )


@leaf
def needed(tasks: Tasks, i: int, j: int, whole: bool) -> int:
    """Seconds from the end of one task to the beginning of the next; NEVER if there is no way.

    `whole` is whether all units of the shorter train make the link together.
    """
    before, after, rules = tasks.rows[i], tasks.rows[j], tasks.rules
    if after.kind == OPEN:
        return 0
    split = max(rules.stop_time, rules.couple_time * (not whole or before.units > after.units))
    couple = max(rules.stop_time, rules.couple_time * (not whole or before.units < after.units))
    if before.destination == after.origin:
        stop = max(split, couple, _reversal(rules, before.enters_by, after.leaves_by))
        return stop * (before.kind != START)
    way = tasks.ways[before.destination, after.origin]
    if way.seconds < 0:
        return NEVER
    first = max(split, rules.empty_run_time, _reversal(rules, before.enters_by, way.leaves_by))
    last = max(couple, rules.empty_run_time, _reversal(rules, way.enters_by, after.leaves_by))
    return first * (before.kind != START) + way.seconds + last


@leaf
def _reversal(rules: Rules, enters_by: int, leaves_by: int) -> int:
    return rules.reverse_time if enters_by == leaves_by >= 0 else 0


@leaf
def empty_km(tasks: Tasks, i: int, j: int) -> float:
    """Between two tasks."""
    after = tasks.rows[j]
    return 0.0 if after.kind == OPEN else tasks.ways[tasks.rows[i].destination, after.origin].km


@leaf
def link_cost(tasks: Tasks, i: int, j: int) -> float:
    """What one unit pays for going from one task to the other, but for coupling."""
    before, after, prices = tasks.rows[i], tasks.rows[j], tasks.prices
    known = after.kind == OPEN
    for rank in range(tasks.familiar.shape[1]):
        known |= tasks.familiar[i, rank] == j
    cost = prices.km * empty_km(tasks, i, j) + prices.deviation * (not known)
    if prices.short_second and before.kind == after.kind == TRIP:
        spare = after.begins - before.ends - needed(tasks, i, j, True)
        cost += prices.short_second * min(prices.buffer, max(0, prices.buffer - spare))
    return cost + prices.service * (after.kind == SLOT)


@leaf
def overrun(rules: Rules, km: float, seconds: int) -> float:
    """0 if this wear is within the interval, and else 0.1 plus the share by which it is not."""
    worn = max(km / rules.service_km, seconds / rules.service_time)
    return worn - 0.9 if worn > 1 + 1e-9 else 0.0


def solution_of(instance: DatedInstance, paths: list[list[int]]) -> DatedSolution:
    """From each unit's tasks by number."""
    keys, duties = list(instance.tasks), {}
    for start, path in zip(instance.starts, paths, strict=True):
        own = [keys[task] for task in path if task < len(keys)]
        trips, slots, ends = ([n for k, n in own if k == kind] for kind in ("trip", "slot", "end"))
        duties[start.id] = Duty(trips=trips, slots=slots, end=ends[0] if ends else None)
    return DatedSolution(duties=duties)
