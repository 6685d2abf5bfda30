"""Solve one model under price after price, from the last basis and the last plan."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from railsolve import Run
from railsolve.columns import Floats
from railsolve.highs import Answer
from railsolve.numerics.reduced_costs import LEAN, ZERO, ReducedCostSearch
from railsolve.problems.circulation.instance import Composition
from railsolve.problems.rescheduling.methods.stated import StatedModel

from ...model.reduced import ReducedModel

WIDTHS = (2, 4)
"""In turn, the columns to branch on, for each one that the relaxation uses."""
EFFORT: dict[str, Any] = LEAN | {"mip_max_nodes": 50}
"""A limit on nodes, not on time, keeps the rounds reproducible."""
PRIMAL_SIMPLEX = 4
Priceable = ReducedModel | StatedModel


class Repricing:
    """Raises TimeoutError when the run's time is up."""

    def __init__(self, model: Priceable, plan: Mapping[str, Composition], run: Run) -> None:
        self.model, self._relaxation = model, model.relaxation(run, model.costs)
        self.run = run
        self.values = self._plan(model.solve_on(run, model.costs, model.columns_of(plan), **EFFORT))
        """The last plan, by column."""

    @property
    def system_cost(self) -> float:
        """The last plan's cost without the prices."""
        return self.model.past + float(self.model.costs @ self.values)

    def solve(self, prices: Floats, gap: float, settled: float = 0) -> dict[str, Composition]:
        """`prices` are by choice, on top of the weights. The plan is no dearer than the last.

        The gap is on the cost beyond `settled`, which no plan is expected to escape.
        """
        model = self.model
        costs = model.costs + prices @ model.gives
        self._relaxation.set_costs(np.arange(len(costs)), costs)
        relaxed = self._relaxation.solve()
        if relaxed.duals is None or relaxed.values is None or relaxed.objective is None:
            raise TimeoutError
        # New costs leave the basis feasible.
        self._relaxation.set_options(simplex_strategy=PRIMAL_SIMPLEX)
        start = (
            model.exact(relaxed.values, costs) if model.is_whole(relaxed.values) else self.values
        )
        least = relaxed.objective + np.where(model.binary, costs - relaxed.duals @ model.matrix, 0)
        last = Answer("feasible", float(costs @ start), values=start)
        search = ReducedCostSearch(
            partial(model.solve_on, self.run, costs),
            least,
            gap,
            0,
            settled,
            last,
            relaxed.objective,
        )
        for width in WIDTHS:
            if not search.exhausted:
                search.branch_on_cheapest(width * int((relaxed.values > ZERO).sum()), **EFFORT)
        self.values = self._plan(search.answer())
        return model.compositions(self.values)

    def _plan(self, answer: Answer) -> Floats:
        # The last plan is among the columns, but an extension's integers can outlast the nodes.
        if answer.cut_short or answer.values is None:
            raise TimeoutError
        return self.model.exact(answer.values, self.model.costs)
