"""Solve an integer program on the few columns that its relaxation leaves worth a look.

A plan that uses a column costs at least the relaxation's value plus that column's reduced cost. So
branching on the cheapest columns alone finds good plans early, and still bounds all other plans.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from railsolve.columns import Flags, Floats, Integers
from railsolve.highs import Answer, HighsModel
from railsolve.run import Run

ZERO = 1e-6
# On small, tight models the heuristics, probing and restarts cost more than they save.
LEAN: dict[str, Any] = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_detect_symmetry": False,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
    "presolve_rule_off": 1 << 15 | 1 << 16,
}
NO_PLAN = Answer("no_solution")


@dataclass(eq=False)
class MatrixModel:
    """matrix·v = right and v ≥ 0, where the `binary` columns are 0 or 1."""

    matrix: sparse.csc_array
    right: Floats
    binary: Flags

    @property
    def integer(self) -> Flags:
        """The columns that must be whole. The others follow, or may be fractions."""
        return self.binary

    def relaxation(
        self, run: Run, costs: Floats, columns: Any = slice(None), **options: Any
    ) -> HighsModel:
        """The linear program in HiGHS, on all columns or on some."""
        highs = HighsModel.empty(run, **options)
        highs.add_rows(sparse.csr_array((len(self.right), 0)), self.right, self.right)
        highs.add_columns(self.matrix[:, columns], costs[columns], 0, np.inf)
        return highs

    def solve_on(
        self,
        run: Run,
        costs: Floats,
        allowed: Flags,
        start: Floats | None = None,
        gap: float = 0,
        *,
        relax: bool = False,
        **options: Any,
    ) -> Answer:
        """Minimise over the allowed columns. `start` and the answer's values are for all."""
        if not run.remaining:
            return replace(NO_PLAN, cut_short=True)
        columns, values = np.flatnonzero(allowed), np.zeros(len(allowed))
        highs = self.relaxation(run, costs, columns, **options)
        if not relax:
            self._cap(highs, columns)
            highs.set_integer(np.flatnonzero(self.integer[columns]))
        known = None if start is None else (np.arange(len(columns)), start[columns])
        answer = highs.solve(gap=gap, start=known)
        if answer.values is None:
            return answer
        values[columns] = answer.values
        return replace(answer, values=values)

    def _cap(self, highs: HighsModel, columns: Integers) -> None:
        highs.set_bounds(np.flatnonzero(self.binary[columns]), 0, 1)

    def is_whole(self, values: Floats) -> bool:
        """Whether no integer column is fractional."""
        return bool(np.abs(values - values.round())[self.integer].max(initial=0) <= ZERO)

    def exact(self, values: Floats, costs: Floats) -> Floats:
        """A plan's values without the solver's noise. Here, all are whole."""
        return values.round()


class CompiledModel(MatrixModel):
    """A Pyomo model as a matrix, on the columns that are `kept`. min costs·v + past.

    `spread` gives all the model's columns from those. The first `binary` of them must be whole, and
    its rows keep them between 0 and 1.
    """

    def __init__(self, held: HighsModel, kept: Integers, spread: Any, binary: int) -> None:
        lp = held.highs.getLp()
        entries = lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_
        matrix = sparse.csr_array(sparse.csc_array(entries, (lp.num_row_, lp.num_col_)) @ spread)
        matrix.eliminate_zeros()
        left, right = np.array(lp.row_lower_), np.array(lp.row_upper_)
        rows = (np.diff(matrix.indptr) > 0) | (left > 0) | (right < 0)
        super().__init__(sparse.csc_array(matrix[rows]), right[rows], np.arange(len(kept)) < binary)
        self.costs, self.past = np.array(lp.col_cost_) @ spread, float(lp.offset_)
        self._left = left[rows]
        self._lower, self.upper = np.array(lp.col_lower_)[kept], np.array(lp.col_upper_)[kept]
        self._integer = self.binary.copy()
        self._integer[binary:] = [held.variables[at].is_integer() for at in kept[binary:]]

    @property
    def integer(self) -> Flags:
        """The binary columns, and the model's own integers."""
        return self._integer

    def relaxation(
        self, run: Run, costs: Floats, columns: Any = slice(None), **options: Any
    ) -> HighsModel:
        """The linear program in HiGHS, on all columns or on some."""
        highs = HighsModel.empty(run, **options)
        highs.add_rows(sparse.csr_array((len(self.right), 0)), self._left, self.right)
        bounds = self._lower[columns], self.upper[columns]
        highs.add_columns(self.matrix[:, columns], costs[columns], *bounds)
        return highs

    def _cap(self, highs: HighsModel, columns: Integers) -> None:
        own = np.flatnonzero(self.binary[columns])
        highs.set_bounds(own, 0, np.minimum(1, self.upper[columns[own]]))

    def exact(self, values: Floats, costs: Floats) -> Floats:
        """The same binary columns, with the best values for the rest, which a gap leaves open."""
        best = self.solve_on(Run(), costs, ~self.binary | (values > 0.5), values, **LEAN).values
        values = values if best is None else best
        return np.where(np.abs(values - values.round()) < ZERO, values.round(), values)


