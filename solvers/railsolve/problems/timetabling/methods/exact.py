"""Solve a contracted network with HiGHS: cuts at the root, then branch and bound."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from railsolve import Run
from railsolve.columns import Floats
from railsolve.highs import Answer, HighsModel

from ..model.cuts import Separator
from ..model.cycles import (
    period_range,
    root_paths,
    short_basis,
    spanning_forest,
)
from ..model.formulations import cycle_model, event_model, within_budget
from ..model.pesp import Pesp, Times
from ..parameters import TimetablingParameters

SMALL = 100
"""Up to this many independent cycles after contraction, HiGHS tries to prove an annealed result."""
NODES = 2000
"""Branch-and-bound nodes for that proof: a limit that does not depend on the machine."""


class Proof(NamedTuple):
    status: str
    times: Times | None = None
    bound: float | None = None
    cut_short: bool = False


def solve_exactly(
    pesp: Pesp, params: TimetablingParameters, run: Run, start: Times | None = None,
    *, seconds: float = math.inf, trace: bool = True,
    budget: tuple[Floats, float] | None = None,
    on_times: Callable[[Times], object] | None = None, **options: Any,
) -> Proof:  # fmt: skip
    """`start` is a feasible timetable; `trace` records progress; `options` go to HiGHS.

    `budget` is a weight for each arc, and the most that the weighted slack may be.
    `on_times` gets each better timetable while HiGHS searches.
    """
    deadline = run.elapsed + min(seconds, run.remaining)
    if not pesp.arcs:
        return Proof("optimal", np.zeros(pesp.events, np.int32), pesp.constant)
    _, _, lower, span = pesp.columns
    with run.building():
        steepest = [-max((abs(slope) for _, slope in arc.pieces), default=0) for arc in pesp.arcs]
        forest = spanning_forest(pesp, steepest, span)
        basis = short_basis(pesp, forest, run) if params.formulation == "cycles" else None
        if not run.remaining:
            return Proof("no_solution" if start is None else "feasible", start, cut_short=True)
        if basis is None:
            model, basis = event_model(pesp, forest)
        else:
            model = cycle_model(pesp, basis)
        if budget is not None:
            within_budget(model, *budget)
    if np.greater(*period_range(pesp, basis)).any():
        return Proof("infeasible")
    highs = HighsModel(model, run, **options)
    slacks, periods = highs.columns(model.slack.values()), highs.columns(model.periods.values())
    bound, hurried = _add_cuts(pesp, highs, slacks, params.cut_rounds, (deadline - run.elapsed) / 3)
    known = None
    if start is not None:
        known = periods, basis @ (lower + pesp.slacks(start)) // pesp.period
    paths = root_paths(pesp, forest)

    def timetables(answer: Answer) -> list[Times]:
        values = answer.values
        return [] if values is None else _whole_times(pesp, paths @ (lower + values[slacks]))

    def on_plan(answer: Answer) -> None:
        if on_times and (found := timetables(answer)):
            on_times(min(found, key=pesp.cost))

    seconds = max(0, deadline - run.elapsed)
    answer = highs.solve(
        time_limit=seconds, gap=params.gap, start=known, trace=trace, on_plan=on_plan
    )
    if answer.status == "infeasible":
        return Proof("infeasible")
    found = ([] if start is None else [start]) + timetables(answer)
    bound = max((value for value in (bound, answer.bound) if value is not None), default=None)
    if not found:
        return Proof("no_solution", None, bound, answer.cut_short)
    best, claimed = min(found, key=pesp.cost), answer.objective or 0.0
    proved = answer.status == "optimal" and pesp.cost(best) <= claimed + 1e-6 * max(1, abs(claimed))
    return Proof("optimal" if proved else "feasible", best, bound, answer.cut_short or hurried)


def _add_cuts(
    pesp: Pesp, highs: HighsModel, slacks: Any, rounds: int, seconds: float
) -> tuple[float | None, bool]:
    """Cut off the relaxation's optimum, round by round. Returns its value, and if time ran out."""
    run, separator = highs.run, Separator(pesp, highs.run.seed)
    deadline, bound, first = run.elapsed + seconds, None, highs.highs.getNumRow()
    columns = sparse.eye_array(highs.highs.getNumCol(), format="csr")[slacks]
    logged = highs.highs.getOptions().output_flag
    highs.set_options(output_flag=False)
    hurried = False
    for left in range(rounds, -1, -1):
        answer = highs.solve(relax=True, time_limit=max(0, deadline - run.elapsed))
        if answer.status != "optimal" or answer.values is None or answer.duals is None:
            hurried = answer.cut_short
            break
        bound, slack = answer.objective, answer.values[slacks]
        # Cuts that no longer bind would only slow the search down.
        idle = first + np.flatnonzero(np.abs(answer.duals[first:]) < 1e-9).astype(np.int32)
        if left % 3 == 0:
            highs.highs.deleteRows(len(idle), idle)
        if not left:
            break
        rows, sides = separator.cuts(slack, 2, max(10, (len(pesp.arcs) - pesp.events) // 4))
        if not len(sides):
            break
        highs.add_rows(rows @ columns, sides, np.inf)
    highs.set_options(output_flag=logged)
    return bound, hurried


def _whole_times(pesp: Pesp, times: Floats) -> list[Times]:
    """Whole-number timetables. Rounding all times at one threshold keeps every bound, and the
    best threshold costs no more than the fractional times."""
    fractions = np.unique(np.r_[0, times.round(4) % 1].round(4))
    thresholds = (fractions + np.r_[fractions[1:], 1]) / 2
    rounded = (np.ceil(times - threshold) % pesp.period for threshold in thresholds[:50])
    return [whole for at in rounded if pesp.allows(whole := at.astype(np.int32))]
