"""A window's Composition Model with trains kept whole, which can be held in HiGHS and repriced.

Once the cancellations are settled, the trips of a train must share their composition wherever it
cannot be shunted. Their columns are merged, which leaves the same plans in a far smaller model.
"""

from collections.abc import Collection

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from railsolve.columns import Flags, Floats
from railsolve.numerics.reduced_costs import MatrixModel
from railsolve.problems.rescheduling.model.matrix import Choosing, WindowModel


class ReducedModel(MatrixModel, Choosing):
    """min costs·v + past over the merged columns. Only the trips named are cancelled."""

    def __init__(self, program: WindowModel, cancellable: Collection[str]) -> None:
        merging = _merging(program.matrix, program.right, ~program.cancelling_others(cancellable))
        matrix = sparse.csr_array(program.matrix @ merging)
        matrix.eliminate_zeros()
        rows = (np.diff(matrix.indptr) > 0) | (program.right != 0)
        binary = (np.arange(len(program.costs)) < program.choices) @ merging > 0
        super().__init__(sparse.csc_array(matrix[rows]), program.right[rows], binary)
        self.costs, self.past = program.costs @ merging, program.past

        choices, gives = program.gives()
        gives = gives @ merging
        possible = np.diff(gives.indptr) > 0
        self.choices = [each for each, kept in zip(choices, possible, strict=True) if kept]
        self.gives = sparse.csr_array(gives[possible])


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
