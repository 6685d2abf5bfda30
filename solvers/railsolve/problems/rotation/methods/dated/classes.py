"""The flow as an integer program, with the units told apart by their last service.

A unit is of the *class* of its start, and later of its last slot. An end takes only the classes
whose service is recent enough for it. So the program knows which units must work, which may stand
and which slots are needed, though not how far a unit has run.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from railsolve import Run
from railsolve.highs import HighsModel

from ...model.capacities import Array
from ...model.tasks import END, SLOT, START, TRIP, Tasks
from ..network_simplex import Network

MOST_CLASSES, MOST_COLUMNS, NODES = 4, 100_000, 50
"""Beyond these, HiGHS takes longer than the annealing."""


class Ends(NamedTuple):
    """The tails or the heads of the flow's arcs."""

    place: Array
    task: Array
    idle: Array
    """Whether it is the second copy of a slot."""


def by_class(
    tasks: Tasks, network: Network, cost: Array, tails: Ends, heads: Ends, run: Run
) -> tuple[float, Array | None]:
    """A bound, which is infinite if there is no plan, and the flow as class × arc if it has one."""
    of_task, fits = _classes(tasks, min(MOST_CLASSES, MOST_COLUMNS // len(cost)))
    if len(fits) < 2:
        return 0.0, None
    count, arc, classes = len(tails.task), np.arange(len(cost)), np.arange(len(fits))[:, None]
    out, into = (
        sparse.csr_array((np.ones(len(arc)), (end, arc)), (3 * count, len(arc)))
        for end in (network.tail, network.head)
    )
    highs = HighsModel.empty(run, mip_max_nodes=NODES)
    costs = np.tile(cost, len(fits))
    highs.set_integer(highs.add_columns(sparse.csc_array((0, len(costs))), costs, 0, count))

    # A trip passes on the class that comes to it, and a start or a slot sends its own.
    kind, arrival = tasks.rows["kind"], np.zeros(len(tasks.of_place), np.int64)
    arrival[heads.place] = 2 * count + np.arange(count)
    trip = kind[tails.task] == TRIP
    passed = sparse.diags_array(1.0 * trip) @ into[arrival[tails.place]]
    balance = sparse.vstack([out[:count] - passed, (out - into)[count : 2 * count]])
    sent = np.hstack([~trip & (of_task[tails.task] == classes), np.zeros((len(fits), count))])
    highs.add_rows(sparse.block_diag([balance] * len(fits)), sent.ravel(), sent.ravel())
    highs.add_rows(sparse.hstack([into[2 * count :]] * len(fits)), 1, 1)

    i = np.where(network.tail < count, tails.task[network.tail % count], -1)
    j = np.where(network.head >= 2 * count, heads.task[network.head % count], -1)
    short = (j >= 0) & (kind[j] == END) & ~fits[:, j]
    highs.add_rows(short.reshape(1, -1), 0, tasks.rules.short_ends)
    # One of a slot's two copies stays empty.
    empty = sparse.csr_array((i == j) & (i == np.flatnonzero(kind == SLOT)[:, None]))
    highs.add_rows(sparse.hstack([empty] * len(fits)), 1, np.inf)

    answer = highs.solve(gap=1e-4)
    bound = np.inf if answer.status == "infeasible" else answer.bound or 0.0
    if answer.values is None:
        return bound, None
    return bound, np.rint(answer.values).astype(np.int64).reshape(len(fits), -1)


def _classes(tasks: Tasks, most: int) -> tuple[Array, Array]:
    """The class of each start and slot, and class × task: whether it may take that end."""
    rows, rules = tasks.rows, tasks.rules
    lasts = np.flatnonzero(np.isin(rows["kind"], (START, SLOT)))
    last = rows[lasts, None]
    seconds = last["worn_seconds"] + rows["begins"] - last["ends"] + rows["worn_seconds"]
    km = last["worn_km"] + rows["worn_km"]
    in_time = np.maximum(seconds / rules.service_time, km / rules.service_km) <= 1 + 1e-6
    named = (last["kind"] == SLOT) | (rows["unit"] < 0) | (rows["unit"] == lasts[:, None])
    patterns, own = np.unique(in_time & named & (rows["kind"] == END), axis=0, return_inverse=True)
    # Where there are too many, neighbours become one class, which may do what any of them may.
    count, rank = max(1, min(most, len(patterns))), patterns.sum(1).argsort().argsort()
    merged, of_task = rank * count // len(patterns), np.zeros(len(rows), np.int64)
    of_task[lasts] = merged[own.ravel()]
    return of_task, np.array([patterns[merged == number].any(0) for number in range(count)])
