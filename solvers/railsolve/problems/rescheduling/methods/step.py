"""One step: choose the compositions of a window, or of several that share their beginning."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from railsolve import Run
from railsolve.columns import Flags, Floats
from railsolve.highs import Answer
from railsolve.numerics.reduced_costs import LEAN, ZERO, MatrixModel, ReducedCostSearch
from railsolve.problems.circulation.instance import Composition
from railsolve.problems.circulation.methods.solver import LARGE
from railsolve.units import format_clock

from ..model.matrix import WindowModel
from ..model.transitions import TransitionCache, Transitions
from ..model.window import Window
from .fallback import carried_on

FIRST_TRY, GROWTH = 4, 4
"""The columns of the first try for each one that the relaxation uses, and the factor on them."""
TIE = 1e-3
"""The price that breaks ties, of a trip with another composition than planned, as a share of the
cheapest change."""
RUNNING_ON, MISSING = 20, 50
"""As many trips count a train that passes the horizon so, and a unit that a station then lacks."""
BRANCHING = {"mip_max_nodes": 500}
"""For each try of a step. A limit on nodes, not on time, keeps a day reproducible."""
HEURISTICS = {"mip_max_nodes": 10, "mip_heuristic_run_rens": True, "mip_heuristic_run_rins": True}
"""In its place for several windows at once, where these find better plans than branching does."""
ExtraCosts = Callable[[str, Composition], float]


class Unworkable(Exception):
    """A step has no plan: what has run does not fit the news, or the model allows none."""

    def __init__(self, message: str, cut_short: bool = False, infeasible: bool = False) -> None:
        super().__init__(message)
        self.cut_short, self.infeasible = cut_short, infeasible


@dataclass(frozen=True)
class Decision:
    compositions: Mapping[str, Composition]
    """For every open trip of the window."""
    cost: float | None = None
    """Of the day up to the horizon, with extra costs and the weighted off-balances there."""
    bound: float | None = None
    proved: bool = False
    cut_short: bool = False


@dataclass(frozen=True)
class Outlook:
    """Another way that the day may go, which shows only at `diverges`."""

    window: Window
    chance: float
    diverges: float


class StepModel:
    """A window in matrix form, to be solved once or under several sets of extra costs."""

    def __init__(
        self,
        window: Window,
        run: Run,
        cache: TransitionCache | None = None,
        outlooks: Sequence[Outlook] = (),
    ) -> None:
        """One catalogue speeds up all steps of a day. Each outlook diverges from the one before."""
        self.window, self.run, cache = window, run, cache or TransitionCache()
        windows = [window, *(each.window for each in outlooks)]
        with run.building():
            self._programs = [WindowModel(each, cache) for each in windows]
            chances = [each.chance for each in outlooks]
            self._chances = [1 - sum(chances), *chances]
            self._starts = np.cumsum([0, *(len(each.costs) for each in self._programs)])
            ties = [self._same_until(at, each.diverges) for at, each in enumerate(outlooks)]
            blocks = sparse.block_diag([each.matrix for each in self._programs], "csc")
            matrix = sparse.csc_array(sparse.vstack([blocks, *ties]) if ties else blocks)
            right = np.zeros(matrix.shape[0])
            right[: blocks.shape[0]] = np.concatenate([p.right for p in self._programs])
            binary = np.concatenate([np.arange(len(p.costs)) < p.choices for p in self._programs])
            self._model = MatrixModel(matrix, right, binary)

    def solve(self, extra: ExtraCosts | None = None, *, exact: bool = False) -> Decision:
        """`extra` is charged on top of the weights. `exact` drops the tie-break and node limit."""
        costs, fixed = self.priced(extra)
        tie = self.tie(exact)
        astray = self._expected([_astray(program) for program in self._programs])
        # Where all costs are whole, a better plan is better by 1.
        whole = exact and bool((costs == costs.round()).all())
        tolerance = 0.99 if whole else max(tie, 1e-6)
        answer = self.searched(costs + tie * astray, tolerance, **self.effort(exact))
        first = self._programs[0]
        bound = None
        if exact and answer.bound is not None:
            bound = fixed + (math.ceil(answer.bound - 1e-3) if whole else answer.bound)
        if answer.values is None:
            if (chosen := carried_on(first)) is None:
                raise Unworkable(
                    f"the news at {format_clock(self.window.now)} joins trains whose units have "
                    "already left with others; announce the earlier end sooner"
                )
            return Decision(first.compositions(chosen), None, bound, False, answer.cut_short)
        chosen = [int(answer.values[first.span(at)].argmax()) for at in range(len(first.open))]
        cost, proved = (
            fixed + float(costs @ self._tidied(answer.values)),
            answer.status == "optimal",
        )
        return Decision(first.compositions(chosen), cost, bound, proved, answer.cut_short)

    def tie(self, exact: bool) -> float:
        """The price of a trip with another composition than planned."""
        return 0.0 if exact else TIE * _cheapest_change(self.window)

    def effort(self, exact: bool) -> Mapping[str, Any]:
        """HiGHS's options for each try."""
        return {} if exact else HEURISTICS if len(self._programs) > 1 else BRANCHING

    def _tidied(self, values: Floats) -> Floats:
        """Whole, and with no yard both over and under its target, as a gap would permit."""
        values = values.round()
        for program, start in zip(self._programs, self._starts, strict=False):
            surplus = start + np.array(program.surpluses)
            both = np.array([surplus, surplus + 1])
            values[both] -= values[both].min(axis=0)
        return values

    def least_cost(self) -> Answer:
        """Its `bound` holds for every plan: the optimum, or for a large window the relaxation."""
        costs, fixed = self.priced(None)
        if len(costs) <= LARGE:
            best = self.solve(exact=True)
            return Answer("no_solution", bound=best.bound, cut_short=best.cut_short)
        relaxed = self._model.solve_on(self.run, costs, np.ones(len(costs), bool), relax=True)
        return replace(relaxed, bound=fixed + (relaxed.bound or 0))

    def priced(self, extra: ExtraCosts | None) -> tuple[Floats, float]:
        """The costs by column, and the cost that no choice changes."""
        priced = [_priced(program, extra) for program in self._programs]
        costs = self._expected([above for above, _ in priced])
        return costs, float(np.dot(self._chances, [floor for _, floor in priced]))

    def searched(
        self, costs: Floats, tolerance: float, enough: float = math.inf, **options: Any
    ) -> Answer:
        """The relaxation, then branching on ever more of its cheapest columns, up to this bound."""
        model, run = self._model, self.window.time_for_step(self.run, 0.5)
        # The ties that are left go one way, whatever the seed.
        solve_on = partial(model.solve_on, run, costs, random_seed=0)
        # The relaxation leaves cancellations out, unless their reduced costs call for them.
        likely = ~self._cancels()
        for allowed in (likely, np.ones(len(costs), bool)):
            relaxed = solve_on(allowed, relax=True)
            if relaxed.duals is not None:
                reduced = costs - model.matrix.T @ relaxed.duals
                if (reduced[~allowed] >= -ZERO).all():
                    break
        if relaxed.values is None or relaxed.objective is None or relaxed.status != "optimal":
            return relaxed if relaxed.values is None else Answer("no_solution", cut_short=True)
        if model.is_whole(relaxed.values):
            return relaxed
        least = relaxed.objective + np.where(model.binary, self._along_trains(reduced.clip(0)), 0)
        gap, count = self.window.settings.gap, FIRST_TRY * int((relaxed.values > ZERO).sum())
        # The cancellations that the relaxation needs would hide all the rest within the gap.
        cancelled = math.floor(relaxed.values[~likely].sum() / len(self._programs) + ZERO)
        settled = cancelled * self.window.settings.weights.cancelled_trip
        search = ReducedCostSearch(
            solve_on, least, gap, tolerance, settled, bound=relaxed.objective
        )
        options = LEAN | {"mip_abs_gap": tolerance} | options
        while not search.exhausted and search.bound < enough:
            count = GROWTH * search.branch_on_cheapest(count, **options)
        return search.answer()

    def _cancels(self) -> Flags:
        return np.concatenate([p.by_column(lambda each: each.cancels) > 0 for p in self._programs])

    def _expected(self, values: Sequence[Floats]) -> Floats:
        return np.concatenate([p * each for p, each in zip(self._chances, values, strict=True)])

    def _along_trains(self, costs: Floats) -> Floats:
        parts = zip(self._programs, np.split(costs, self._starts[1:-1]), strict=True)
        return np.concatenate([program.along_trains(own) for program, own in parts])

    def _same_until(self, first: int, diverges: float) -> sparse.coo_array:
        """X[t,p] is the same in two successive programs for the trips that leave before a time."""
        entries, first_row, count = [(np.zeros(0, int),) * 3], {}, 0
        for number, sign in ((first, 1), (first + 1, -1)):
            program = self._programs[number]
            for at, transitions in enumerate(program.open):
                link = transitions.link
                if not link.departing or program.window.instance.coupling_time(link) >= diverges:
                    continue
                columns = (
                    self._starts[number] + program.starts[at] + np.arange(len(transitions.costs))
                )
                for part, trip in enumerate(link.departing, len(link.arriving)):
                    if trip not in first_row:
                        first_row[trip], count = count, count + len(transitions.domains[part])
                    rows = first_row[trip] + transitions.pattern.chosen[part]
                    entries.append((rows, columns, np.full(len(rows), sign)))
        rows, columns, signs = map(np.concatenate, zip(*entries, strict=True))
        return sparse.coo_array((signs, (rows, columns)), (count, self._starts[-1]))


