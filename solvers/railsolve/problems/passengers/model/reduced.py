"""A window's Composition Model with trains kept whole, which can be held in HiGHS and repriced.

Once the cancellations are settled, the trips of a train must share their composition wherever it
cannot be shunted. Their columns are merged, which leaves the same plans in a far smaller model.
"""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from railsolve.columns import Flags, Floats
from railsolve.numerics.reduced_costs import MatrixModel
from railsolve.problems.circulation.instance import Composition
from railsolve.problems.rescheduling.model.matrix import WindowModel


class ReducedModel(MatrixModel):
    """min costs·v + past over the merged columns. Only the trips named are cancelled."""

    def __init__(self, program: WindowModel, cancellable: Collection[str]) -> None:
        def barred(transitions: Any) -> Flags:
            return transitions.cancels & all(
                trip not in cancellable for trip in transitions.link.departing
            )

        merging = _merging(program.matrix, program.right, program.by_column(barred) == 0)
        matrix = sparse.csr_array(program.matrix @ merging)
        matrix.eliminate_zeros()
        rows = (np.diff(matrix.indptr) > 0) | (program.right != 0)
        binary = (np.arange(len(program.costs)) < program.choices) @ merging > 0
        super().__init__(sparse.csc_array(matrix[rows]), program.right[rows], binary)
        self.costs, self.past = program.costs @ merging, program.past

        self.choices: list[tuple[str, Composition]] = []
        rows_of, columns_of = [np.zeros(0, int)], [np.zeros(0, int)]
        for at, transitions in enumerate(program.open):
            for part, trip in enumerate(transitions.link.departing, len(transitions.link.arriving)):
                rows_of.append(len(self.choices) + transitions.pattern.chosen[part])
                columns_of.append(program.starts[at] + np.arange(len(transitions.costs)))
                self.choices += [(trip, each) for each in transitions.domains[part]]
        places = np.concatenate(rows_of), np.concatenate(columns_of)
        shape = (len(self.choices), len(program.costs))
        gives = sparse.csr_array((np.ones(len(places[0])), places), shape) @ merging
        possible = np.diff(gives.indptr) > 0
        self.choices = [each for each, kept in zip(self.choices, possible, strict=True) if kept]
        self.gives = sparse.csr_array(gives[possible])
        """X = gives·v, with a row for each of `choices`: a trip and a composition."""

    def compositions(self, values: Floats) -> dict[str, Composition]:
        """By trip, the composition that these values of the columns choose."""
        return dict(self.choices[at] for at in np.flatnonzero(self.gives @ values > 0.5))

    def columns_of(self, compositions: Mapping[str, Composition]) -> Flags:
        """Those that give no trip another composition than these."""
        return (
            np.array([compositions[trip] != each for trip, each in self.choices]) @ self.gives == 0
        )


def _merging(matrix: sparse.csc_array, right: Floats, allowed: Flags) -> sparse.csr_array:
    """A 0–1 matrix from the model's columns to the classes of those that must be equal."""
    positive, negative = (sparse.csr_array(side).astype(float) for side in (matrix > 0, matrix < 0))
    while True:
        ups, downs = positive @ allowed, negative @ allowed
        one_sided = (right == 0) & ((ups == 0) | (downs == 0))
        zero = allowed & (one_sided @ positive + one_sided @ negative > 0)
        if not zero.any():
            break
        allowed = allowed & ~zero
    kept = np.flatnonzero(allowed)
    pairs = (right == 0) & (ups == 1) & (downs == 1) & (matrix @ allowed == 0)
    links = positive[pairs][:, kept].T @ negative[pairs][:, kept]
    count, classes = connected_components(links, directed=False)
    return sparse.csr_array((np.ones(len(kept)), (kept, classes)), (len(allowed), count))
