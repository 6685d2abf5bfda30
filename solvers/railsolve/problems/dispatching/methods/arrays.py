"""An instance as the records that the kernels work on, and their plan as a solution."""

from typing import Any

import numpy as np

from ..instance import Instance, Operation
from ..model.alone import costs_by_operation, earliest
from ..solution import Dispatch, Event
from .schedule import ITEMS, LATE, NEVER, NONE, RANK, Schedule


def _record(whole: str, real: str = "", flags: str = "") -> np.dtype[Any]:
    kinds = zip((whole, real, flags), (np.int64, np.float64, np.bool_), strict=True)
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


OP = _record(
    "train lower duration first_use first_successor first_cost soonest due weight"
    " measured free calm labelled label"
)
"""`lower` is a moment. Alone, the train could start it at the second `soonest`, and each second
after `due` would cost `weight`. The last five are the notes of `routing`."""
USE = _record("op train release anchor hint")
"""Each resource's uses form a ring with its `anchor`. `hint` is where `locate` ended last."""
COST = _record("threshold coeff increment")
NODE = _record("start prev next", flags="cut touched")
"""The operations, linked along each train's route, and then the uses, linked in their rings."""
TOTALS = _record("cost kept_cost best_cost touched insertions")


def empty_schedule(instance: Instance) -> tuple[Schedule, Any]:
    """A schedule without routes, and where each train's operations begin.

    Each train gets a source before its entry, so that every real operation has one before it.
    """
    sources = np.cumsum([0, *(len(train) + 1 for train in instance.trains)])
    last, priced = int(sources[-1]), costs_by_operation(instance)
    anchors = {name: last + 1 + at for at, name in enumerate(instance.resources())}
    # Uses are numbered as their nodes are, and the anchors belong to an operation that never comes.
    uses = [(last, NONE, 0, at, at) for at in range(last + 1 + len(anchors))]
    ops: list[tuple[int, ...]] = []
    successors: list[int] = []
    costs: list[tuple[int, int, int]] = []
    for number, train in enumerate(instance.trains):
        soonest = [0, *(int(min(start, NEVER >> RANK)) for start in earliest(train))]
        due = _due(train, soonest[1:], [priced[number, at] for at in range(len(train))])
        for at, step in enumerate((Operation((0,)), *train)):
            firsts = len(uses), len(successors), len(costs)
            uses += [
                (len(ops), number, release, anchors[name], anchors[name])
                for name, release in step.releases().items()
            ]
            successors += [sources[number] + 1 + one for one in step.successors]
            costs += [(c.threshold, c.coeff, c.increment) for c in priced[number, at - 1]]
            costs += [] if step.start_ub is None else [(step.start_ub + 1, 0, LATE)]
            times = step.start_lb << RANK, step.min_duration
            ops.append((number, *times, *firsts, soonest[at], *due[max(0, at - 1)], *[0] * 5))
    ops.append((NONE, 0, 0, len(uses), len(successors), len(costs), *[0] * 8))
    nodes = np.zeros(len(uses), NODE)
    nodes["prev"] = nodes["next"] = np.arange(len(uses))
    nodes["start"][:last] = nodes["prev"][:last] = nodes["next"][:last] = NONE
    nodes["start"][sources[:-1]], nodes["cut"][sources[:-1]] = 0, True
    nodes["start"][last] = NEVER
    tables = np.array(ops, OP), np.array(uses, USE), np.array(successors), np.array(costs, COST)
    touched, stale = np.zeros(len(uses), np.int64), np.zeros(min(ITEMS, 8 * len(uses)), np.int64)
    return Schedule(*tables, nodes, nodes.copy(), touched, stale, np.zeros(1, TOTALS)), sources


def _due(train: tuple[Operation, ...], soonest: list[int], costs: Any) -> list[tuple[int, int]]:
    """For each operation, the last start that adds no cost from there on, and the cost's rate."""
    due = [(NEVER >> RANK, 0)] * len(train)
    for at, step in reversed(list(enumerate(train))):
        limits = [(max(c.threshold, soonest[at]), c.coeff) for c in costs[at] if c.coeff]
        limits += [] if step.start_ub is None else [(step.start_ub, 10**6)]
        if step.successors:
            time, weight = max(due[one] for one in step.successors)
            limits.append((time - step.min_duration, weight))
        due[at] = min(limits, default=due[at])
    return due


def typical(instance: Instance) -> tuple[float, float]:
    """For how long an operation blocks its resources, and what a second of delay costs."""
    steps = (step for train in instance.trains for step in train if step.resources)
    blocks = [step.min_duration + max(step.releases().values()) for step in steps]
    rates = [cost.coeff for cost in instance.objective if cost.coeff]
    seconds = max(1.0, sum(blocks) / max(1, len(blocks) - blocks.count(0)))
    jumps = [cost.increment / seconds for cost in instance.objective if cost.increment]
    return seconds, float(np.mean(rates or jumps or [1]))


def dispatch(s: Schedule, sources: Any, delays: list[int], cost: int, nodes: Any) -> Dispatch:
    starts, trains = nodes["start"][: sources[-1]], s.ops["train"][:-1]
    ops = np.flatnonzero(starts > 0)
    ops = ops[np.argsort(starts[ops], kind="stable")]
    rows = np.transpose([starts[ops] >> RANK, trains[ops], ops - sources[trains[ops]] - 1])
    events = [Event(time=time, train=train, operation=op) for time, train, op in rows.tolist()]
    return Dispatch(objective_value=int(cost), events=events, entry_delays=delays)
