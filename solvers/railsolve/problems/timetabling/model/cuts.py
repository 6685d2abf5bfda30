"""Inequalities on the slacks round a cycle, which cut off fractional numbers of periods.

With α = −Σ ±lower mod T, Nachtigall's is Σ forward y / α + Σ backward y / (T − α) ≥ 1. It also
holds with any arcs turned round, whose slack is then counted down from their upper bound.
Turning all the forward arcs, or all the backward ones, gives Odijk's two inequalities.
"""

from typing import Any

import numpy as np
from scipy import sparse

from railsolve.columns import Floats

from .cycles import Cycles
from .pesp import Pesp


def violated_cuts(pesp: Pesp, cycles: Cycles, slack: Floats, most: int) -> tuple[Any, Floats]:
    """The rows and right-hand sides (≥) of the deepest cuts, at most one for each cycle."""
    _, _, _, span = pesp.columns
    signs = cycles.data
    turns = [np.zeros(len(signs), bool), (2 * slack > span)[cycles.indices], signs > 0, signs < 0]
    families = [_cuts(pesp, cycles, turned) for turned in turns]
    rows = sparse.vstack([matrix for matrix, _ in families], format="csr")
    sides = np.concatenate([side for _, side in families])
    lengths = np.sqrt(rows.multiply(rows).sum(axis=1)) + 1e-9
    depth = (sides - rows @ slack) / lengths
    best = depth.reshape(len(turns), -1).argmax(axis=0) * cycles.shape[0] + np.arange(
        cycles.shape[0]
    )
    best = best[np.argsort(-depth[best], kind="stable")[:most]]
    best = best[depth[best] > 1e-2]
    return rows[best], sides[best]


def _cuts(pesp: Pesp, cycles: Cycles, turned: Any) -> tuple[Any, Floats]:
    _, _, lower, span = pesp.columns

    def matrix(values: Any) -> Any:
        return sparse.csr_array((values, cycles.indices, cycles.indptr), cycles.shape)

    missing = -(cycles @ lower + matrix(cycles.data * turned) @ span) % pesp.period
    alpha = np.repeat(missing, np.diff(cycles.indptr))
    forward = (cycles.data > 0) != turned
    factor = np.where(forward, pesp.period - alpha, alpha) / pesp.period
    sides = missing * (1 - missing / pesp.period) - matrix(factor * turned) @ span
    return matrix(np.where(turned, -factor, factor)), sides
