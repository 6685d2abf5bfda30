"""Optimal delay management against a big-M model, each on one core."""

import os
import tempfile
from dataclasses import replace
from pathlib import Path
from statistics import median

from measure import ROOT, Headline, measured

from railsolve import solve
from railsolve.errors import collect_notices
from railsolve.problems.delay_management.methods.big_m import WholeModel
from railsolve.problems.delay_management.methods.dispatching import (
    _dispatched,
    best_policy,
    waiting,
)
from railsolve.problems.delay_management.model.graph import NEVER
from railsolve.problems.delay_management.model.statement import statement
from railsolve.problems.delay_management.problem import PROBLEM
from railsolve.problems.timetabling.problem import PROBLEM as TIMETABLING

SCHWEIZ = ROOT.parent / "shared/data/timpasslib/Schweiz_Fernverkehr"


def plan(folder):
    """The nominal timetable of `harz`."""
    network = TIMETABLING.load(ROOT / "instances/harz.yaml", TIMETABLING.options())
    timetable = solve(TIMETABLING, network).solution
    TIMETABLING.write(network, TIMETABLING.parameters(), timetable, folder)


def tight_big_m(instance, params, run):
    """The paper's model from the best policy's plan, with an M that is tight, though a guess."""

    def dispatch(day, graph, run):
        start = best_policy(graph, params)
        large = max(start.delays.max(), waiting(graph, NEVER).delays.max()) / 60
        return WholeModel(statement(day, graph, float(large)), graph, params, run).solve([start])

    return _dispatched(dispatch, instance, params, run, searches=True)


WITH_BASELINE = replace(PROBLEM, methods={**PROBLEM.methods, "big_m": tight_big_m})


def dispatch(path, hours, count, method, gap, cap):
    """Each scenario's checked result, with the seconds for building and solving it."""
    os.dup2(2, 1)  # HiGHS's log must not end up in the table.
    with collect_notices():
        instance = PROBLEM.load(path, PROBLEM.options(span=60 * hours))
    unlimited = {"effort": None} if method == "big_m" else {}
    params, rows = PROBLEM.parameters(method=method, gap=gap, **unlimited), []
    for seed in range(count):
        result = solve(WITH_BASELINE, instance, params, seed=seed, time_limit=cap)
        if result.status == "invalid":
            raise SystemExit(f"{path}: {result.message}")
        seconds = result.seconds["build"] + result.seconds["solve"]
        rows.append((seconds, result.status == "optimal", result.objective, result.bound))
    return rows


def summary(rows):
    seconds = [row[0] for row in rows]
    return (
        f"{sum(row[1] for row in rows)} of {len(rows)} proved to 0.01%; median "
        f"{median(seconds):.2g} s, longest {max(seconds):.2g} s"
    )


def headline(hours=6, scenarios=68, compared=5, cap=30):
    with tempfile.TemporaryDirectory() as name:
        measured(plan, folder := Path(name))
        every = measured(dispatch, folder, hours, scenarios, "optimal", 1e-4, 60)
        longer = measured(dispatch, folder, 10 * hours, compared, "optimal", 1e-4, cap)
        ours, theirs = (
            measured(dispatch, folder, hours, compared, method, 0.01, cap)
            for method in ("optimal", "big_m")
        )
    growth = median(row[0] for row in longer.value) / median(row[0] for row in every.value)
    case = f"generated `harz`, {hours} h"
    yield Headline(case, summary(every.value), megabytes=every.megabytes, growth=growth)
    # A guessed M can cut off the optimum, so only the baseline's plans are held against us.
    for (_, _, _, bound), (_, _, other, _) in zip(ours.value, theirs.value, strict=True):
        if other and bound > other * (1 + 1e-6):
            raise SystemExit("our bound lies above the baseline's plan")
    quick, slow = (sum(row[0] for row in taken.value) for taken in (ours, theirs))
    stopped = sum(not row[1] for row in theirs.value)
    yield Headline(
        f"the same, {compared} scenarios to a proved 1%",
        f"{quick:.2g} s",
        f"big-M: {slow:.0f} s" + f", {stopped} stopped at {cap} s" * bool(stopped),
        slow / quick,
        ours.megabytes,
    )
    if SCHWEIZ.is_dir():
        real = measured(dispatch, SCHWEIZ, hours, 4 * compared, "optimal", 1e-4, cap)
        case = f"Swiss long-distance lines, {hours} h"
        yield Headline(case, summary(real.value), megabytes=real.megabytes)
