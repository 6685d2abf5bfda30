"""The moves of a symmetric timetable: some events go forward, and their mirrors go back as far."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from railsolve.numerics.jit import njit

from ...model.paths import Adjacency, adjacency
from ...model.pesp import Times
from .graph import Graph, assess, slack_of
from .moves import Stage, priced, widest_narrow
from .sets import draw
from .sweep import NOISE

NEAR = 4
"""The furthest that a part of a line moves at once, in sixtieths of the period."""


class Symmetry(NamedTuple):
    start: Times
    """A symmetric timetable, from which all others are reached."""
    mirrors: Adjacency
    movable: NDArray[np.bool_]


def symmetry_of(start: Times, pairs: Iterable[tuple[int, int]], clock: int) -> Symmetry:
    """An event cannot move if mirrors lead from it to the clock, or to itself in an odd number."""
    one, other = np.array([*pairs, (clock, clock)]).T
    count = len(start)
    ends = np.r_[one, one + count], np.r_[other + count, other]
    side = connected_components(
        sparse.coo_array((np.ones(len(ends[0])), ends), (2 * count,) * 2), False
    )[1]
    return Symmetry(start, adjacency(count, one, other), side[:count] != side[count:])


@njit(cache=True, nogil=True)
def run_mirrored(
    graph: Graph, times: Times, stage: Stage, urgency: Any, noise: Any, random: Any,
    symmetry: Symmetry,
) -> tuple[int, float]:  # fmt: skip
    """As `run_stage`. A move shifts a line, or a part of it, by an amount drawn from all."""
    period, costly = graph.period, priced(graph, stage.penalty, stage.stiffness, urgency)
    sign, members = np.zeros(len(times), np.int64), np.empty(len(times), np.int64)
    movable, costs = np.flatnonzero(symmetry.movable), np.empty(period)
    for _ in range(stage.sweeps * ((len(movable) + 3) // 4)):
        most = len(times) if draw(random, 4) == 0 else 1 + draw(random, 16)
        seed = movable[draw(random, len(movable))]
        size, whole = _grow(graph, symmetry, seed, most, sign, members, random)
        count = period if whole else min(period, 2 * max(NEAR, NEAR * period // 60) + 1)
        costs[:count] = 0
        for event in members[:size]:
            for end in range(graph.first[event], graph.first[event + 1]):
                arc = costly.arcs[graph.incident[end]]
                step = sign[arc.head] - sign[arc.tail]
                if step and (arc.head == event or not sign[graph.neighbour[end]]):
                    slack = (slack_of(arc, times, period) - step * (count // 2)) % period
                    for choice in range(count):
                        costs[choice] += arc.weight * graph.tables[arc.shape + slack]
                        costs[choice] += arc.penalty * graph.tables[arc.barrier + slack]
                        slack += step
                        slack += period * ((slack < 0) - (slack >= period))
        drawn, heat = draw(random, NOISE), 2 * (stage.temperature if whole else stage.inner)
        shift = np.argmin(costs[:count] + heat * noise[drawn : drawn + count]) - count // 2
        for event in members[:size]:
            times[event], sign[event] = (times[event] + sign[event] * shift) % period, 0
    return assess(graph, times, urgency)


@njit(cache=True, nogil=True)
def graft_mirrored(
    graph: Graph, times: Times, donor: Times, random: Any, symmetry: Symmetry
) -> None:
    """Copy a few lines from `donor`."""
    sign, members = np.zeros(len(times), np.int64), np.empty(len(times), np.int64)
    movable = np.flatnonzero(symmetry.movable)
    for _ in range(min(len(movable), 1 + draw(random, 4))):
        seed, sign[:] = movable[draw(random, len(movable))], 0
        for event in members[: _grow(graph, symmetry, seed, len(times), sign, members, random)[0]]:
            times[event] = donor[event]


@njit(cache=True)
def _grow(
    graph: Graph, symmetry: Symmetry, seed: int, most: int, sign: Any, members: Any, random: Any
) -> tuple[int, bool]:
    """Gather events along narrow arcs, each with its mirrors. Also says if that is a whole line."""
    mirrors, widest, whole = symmetry.mirrors, widest_narrow(graph.period), True
    members[0], sign[seed], size, mirrored, grown = seed, 1, 1, 0, 0
    while grown < size:
        if mirrored < size:
            event, mirrored = members[mirrored], mirrored + 1
            for other in mirrors.neighbour[mirrors.first[event] : mirrors.first[event + 1]]:
                if not sign[other]:
                    members[size], sign[other], size = other, -sign[event], size + 1
            continue
        event, before = members[grown], size
        for end in range(graph.first[event], graph.first[event + 1]):
            other = graph.neighbour[end]
            if sign[other] or not symmetry.movable[other]:
                continue
            if graph.arcs[graph.incident[end]].span > widest:
                continue
            if size >= 2 * most or (most < len(sign) and draw(random, 8) == 0):
                whole = False
            elif size == before:
                members[size], sign[other], size = other, sign[event], size + 1
        grown += size == before
    return size, whole