@dataclass
class ReducedCostSearch:
    """The best plan and the bound, as one set of columns after another is solved."""

    solve_on: Callable[..., Answer]
    """(allowed, start, gap, HiGHS's options) → the answer on those columns."""
    least: Floats
    """By column, the least that a plan with it costs."""
    gap: float
    tolerance: float = 0.0
    """A plan is good enough within the relative `gap`, or within this absolute amount."""
    settled: float = 0.0
    """A cost that no plan is expected to escape. The gap is on the rest."""
    best: Answer = NO_PLAN
    bound: float = -math.inf
    cut_short: bool = False
    _untried: float = -math.inf

    def worth(self, gap: float | None = None) -> float:
        """The cost below which another plan is worth looking for, at this gap or the search's."""
        if (cost := self.best.objective) is None:
            return math.inf
        share = self.gap if gap is None else gap
        return cost - max(share * max(0, abs(cost) - self.settled), self.tolerance)

    def within(self, gap: float | None = None) -> bool:
        """Whether the best plan is proved to be within this gap, or the search's."""
        cost = self.best.objective
        return cost is not None and self.bound >= self.worth(gap) - ZERO - 1e-9 * abs(cost)

    def promising(self, gap: float | None = None) -> Flags:
        """The columns that a plan worth looking for can have, at this gap or the search's."""
        return self.least <= max(self.worth(gap), self.bound) + ZERO

    @property
    def exhausted(self) -> bool:
        """Whether the time is up, or more columns would not help."""
        return self.cut_short or max(self._untried, self.bound) >= self.worth() - ZERO

    def branch(self, allowed: Flags, gap: float, **options: Any) -> Answer:
        """Solve on these columns and the best plan's, and keep what that finds and proves."""
        start, cost = self.best.values, self.best.objective
        allowed = allowed if start is None else allowed | (start > ZERO)
        if self.settled and cost:
            gap *= max(0, 1 - self.settled / cost)
        answer = self.solve_on(allowed, start, gap, **options)
        if answer.objective is not None and (cost is None or answer.objective < cost):
            self.best = answer
        inside = math.inf if answer.status == "infeasible" else answer.bound
        self._untried = self.least[~allowed].min(initial=math.inf)
        self.bound = max(self.bound, min(-math.inf if inside is None else inside, self._untried))
        self.cut_short |= answer.cut_short
        return answer

    def branch_on_cheapest(self, count: int, **options: Any) -> int:
        """Branch on about `count` of the promising columns. Returns how many they were."""
        last = np.sort(self.least)[min(count, len(self.least) - 1)]
        allowed = self.promising() & (self.least <= last + ZERO)
        self.branch(allowed, self.gap, **options)
        return max(1, int(allowed.sum()))

    def answer(self) -> Answer:
        """The best plan, with the bound on all plans."""
        if self.best.objective is None and self.bound == math.inf:
            return Answer("infeasible")
        bound = min(self.bound, math.inf if self.best.objective is None else self.best.objective)
        known = bound if math.isfinite(bound) else None
        answer = replace(self.best, bound=known, cut_short=self.cut_short)
        if answer.objective is None:
            return answer
        return replace(answer, status="optimal" if self.within() else "feasible")
