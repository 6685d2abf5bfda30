"""A quick lower bound: share the weights out among cycles, each of which needs some slack.

If a cycle misses a whole number of periods by α with every arc at its cheapest, then either α is
added along it or period − α is taken from it (Nachtigall's inequality). Giving each cycle a price
that its arcs' remaining slopes can pay is a dual solution of the program with these inequalities.
"""

from typing import Any

import numpy as np

from railsolve import Run
from railsolve.numerics.jit import njit

from ..model.paths import Adjacency, adjacency, cycle_through, empty_paths
from ..model.pesp import Pesp

EFFORT = 6e7
"""Cycles × arcs: a large network gets cycles for its heaviest arcs only."""
_BATCH = 100


def lower_bound(pesp: Pesp, run: Run) -> tuple[float, bool]:
    """The bound, and whether the tenth of the time limit that it may take ran out."""
    tail, head, lower, span = pesp.columns
    cheapest = np.array([arc.cheapest for arc in pesp.arcs], np.int64)
    bound = pesp.constant + sum(arc.cost(arc.cheapest) for arc in pesp.arcs)
    # The least that a unit more, and a unit less, than the cheapest slack costs.
    slopes = np.full((len(tail), 2), np.inf)
    for index, arc in enumerate(pesp.arcs):
        for _, slope in arc.pieces:
            slopes[index, int(slope < 0)] = min(slopes[index, int(slope < 0)], abs(slope))
    graph = adjacency(pesp.events, tail, head)
    order = np.argsort(-slopes.min(axis=1), kind="stable")
    order = order[2 * span[order] >= pesp.period // 2][: int(EFFORT / max(1, len(tail)))]
    run = run.part(run.remaining / 10)
    for start in range(0, len(order), _BATCH):
        if not run.remaining:
            return bound, True
        arcs = order[start : start + _BATCH]
        bound += _price_cycles(graph, tail, head, lower + cheapest, slopes, arcs, pesp.period)
    return bound, False


@njit(cache=True)
def _price_cycles(
    graph: Adjacency, tail: Any, head: Any, durations: Any, slopes: Any, through: Any, period: int
) -> float:
    paths, lengths, total = empty_paths(graph), np.empty(len(tail)), 0.0
    for arc in range(len(tail)):
        lengths[arc] = _length(slopes[arc])
    for first in through:
        if lengths[first] == np.inf:
            continue
        arcs, signs = cycle_through(graph, tail, head, lengths, first, paths)
        missing = 0
        for step, arc in enumerate(arcs):
            missing = (missing - signs[step] * durations[arc]) % period
        # A cycle that nearly closes would use up weight for little gain.
        if min(missing, period - missing) * 12 < period:
            continue
        price = np.inf
        for step, arc in enumerate(arcs):
            longer = missing if signs[step] > 0 else period - missing
            price = min(price, slopes[arc, 0] * longer, slopes[arc, 1] * (period - longer))
        for step, arc in enumerate(arcs):
            longer = missing if signs[step] > 0 else period - missing
            slopes[arc, 0] -= price / longer
            slopes[arc, 1] -= price / (period - longer)
            lengths[arc] = _length(slopes[arc])
        total += price
    return total


@njit(cache=True)
def _length(slopes: Any) -> float:
    """Cycles seek out the arcs with the most weight left."""
    left = min(slopes[0], slopes[1])
    return 1 / left if left > 1e-9 else np.inf
