"""The operator's flow as a linear program over paths, by column generation."""

from typing import Any

import numpy as np
from scipy import sparse

from railsolve.columns import Floats
from railsolve.highs import HighsModel

from .control import Control

PRIMAL_SIMPLEX, DUAL_SIMPLEX = 4, 1
TOLERANCE = 1e-6
"""Minutes that a path must save to be added."""


class PathFlow:
    """Adds to a linear program: Σ_q Y[p,q] ≤ n[p], and Σ Y[p,q] ≤ cap(a) over the paths on a.

    Those who get no path give up, so a path costs its arrival less the deadline. Where the program
    chooses the capacities, `offered` has them by run and column; `given` is added to that.
    """

    def __init__(self, highs: HighsModel, control: Control, given: Floats, offered: Any = None):
        self.highs, self.control = highs, control
        self.runs = np.flatnonzero(control.running)
        width, size = highs.highs.getNumCol(), control.waiting.size
        if offered is None:
            offered = sparse.csr_array((len(given), width))
        self._capacity = highs.add_rows(-offered[self.runs], -np.inf, given[self.runs])
        self._demand = highs.add_rows(sparse.csr_array((len(size), width)), -np.inf, size)
        self.load = np.zeros(len(given))
        """By run, in the last solution."""
        self._add(np.zeros(len(given)), np.zeros(len(size)))

    def set_capacities(self, given: Floats) -> None:
        """Replace the places that are given on each run."""
        self.highs.set_row_bounds(self._capacity, -np.inf, given[self.runs])

    def bound(self, strategy: int = DUAL_SIMPLEX) -> float:
        """The optimum over all paths, or if time runs out, the best bound on it so far."""
        best, price = -np.inf, np.zeros(len(self.load))
        while True:
            self.highs.set_options(solver="simplex", simplex_strategy=strategy)
            answer = self.highs.solve()
            if answer.duals is None or answer.objective is None:
                return best
            self.load[self.runs] = np.array(self.highs.highs.getSolution().row_value)[
                self._capacity
            ]
            price[self.runs] = np.maximum(0, -answer.duals[self._capacity])
            saving = self._add(price, answer.duals[self._demand])
            gain = float(self.control.waiting.size @ saving)
            best = max(best, self.control.worst + answer.objective - gain)
            if not (saving > TOLERANCE).any():
                return best
            strategy = PRIMAL_SIMPLEX

    def _add(self, price: Floats, worth: Floats) -> Floats:
        """Add each party's cheapest path where it pays. Returns what it saves a passenger."""
        deadline = self.control.waiting.deadline
        cost, paths = self.control.cheapest(price)
        saving = np.maximum(0, worth - (cost - deadline))
        new = np.flatnonzero(saving > TOLERANCE)
        paths = paths[:, new]
        arrival = self.control.graph.arrival[paths.indices[paths.indptr[1:] - 1]]
        above = sparse.csr_array(
            (self.highs.highs.getNumRow() - len(self.runs) - len(cost), len(new))
        )
        ones = sparse.eye_array(len(cost), format="csc")[:, new]
        matrix = sparse.vstack([above, paths.tocsr()[self.runs], ones])
        self.highs.add_columns(matrix, arrival - deadline[new], 0, np.inf)
        return saving
