"""The paper's integer program, solved whole."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from railsolve import Run
from railsolve.columns import Floats
from railsolve.highs import Answer, HighsModel

from ..model.graph import DelayGraph, Dispatch, Schedule
from ..parameters import DelayManagementParameters as Params
from .optimal import EFFORT

NODE = 30
"""About so many simplex iterations go into a node."""
_NOISE = 1e-3


class WholeModel:
    """The statement in HiGHS, with any extension. It offers the run its schedules."""

    def __init__(self, model: Any, graph: DelayGraph, params: Params, run: Run) -> None:
        self.graph, self.gap, self.run = graph, params.gap, run
        self.highs = highs = HighsModel(model, run, log=False)
        self.y, self.g = highs.columns(model.y.values()), highs.columns(model.g.values())
        self.decisions = np.r_[highs.columns(model.z.values()), self.g]
        lp = highs.highs.getLp()
        self._range = np.array(lp.col_lower_), np.array(lp.col_upper_)
        self._integer = np.flatnonzero([variable.is_integer() for variable in highs.variables])
        work = math.inf if params.effort is None else EFFORT * params.effort
        nodes = work / (NODE * max(1, lp.num_row_))
        highs.set_options(mip_max_nodes=int(min(max(nodes, 1), 2**31 - 1)))
        # The first node takes about an iteration for each row, and no limit can end it.
        self._too_large = lp.num_row_**2 > work
        costs = np.zeros(lp.num_col_)
        if not highs.contradictory:
            costs[self.y] = 60 * graph.weight
            costs[self.decisions[: len(graph.penalty)]] = graph.penalty
        self._repriced = bool(lp.offset_) or not np.array_equal(costs, lp.col_cost_)
        self.best: Schedule | None = None
        self.bound: float | None = None
        self._values: Floats | None = None

    def solve(self, like: Sequence[Schedule], known: float | None = None) -> Dispatch:
        """First near each of these schedules, and then anywhere.

        `known` is a bound without the extension, which holds as long as that adds no costs.
        """
        if self.highs.contradictory:
            return Dispatch(None, infeasible=True)
        self.bound = None if self._repriced else known
        for plan in like:
            decisions = self.graph.first_come(plan.delays)
            # Its transfers stay kept and its trains in order; the other transfers are open.
            held = ~decisions | (np.arange(len(decisions)) >= len(self.graph.penalty))
            self._keep(self._with_fixed(self.decisions[held], decisions[held].astype(float)))
        answer = Answer("no_solution", cut_short=not self.run.remaining)
        if not (self._proved or (self.best and self._too_large)):
            answer = self._branch()
            if answer.values is not None and not self._keep(answer):
                # An extension has asked for times between whole seconds.
                self._in_whole_seconds()
                self._keep(answer := self._branch())
        bounds = [bound for bound in (self.bound, answer.bound) if bound is not None]
        self.bound = max(bounds, default=None)
        if self.best is None:
            infeasible = answer.status == "infeasible"
            return Dispatch(None, self.bound, False, 0, answer.cut_short, infeasible)
        bound = None if self.bound is None else min(self.bound, self.best.cost)
        return Dispatch(self.best, bound, self._proved, self.graph.decisions, answer.cut_short)

    @property
    def _proved(self) -> bool:
        if self.best is None or self.bound is None:
            return False
        return self.best.cost - self.bound <= (self.gap + 1e-6) * abs(self.best.cost) + 1e-6

    def _branch(self) -> Answer:
        self.highs.set_options(output_flag=True)
        known = self._values
        start = None if known is None else (np.arange(len(known)), known)
        return self.highs.solve(gap=self.gap, start=start, trace=True, on_plan=self._offer)

    def _with_fixed(self, columns: Any, values: Floats) -> Answer:
        lower, upper = (side[columns] for side in self._range)
        values = values.clip(lower, upper)
        self.highs.set_bounds(columns, values, values)
        answer = self.highs.solve(gap=self.gap)
        self.highs.set_bounds(columns, lower, upper)
        return answer

    def _keep(self, answer: Answer) -> bool:
        """With the decisions fixed, the times lose the slack that M and the gap have given them."""
        if answer.values is None:
            return False
        self.highs.set_options(output_flag=False)
        exact = self._with_fixed(self._integer, answer.values[self._integer].round())
        return self._offer(answer if exact.values is None else exact)

    def _offer(self, answer: Answer) -> bool:
        """False unless its delays are whole seconds."""
        assert answer.values is not None and answer.objective is not None
        seconds, decisions = 60 * answer.values[self.y], answer.values[self.decisions]
        if np.abs(seconds - seconds.round()).max() > _NOISE:
            return False
        if self.best is None or answer.objective < self.best.cost:
            delays = seconds.round().astype(np.int64)
            # The rounding moves the cost by as little as it moves the delays.
            stated = 60 * self.graph.weight @ answer.values[self.y]
            stated += self.graph.penalty @ decisions[: len(self.graph.penalty)]
            cost = answer.objective - stated + self.graph.plan(delays).cost
            self.best, self._values = Schedule(float(cost), delays), answer.values
            self.run.offer(self.best, objective=self.best.cost)
        return True

    def _in_whole_seconds(self) -> None:
        highs, count = self.highs, len(self.y)
        seconds = highs.add_columns(sparse.csc_array((highs.highs.getNumRow(), count)), 0, 0, 1e9)
        entries = np.repeat([60, -1], count), (np.tile(range(count), 2), np.r_[self.y, seconds])
        highs.add_rows(sparse.coo_array(entries, (count, highs.highs.getNumCol())), 0, 0)
        highs.set_integer(seconds)