def _priced(program: WindowModel, extra: ExtraCosts | None) -> tuple[Floats, float]:
    costs = program.costs.copy()
    if extra:
        costs += program.by_column(lambda transitions: _extra(transitions, extra))
    return above_least(program, costs, program.past)


def above_least(program: WindowModel, costs: Floats, floor: float) -> tuple[Floats, float]:
    """Move each connection's least cost to the floor, so that a gap is on what can change."""
    for own in filter(len, (costs[program.span(at)] for at in range(len(program.open)))):
        floor += (least := own.min())
        own -= least
    return costs, floor


def _extra(transitions: Transitions, extra: ExtraCosts) -> Floats:
    total = np.zeros(len(transitions.costs))
    for part, trip in enumerate(transitions.link.departing, len(transitions.link.arriving)):
        by_composition = np.array([extra(trip, each) for each in transitions.domains[part]], float)
        total += by_composition[transitions.pattern.chosen[part]]
    return total


def _astray(program: WindowModel) -> Floats:
    astray = astray_by_transition(program)
    astray[program.shortages] = MISSING * program.window.balance
    return astray


def astray_by_transition(program: WindowModel) -> Floats:
    """By column, how far it leaves the rest of the day from its plan: the measure for ties."""
    plan = program.window.day.plan

    def of(transitions: Transitions) -> Any:
        if not transitions.link.runs_on:
            return transitions.unplanned
        other = [each != plan[transitions.link.arriving[0]] for each in transitions.domains[0]]
        return RUNNING_ON * np.array(other)[transitions.pattern.chosen[0]]

    return program.by_column(of)


def _cheapest_change(window: Window) -> float:
    weights = window.settings.weights
    return min((w for name, w in weights if w and name.endswith("_shunting")), default=1.0)
