"""Optimal delay management: grow the relaxation of `levels` until its optimum can be run.

Linear programs add most rows. Where their optimum stays fractional, only those independent parts
of the model go to branch and bound. Work is counted, not timed, so that a search repeats exactly.
"""

import math
from contextlib import suppress

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from railsolve import Run
from railsolve.columns import Flags, Floats, Integers
from railsolve.highs import Answer, HighsModel, SolverError

from ..model.graph import DelayGraph, Dispatch, Schedule
from ..model.levels import TOLERANCE, Levels
from ..parameters import DelayManagementParameters as Params

ROUNDS = 200
"""Linear programs in a row, after which integers take over."""
QUICK = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
"""The parts are small, and HiGHS's heuristics would take most of their time."""
EFFORT = 1e8
"""One unit of `effort`, about a second, in simplex iterations times rows."""
NEW_ROW, ROUND, TRY = 10_000, 300, 2
"""In the same measure: making a row; a round, by row and arc; and running a plan, by arc."""
SLOW = 30_000
"""With more rows than this, a round takes longer than a search for a better plan."""


class _Finished(Exception):
    """The gap is closed, the time or the effort is spent, or no row is missing."""


def optimise(
    graph: DelayGraph, start: Schedule, params: Params, run: Run, *, bounded: bool = True
) -> Dispatch:
    """The best schedule within `gap`, `effort` and the run's time, from `start` on.

    Unless `bounded`, the graph lacks some decisions, and the run is offered no bound.
    """
    effort = math.inf if params.effort is None else EFFORT * params.effort
    search = _RowGeneration(graph, start, params.gap, run, bounded, 0.8 * effort)
    with suppress(_Finished):
        while True:
            search.dive(search.branch(search.relax(bounding=True)))
    search.work_left = max(search.work_left, 0) + 0.2 * effort
    search.reverse_decisions()
    bound, used = min(search.bound, search.best.cost), (search.levels.column_of >= 0).sum()
    cut_short = not search.proved and not run.remaining
    return Dispatch(search.best, bound, search.proved, int(used), cut_short)


