"""Delay resistance: first the nominal timetable to compare with, then the resistant one."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from railsolve import Outcome, Run
from railsolve.columns import Floats
from railsolve.railway.activities import Network

from ..parameters import TimetablingParameters
from ..solution import PeriodicTimetable
from .light import lightly_robust
from .solver import PespSolver, solve_contracted

REFERENCE_SHARE = 0.5
"""Of the time limit, for the nominal timetable."""


def resisting(
    method: Callable[[PespSolver], None], network: Network, params: TimetablingParameters, run: Run,
    *, exact: bool,
) -> Outcome[PeriodicTimetable]:  # fmt: skip
    """Run `method` for the objective that the parameters ask for. `exact` says that it proves."""
    if params.robustness == "penalty" and not params.delay_weight:
        return solve_contracted(method, network, params, run)
    known = network.times if params.reference == "supplied" else None
    nominal = Outcome[PeriodicTimetable]()
    if params.reference == "solved":
        # A nominal timetable is a plan too, with itself as its reference.
        part = run.part(REFERENCE_SHARE * run.remaining, as_whole=lambda own: _beside(own, own))
        nominal = solve_contracted(method, network, params, part)
        if (reference := nominal.solution) is None:
            return replace(nominal, bound=None)
        known = reference.by_position(network)
        run = run.part(run.remaining, traced=True, as_whole=lambda own: _beside(own, reference))
    if params.robustness == "light" and known is not None:
        outcome = lightly_robust(network, params, run, known, exact)
    else:
        outcome = solve_contracted(
            method, network, params, run, delay_penalty(network, params), known
        )
    if nominal.solution is None or outcome.solution is None:
        return outcome
    solution = _beside(outcome.solution, nominal.solution)
    return replace(outcome, solution=solution, cut_short=outcome.cut_short or nominal.cut_short)


def _beside(own: PeriodicTimetable, nominal: PeriodicTimetable) -> PeriodicTimetable:
    return PeriodicTimetable(times=own.times, reference=nominal.times)


def delay_penalty(network: Network, params: TimetablingParameters) -> Floats:
    """s · T · P(the feeder's delay exceeds the slack), for one passenger and each slack."""
    assert network.period is not None
    slacks = [minutes * network.units_per_minute for minutes, _ in params.delays]
    missing = np.interp(np.arange(network.period), slacks, [1 - p for _, p in params.delays])
    return params.delay_weight * network.period * missing
