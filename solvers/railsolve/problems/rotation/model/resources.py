"""Service intervals as resource flows along the links between places in trains."""

import numpy as np
from scipy import sparse

from railsolve.numerics.jit import njit

from ..instance import LONGEST
from .hyperarcs import daily, node_of, turning, unpack, wear
from .hypergraph import Array, Hypergraph, Tables

WORKSHOP = -1
"""The end of a link on which the wear is reset."""


def resource_rows(graph: Hypergraph, keys: Array) -> tuple[sparse.csr_array, sparse.csr_array]:
    """The balance at each place (= 0) and the limit on each link (≤ 0), over x and then w.

    w is the share of its interval that a vehicle has used up by the end of the link.
    """
    connections, owner = daily(graph.tables, keys)
    moves, (before, after) = _moves(graph.tables, connections)
    x, tail, head, end = owner[moves[0]], moves[1], moves[2], moves[3]
    (link_tail, link_end), link = np.unique([tail, end], axis=1, return_inverse=True)
    w, goes_on = len(keys) + np.arange(len(link_tail)), link_end != WORKSHOP
    places, row = np.unique(np.r_[link_tail, link_end[goes_on], tail, head], return_inverse=True)
    values = np.r_[np.ones(len(w)), -np.ones(goes_on.sum()), -before, -after]
    width = len(keys) + len(w)
    balance = sparse.csr_array((values, (row, np.r_[w, w[goes_on], x, x])), (len(places), width))
    entries = np.r_[np.ones(len(w)), -np.ones(len(x))], (np.r_[w - len(keys), link], np.r_[w, x])
    return balance, sparse.csr_array(entries, (len(w), width))


@njit(cache=True)
def _moves(tables: Tables, connections: Array) -> tuple[Array, Array]:
    """For each vehicle and interval on each connection: where it goes, and its wear."""
    limited = tables.capacities
    room = len(connections) * len(limited.intervals) * LONGEST
    moves, worn, count = np.empty((4, room), np.int64), np.empty((2, room)), 0
    for index in range(len(connections)):
        i, p, j, q, v, _ = unpack(connections[index])
        size, backwards = tables.ports[p].size, turning(tables, i, p, j, q)[1]
        for place in range(size):
            to_place = tables.ports[q].start + (size - 1 - place if backwards else place)
            for interval in range(len(limited.intervals)):
                if limited.subject[interval, tables.node_type[node_of(tables, i, p) + place]]:
                    first = interval * len(tables.trips)
                    moves[0, count] = index
                    moves[1, count] = (first + i) * LONGEST + tables.ports[p].start + place
                    moves[2, count] = (first + j) * LONGEST + to_place
                    moves[3, count] = WORKSHOP if limited.resets[v, interval] else moves[2, count]
                    worn[0, count], worn[1, count] = wear(tables, i, p, j, q, v, interval)
                    count += 1
    return moves[:, :count], worn[:, :count]
