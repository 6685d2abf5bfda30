"""A network as the kernels read it: each arc's cost is a weight times a shared, tabled shape."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from railsolve.numerics.jit import njit

from ...model.paths import adjacency
from ...model.pesp import Arc, Pesp, Pieces, Times

WIDTH = 64
"""Shifts whose costs are added at once, as lanes."""
ARC = np.dtype(
    [
        ("tail", "u4"),
        ("head", "u4"),
        ("lower", "i4"),
        ("span", "i4"),
        ("shape", "u4"),  # where the cost of each slack starts in the tables
        ("barrier", "u4"),  # likewise, how far each slack lies outside the bounds
        ("loose", "u4"),  # however narrow, it makes no line of its events
        ("mean", "f4"),  # of the shape
        ("spread", "f4"),  # its standard deviation
        ("weight", "f4"),
        ("penalty", "f4"),  # the price of the barrier; 0 on an arc that allows every slack
    ]
)


class Graph(NamedTuple):
    period: int
    arcs: Any
    first: NDArray[np.int32]
    incident: NDArray[np.int32]
    neighbour: NDArray[np.int32]
    tables: NDArray[np.float32]
    """Each shape, repeated so that no read has to wrap round, and then its mirror image."""
    mirror: int
    """How far a shape's mirror image lies behind it."""


def graph_of(pesp: Pesp, hub: int = -1) -> Graph:
    """Its cost differs from the network's by a constant. All lines may be tied to the `hub`."""
    period = pesp.period
    arcs = np.zeros(len(pesp.arcs), ARC)
    arcs["tail"], arcs["head"], arcs["lower"], arcs["span"] = columns = pesp.columns
    arcs["loose"] = (columns[0] == hub) | (columns[1] == hub)
    weights = [max((abs(slope) for _, slope in arc.pieces), default=0.0) for arc in pesp.arcs]
    known: dict[tuple[Pieces, int] | int, int] = {}
    scaled = (
        tuple((n, slope / (weight or 1)) for n, slope in arc.pieces)
        for arc, weight in zip(pesp.arcs, weights, strict=True)
    )
    shape = [
        known.setdefault(key, len(known)) for key in zip(scaled, pesp.moduli.tolist(), strict=True)
    ]
    barrier = [known.setdefault(span, len(known)) for span in arcs["span"].tolist()]
    shapes = np.array([_tabled(key, period) for key in known], np.float32).reshape(-1, period)
    mirror = 2 * period + padded(period)
    steps = np.arange(mirror)
    tables = shapes[:, np.concatenate([steps, -steps]) % period].ravel()
    arcs["shape"], arcs["barrier"] = 2 * mirror * np.array([shape, barrier])
    arcs["weight"], arcs["mean"] = weights, shapes.mean(axis=1, dtype=float)[shape]
    arcs["spread"] = shapes.std(axis=1, dtype=float)[shape]
    return Graph(period, arcs, *adjacency(pesp.events, *columns[:2]), tables, mirror)


def reweighted(graph: Graph, weights: NDArray[Any]) -> tuple[Graph, NDArray[np.intp]]:
    """The graph with these weights and only the arcs that then matter, and which those are."""
    kept = np.flatnonzero((weights > 0) | (graph.arcs["span"] < graph.period - 1))
    arcs = graph.arcs[kept]
    arcs["weight"] = weights[kept]
    ends = adjacency(len(graph.first) - 1, arcs["tail"], arcs["head"])
    return Graph(graph.period, arcs, *ends, graph.tables, graph.mirror), kept


def _tabled(key: tuple[Pieces, int] | int, period: int) -> NDArray[Any]:
    slacks = np.arange(period)
    if isinstance(key, int):
        # A step, and a gentle slope towards the nearer bound.
        depth = np.minimum(slacks - key, period - slacks)
        return np.where(depth > 0, 1 + 15 * (depth - 1) / period, 0)
    costs, modulus = Arc(0, 0, 0, key[0]).costs(), key[1]
    if modulus < period:
        return costs.reshape(-1, modulus).min(axis=0)[slacks % modulus]
    # Beyond the bounds the cost runs straight back to its start; the barrier does the rest.
    return np.interp(slacks, [*range(len(costs)), period], [*costs, costs[0]])


@njit(cache=True)
def padded(count: int) -> int:
    """`count`, rounded up to whole sets of lanes."""
    return (count + WIDTH - 1) // WIDTH * WIDTH


@njit(cache=True)
def slack_of(arc: Any, times: Times, period: int) -> int:
    """An arc's slack in a timetable, from 0 to the period less 1."""
    slack = times[arc.head] - times[arc.tail] - arc.lower
    slack += period if slack < 0 else 0
    return slack + (period if slack < 0 else 0)


@njit(cache=True)
def assess(graph: Graph, times: Times, urgency: NDArray[np.float32]) -> tuple[int, float]:
    """How many arcs are beyond their bounds, and the cost. Those arcs grow more urgent."""
    broken, cost = 0, 0.0
    for index, arc in enumerate(graph.arcs):
        slack = slack_of(arc, times, graph.period)
        cost += np.float64(arc.weight) * graph.tables[arc.shape + slack]
        if slack > arc.span:
            broken, urgency[index] = broken + 1, min(1.3 * urgency[index], 1e4)
        else:
            urgency[index] = max(0.97 * urgency[index], 1.0)
    return broken, cost
