"""What holds for each train whatever the others do."""

import math
from collections import defaultdict

from ..instance import Cost, Instance, Operation

Op = tuple[int, int]
"""A train, and one of its operations."""
Windows = dict[Op, tuple[int, int]]


def earliest(train: tuple[Operation, ...]) -> list[float]:
    """The earliest start of each operation. It is infinite where the upper bounds bar the way."""
    starts = [0.0] + [math.inf] * (len(train) - 1)
    for at, operation in enumerate(train):
        starts[at] = max(starts[at], operation.start_lb)
        if operation.start_ub is not None and starts[at] > operation.start_ub:
            starts[at] = math.inf
        for following in operation.successors:
            starts[following] = min(starts[following], starts[at] + operation.min_duration)
    return starts


def costs_by_operation(instance: Instance) -> dict[Op, list[Cost]]:
    found = defaultdict(list)
    for cost in instance.objective:
        found[cost.train, cost.operation].append(cost)
    return found


def charge(cost: Cost, start: int) -> int:
    return cost.coeff * (start - cost.threshold) + cost.increment if start >= cost.threshold else 0


def least_costs(instance: Instance) -> list[float]:
    """For each train, its cheapest path if every operation could start at its earliest."""
    costs, least = costs_by_operation(instance), []
    for number, train in enumerate(instance.trains):
        paths = [0.0] + [math.inf] * (len(train) - 1)
        for at, start in enumerate(earliest(train)):
            if start == math.inf:
                paths[at] = math.inf
                continue
            paths[at] += sum(charge(cost, int(start)) for cost in costs[number, at])
            for following in train[at].successors:
                paths[following] = min(paths[following], paths[at])
        least.append(paths[-1])
    return least


def time_windows(instance: Instance, most: float = math.inf) -> Windows:
    """The earliest and latest start of each operation that a plan costing at most `most` can have.

    No start need be later than if the trains ran one by one after the last time that is named.
    """
    steps = [step for train in instance.trains for step in train]
    horizon = max([*(step.start_lb for step in steps), *(c.threshold for c in instance.objective)])
    horizon += sum(step.min_duration + max(step.releases().values(), default=0) for step in steps)
    costs, least = costs_by_operation(instance), least_costs(instance)
    spare, windows = most - sum(least), {}
    for number, train in enumerate(instance.trains):
        allowed, latest = spare + least[number], [-math.inf] * len(train)
        for at, first in reversed(list(enumerate(earliest(train)))):
            step = train[at]
            limits: list[float] = [horizon, math.inf if step.start_ub is None else step.start_ub]
            if step.successors:
                limits.append(max(latest[one] for one in step.successors) - step.min_duration)
            limits += [c.threshold + allowed / c.coeff for c in costs[number, at] if c.coeff]
            if first <= min(limits):
                latest[at] = math.floor(min(limits))
                windows[number, at] = int(first), int(latest[at])
    return dict(sorted(windows.items()))