class _RowGeneration:
    def __init__(
        self, graph: DelayGraph, start: Schedule, gap: float, run: Run, bounded: bool, work: float
    ) -> None:
        self.work_left, self._reversed = work, math.inf
        self.graph, self.best, self.gap, self.run, self.bounded = graph, start, gap, run, bounded
        with run.building():
            self.levels = Levels(graph)
        self.bound = self.levels.constant
        self.highs = HighsModel.empty(run)
        self._circle: list[int] | None = None
        self._deadlocks: set[frozenset[int]] = set()
        self._solved: dict[tuple[int, int, int], Answer] = {}

    @property
    def proved(self) -> bool:
        return self.best.cost - self.bound <= (self.gap + 1e-8) * self.best.cost + 1e-6

    def relax(self, bounding: bool) -> Floats | None:
        """Solve and add rows, until none is broken. None if fixed decisions are impossible."""
        for left in range(ROUNDS, -1, -1):
            answer = self._solve()
            if answer.status == "infeasible" and not bounding:
                return None
            if answer.status != "optimal" or answer.values is None:
                raise _Finished
            self._learn(answer.values, answer.objective if bounding else None)
            if not left or not self._grow(answer.values):
                break
        return answer.values

    def branch(self, relaxed: Floats | None) -> Floats:
        """The optimum in whole numbers, part by part. One that has not grown keeps its answer."""
        assert relaxed is not None
        levels, values = self.levels, relaxed.copy()
        rows, costs, lower = levels.rows(), np.array(levels.costs), np.array(levels.lower)
        leading = rows.indices[rows.indptr[:-1]]
        ties = (np.repeat(leading, np.diff(rows.indptr)), rows.indices)
        tied = sparse.coo_array((np.ones(rows.nnz), ties), (len(costs),) * 2)
        part = connected_components(tied, directed=False)[1]
        deciding = np.isin(np.arange(len(costs)), levels.column_of)
        fractional = np.unique(part[deciding & (np.abs(values - values.round()) > TOLERANCE)])
        bound = float(costs @ values)
        allowance = self.gap * (levels.constant + bound) / max(1, 2 * len(fractional))
        for number in fractional.tolist():
            columns, own = np.flatnonzero(part == number), np.flatnonzero(part[leading] == number)
            name = int(columns[0]), len(columns), len(own)
            known = self._solved.get(name)
            if known is None or (known.objective or 0.0) - (known.bound or 0.0) > allowance + 1e-6:
                matrix, integers = rows[own][:, columns], np.flatnonzero(deciding[columns])
                self._solved[name] = self._integer(
                    matrix, lower[own], costs[columns], integers, allowance
                )
            answer, linear = self._solved[name], float(costs[columns] @ values[columns])
            bound += max(0.0, (answer.bound or 0.0) - linear)
            if answer.values is not None:
                values[columns] = answer.values
        self._learn(values, bound)
        return values.round()

    def dive(self, values: Floats) -> None:
        """Add the rows for all that follows from these decisions."""
        columns = self.levels.column_of[self.levels.column_of >= 0]
        if not self._grow(values):
            raise _Finished
        self.highs.set_bounds(columns, values[columns], values[columns])
        self.relax(bounding=False)
        self.highs.set_bounds(columns, 0, 1)

    def _learn(self, values: Floats, objective: float | None) -> None:
        """Note a bound, and run the rounded delays and the rounded decisions."""
        before = self.best.cost, self.bound
        if objective is not None:
            self.bound = max(self.bound, self.levels.constant + objective)
        self._try(self.graph.first_come(self.levels.delays(values)))
        self._circle = self._try(self.levels.decisions(values) > 0.5)
        if len(self.levels.lower) > SLOW and self.best.cost < self._reversed:
            self.reverse_decisions()
        if before != (self.best.cost, self.bound):
            bound = min(self.bound, self.best.cost) if self.bounded else None
            self.run.offer(self.best, objective=self.best.cost, bound=bound)
        if self.proved or not self.run.remaining:
            raise _Finished

    def _spend(self, work: float) -> None:
        """Raises _Finished, with nothing spent, if so much is not left."""
        if work > self.work_left:
            raise _Finished
        self.work_left -= work

    def reverse_decisions(self) -> None:
        """Reverse each decision that holds up a train, and keep what is cheaper, until none is."""
        graph, arcs, before = self.graph, self.graph.arcs, math.inf
        with suppress(_Finished):
            while self.best.cost < before and not self.proved:
                before, delays = self.best.cost, self.best.delays
                decisions = graph.first_come(delays)
                holds = (delays[arcs.head] == delays[arcs.tail] - arcs.slack) & (arcs.decision >= 0)
                holds &= graph.switched_on(decisions) & (delays > graph.earliest)[arcs.head]
                longest_first = arcs.decision[holds][
                    np.argsort(-delays[arcs.head[holds]], kind="stable")
                ]
                dropped = np.flatnonzero(decisions[: len(graph.penalty)])
                for decision in dict.fromkeys(np.r_[longest_first, dropped].tolist()):
                    if not self.run.remaining:
                        return
                    self._spend(TRY * len(arcs))
                    cost, decisions[decision] = self.best.cost, not decisions[decision]
                    self._try(decisions)
                    if self.best.cost == cost:
                        decisions[decision] = not decisions[decision]
        self._reversed = self.best.cost

    def _try(self, decisions: Flags) -> list[int] | None:
        """Keep the plan of these decisions if it is the best. Returns their deadlock, if any."""
        on = self.graph.switched_on(decisions)
        delays = self.graph.delays(on)
        if delays.min() < 0:
            return self.graph.deadlock(on, delays)
        self.best = min(self.best, self.graph.plan(delays), key=lambda plan: plan.cost)
        return None

    def _grow(self, values: Floats) -> bool:
        rows = len(self.levels.lower)
        self._spend(ROUND * rows + 10 * TRY * len(self.graph.arcs))
        pushes = self.levels.broken(values)
        self._spend(NEW_ROW * len(pushes))
        self.levels.add(pushes)
        if self._circle and frozenset(self._circle) not in self._deadlocks:
            self._deadlocks.add(frozenset(self._circle))
            self.levels.forbid(self._circle)
        return len(self.levels.lower) > rows

    def _solve(self) -> Answer:
        levels, highs = self.levels, self.highs
        changed, rows, columns = levels.reprice(), highs.highs.getNumRow(), highs.highs.getNumCol()
        if len(levels.lower) > rows:
            new = levels.costs[columns:]
            highs.add_columns(sparse.csc_array((rows, len(new))), new, 0, 1)
            highs.set_costs(changed, [levels.costs[column] for column in changed])
            highs.add_rows(levels.rows(rows), levels.lower[rows:], np.inf)
        rows = max(1, len(levels.lower))
        highs.set_options(simplex_iteration_limit=self._within(rows))
        answer = highs.solve()
        self.work_left -= rows * max(0, highs.highs.getInfo().simplex_iteration_count)
        return answer

    def _within(self, each: float) -> int:
        """How many times the work that is left pays for this much."""
        return int(min(max(self.work_left / each, 1), 2**31 - 1))

    def _integer(
        self, rows: sparse.csr_array, lower: Floats, costs: Floats, integers: Integers, gap: float
    ) -> Answer:
        size = len(lower)
        # The first node takes about an iteration for each row, and no limit can end it.
        if size * size > self.work_left:
            raise _Finished
        nodes = self._within(ROUND * size)
        highs = HighsModel.empty(self.run, mip_abs_gap=gap, mip_max_nodes=nodes, **QUICK)
        highs.add_columns(sparse.csc_array((0, len(costs))), costs, 0, 1)
        highs.add_rows(rows, lower, np.inf)
        highs.set_integer(integers)
        answer = highs.solve(gap=0)
        self.work_left -= size * max(0, highs.highs.getInfo().simplex_iteration_count)
        if answer.status == "infeasible":
            raise SolverError("HiGHS finds no plan, though keeping the planned order is one")
        return answer
