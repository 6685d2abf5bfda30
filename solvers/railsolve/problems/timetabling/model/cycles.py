"""Cycles of a network, as rows of ±1 by arc. Round each, the durations add up to whole periods."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse.csgraph import breadth_first_order, connected_components

from railsolve import Run

from .paths import adjacency, cycle_through, empty_paths
from .pesp import Pesp

Cycles: TypeAlias = sparse.csr_array


def spanning_forest(pesp: Pesp, *keys: Any) -> NDArray[np.bool_]:
    """The arcs of a least spanning forest, by the last key and then by those before it."""
    joined, chosen = DisjointSet(range(pesp.events)), np.zeros(len(pesp.arcs), bool)
    for index in np.lexsort(keys).tolist():
        chosen[index] = joined.merge(pesp.arcs[index].tail, pesp.arcs[index].head)
    return chosen


def root_paths(pesp: Pesp, forest: NDArray[np.bool_]) -> sparse.csr_array:
    """For each event, the forest's arcs from its root to it, as ±1."""
    tail, head, _, _ = pesp.columns
    arcs = np.flatnonzero(forest)
    # Every tree hangs from one further event, so that one search finds each event's parent.
    ends, top = (tail[arcs], head[arcs]), pesp.events
    trees = connected_components(sparse.coo_array((arcs + 1, ends), (top, top)), directed=False)[1]
    roots = np.unique(trees, return_index=True)[1]
    ends = np.r_[ends[0], roots], np.r_[ends[1], np.full(len(roots), top)]
    graph = sparse.csr_array((np.ones(len(ends[0])), ends), (top + 1, top + 1))
    before = breadth_first_order(graph, top, directed=False)[1]
    child = np.where(before[head[arcs]] == tail[arcs], head[arcs], tail[arcs])
    parent, arc = before[child], arcs
    signs = np.where(head[arc] == child, 1, -1)
    paths = sparse.csr_array((signs, (child, arc)), (pesp.events, len(tail)))
    above = sparse.csr_array((np.ones_like(child), (child, parent)), (pesp.events, pesp.events))
    while above.nnz:
        paths, above = paths + above @ paths, above @ above
    return paths


def fundamental_cycles(pesp: Pesp, forest: NDArray[np.bool_], closing: Any) -> Cycles:
    """The cycle that each of the arcs `closing` forms with the forest."""
    tail, head, _, _ = pesp.columns
    paths, own = root_paths(pesp, forest), sparse.eye_array(len(tail), dtype=np.int64, format="csr")
    return own[closing] + paths[tail[closing]] - paths[head[closing]]


def short_basis(pesp: Pesp, forest: NDArray[np.bool_], run: Run) -> Cycles | None:
    """A cycle basis of little span, so that each cycle has few periods to choose from.

    Each arc outside the forest closes its shortest cycle over the forest and the arcs before it.
    The basis is then triangular, and hence integral. None if the time runs out.
    """
    tail, head, _, span = pesp.columns
    graph = adjacency(pesp.events, tail, head)
    paths, lengths = empty_paths(graph), np.where(forest, span + 0.1, np.inf)
    closing = np.flatnonzero(~forest)
    widths = abs(fundamental_cycles(pesp, forest, closing)) @ span
    found = []
    for arc in closing[np.lexsort([widths, span[closing]])].tolist():
        if not run.remaining:
            return None
        found.append(cycle_through(graph, tail, head, lengths, arc, paths))
        lengths[arc] = span[arc] + 0.1
    starts = np.cumsum([0, *(len(arcs) for arcs, _ in found)])
    arcs, signs = np.concatenate([np.zeros((2, 0), np.int64), *found], axis=1)
    return sparse.csr_array((signs, arcs, starts), (len(found), len(tail)))


def period_range(pesp: Pesp, cycles: Cycles) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Odijk's bounds: the least and the most periods that each cycle can last."""
    _, _, lower, span = pesp.columns
    least, most = (
        cycles @ lower + cycles.minimum(0) @ span,
        cycles @ lower + cycles.maximum(0) @ span,
    )
    return -(-least // pesp.period), most // pesp.period


def contradictory_cycle(pesp: Pesp, run: Run, *, thorough: bool) -> dict[int, int] | None:
    """The arcs and directions of a cycle that cannot last a whole number of periods, if found.

    It tries the cycles of a narrowest forest; if `thorough`, the narrowest through each arc too.
    """
    tail, head, lower, span = pesp.columns
    forest = spanning_forest(pesp, span)
    bounded = np.flatnonzero(span < pesp.period - 1)
    cycles = fundamental_cycles(pesp, forest, bounded[~forest[bounded]])
    least, most = period_range(pesp, cycles)
    if (rows := np.flatnonzero(least > most)).size:
        cycle = cycles[[rows[np.argmin(np.diff(cycles.indptr)[rows])]]]
        return dict(zip(cycle.indices.tolist(), cycle.data.tolist(), strict=True))
    graph = adjacency(pesp.events, tail, head)
    paths, lengths = empty_paths(graph), np.where(span < pesp.period - 1, span + 1e-3, np.inf)
    for arc in bounded.tolist() if thorough else ():
        arcs, signs = cycle_through(graph, tail, head, lengths, arc, paths)
        shortest = signs @ lower[arcs] - span[arcs[signs < 0]].sum()
        if -shortest % pesp.period > span[arcs].sum():
            return dict(zip(arcs.tolist(), signs.tolist(), strict=True))
        if not run.remaining:
            break
    return None
