"""Clique and odd clique set inequalities for a set packing, after Borndörfer and Heismann.

The packing is a 0/1 matrix of vertices by hyperedges. Two hyperedges conflict if they share a
vertex, and a clique is a set of hyperedges of which every two conflict.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from ..instance import LONGEST
from ..model.hyperarcs import columns
from ..model.hypergraph import Array
from .program import HyperflowModel

ROUNDS, PER_ROUND, LIFTED = 10, 50, 200
VIOLATION = 1e-3
Cut = tuple[sparse.csr_array, int]
"""One row of coefficients, and the limit."""


def add_cuts(program: HyperflowModel, kind: str) -> int:
    """Cut off the relaxation's solution for some rounds. Returns the number of cuts."""
    if kind == "none":
        return 0
    separator, added = Separator(_places(program)), 0
    for _ in range(ROUNDS):
        answer = program.highs.solve(relax=True)
        if answer.status != "optimal" or answer.values is None:
            break
        cuts = separator.cuts(answer.values[program.x], odd_sets=kind == "odd_clique_set")
        if not cuts:
            break
        rows = sparse.vstack([row for row, _ in cuts], format="coo")
        entries = (rows.data, (rows.row, program.x[rows.col]))
        matrix = sparse.csr_array(entries, (len(cuts), len(answer.values)))
        program.highs.add_rows(matrix, -np.inf, [limit for _, limit in cuts])
        added += len(cuts)
    return added


def _places(program: HyperflowModel) -> sparse.csr_array:
    """A place in a train has one hyperarc in and one out, whichever composition runs."""
    graph = program.graph
    hypernodes, trips = graph.hypernodes, len(graph.instance.trips)
    place = np.repeat(LONGEST * hypernodes["trip"] - hypernodes["node"], hypernodes["size"])
    place += np.arange(len(place))
    nodes = columns(graph, program.keys)[0][trips : graph.flow_rows].tocoo()
    rows = np.r_[place, place + LONGEST * trips][nodes.row]
    return sparse.csr_array((nodes.data, (rows, nodes.col)), (2 * LONGEST * trips, nodes.shape[1]))


def odd_clique_set(cliques: Any, p: int = 2) -> Cut:
    """Σ (⌊q/p⌋ + max(0, (q mod p - r)/(p - r))) x ≤ ⌊n/p⌋.

    There are n cliques, given as rows, r is n mod p, and q of them hold the hyperedge.
    """
    count, q = cliques.shape[0], np.asarray(cliques.sum(0)).ravel()
    rest = count % p
    return sparse.csr_array([q // p + np.maximum(0, (q % p - rest) / (p - rest))]), count // p


class Separator:
    """Remembers the cliques that it has found, as they go into the odd sets."""

    def __init__(self, packing: Any) -> None:
        self.by_vertex, self.by_edge = sparse.csr_array(packing), sparse.csc_array(packing)
        self.cliques = self.by_vertex

    def cuts(self, x: Array, odd_sets: bool) -> list[Cut]:
        """Violated cliques or, if there are none, violated odd sets."""
        found = [self._lifted(clique) for clique in self._heavy_cliques(x)]
        self.cliques = sparse.vstack([self.cliques, *found], format="csr")
        if found or not odd_sets:
            return [(clique, 1) for clique in found]
        cuts = (odd_clique_set(self.cliques[rows]) for rows in self._odd_sets(x))
        return [cut for cut in cuts if (cut[0] @ x)[0] > cut[1] + VIOLATION][:PER_ROUND]

    def _heavy_cliques(self, x: Array) -> list[list[int]]:
        """Greedily, from each pair of fractional hyperedges in conflict."""
        support = np.flatnonzero((x > 1e-6) & (x < 1 - 1e-6))
        support = support[np.argsort(-x[support], kind="stable")]
        edges = self.by_edge[:, support]
        conflicts = [set(row) - {n} for n, row in enumerate((edges.T @ edges).tolil().rows)]
        found: dict[frozenset[int], float] = {}
        for first, rivals in enumerate(conflicts):
            for second in sorted(rivals):
                clique, common = [first, second], rivals & conflicts[second]
                while common:
                    clique.append(min(common))
                    common = common & conflicts[clique[-1]]
                if (weight := x[support[clique]].sum()) > 1 + VIOLATION:
                    found[frozenset(clique)] = weight
        heaviest = sorted(found, key=found.__getitem__, reverse=True)[:PER_ROUND]
        return [support[sorted(clique)].tolist() for clique in heaviest]

    def _rivals(self, edge: int) -> Array:
        vertices = self.by_edge.indices[self.by_edge.indptr[edge] : self.by_edge.indptr[edge + 1]]
        return np.unique(self.by_vertex[vertices].indices)

    def _lifted(self, clique: list[int]) -> sparse.csr_array:
        """With further hyperedges, which the next solution would otherwise move to."""
        common = np.setdiff1d(self._rivals(clique[0]), clique)
        for edge in clique[1:]:
            common = np.intersect1d(common, self._rivals(edge), assume_unique=True)
        while len(common) and len(clique) < LIFTED:
            clique = [*clique, int(common[0])]
            common = np.intersect1d(common[1:], self._rivals(clique[-1]), assume_unique=True)
        entries = (np.ones(len(clique)), (np.zeros(len(clique), int), clique))
        return sparse.csr_array(entries, (1, self.by_edge.shape[1]))

    def _odd_sets(self, x: Array) -> Iterator[list[int]]:
        """Odd sets of tight cliques in which the heavy hyperedges come an even number of times.

        By elimination modulo 2, with rows as bit sets and the heaviest hyperedge the highest bit.
        """
        support = np.flatnonzero((x > 1e-6) & (x < 1 - 1e-6))
        support = support[np.argsort(x[support], kind="stable")]
        members = self.cliques[:, support].tolil().rows
        pivots: dict[int, tuple[int, int]] = {}
        for row in np.flatnonzero(self.cliques[:, support] @ x[support] > 1 - 1e-6).tolist():
            odd, rows = sum(1 << int(bit) for bit in members[row]), 1 << row
            while True:
                light = odd.bit_count() < 8 and math.fsum(x[support[_bits(odd)]]) < 1 - VIOLATION
                if light and rows.bit_count() % 2:
                    yield _bits(rows)
                    break
                if odd.bit_length() not in pivots:
                    break
                other_odd, other_rows = pivots[odd.bit_length()]
                odd, rows = odd ^ other_odd, rows ^ other_rows
            if odd:
                pivots.setdefault(odd.bit_length(), (odd, rows))


def _bits(number: int) -> list[int]:
    return [bit for bit, digit in enumerate(reversed(bin(number))) if digit == "1"]
