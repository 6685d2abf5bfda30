"""The integer program in HiGHS, with the conflicts of two trains added once they clash."""

import math
from collections import Counter
from dataclasses import replace
from typing import Any

from railsolve import Outcome, Run
from railsolve.errors import within_limit
from railsolve.highs import Answer, HighsModel

from ..instance import Instance, entry_delays
from ..model.alone import Op, charge, time_windows
from ..model.statement import Conflict, conflicts, statement
from ..parameters import DispatchingParameters
from ..solution import Dispatch, Event
from .search import search

_MOST_PAIRS = 1_000_000
_MOVES = 5000
_ROUNDING = 1e-3
_EXACT: dict[str, Any] = {"mip_feasibility_tolerance": 1e-8}
"""Times M, which is hours in seconds, HiGHS's own tolerance would let trains overlap."""


def mip(instance: Instance, params: DispatchingParameters, run: Run) -> Outcome[Dispatch]:
    """Prove a short search's plan optimal, or better it, with Pyomo and HiGHS."""
    delays = entry_delays(instance, params, run.seed)
    if run.extended:
        return _whole(instance, delays, run)
    budget = {"iterations": _MOVES if params.iterations is None else params.iterations}
    known = search(instance, params.model_copy(update=budget), run)
    if known.status in ("optimal", "infeasible"):
        return known
    instance = instance.delayed(delays)
    cost = math.inf if known.objective is None else known.objective
    windows = time_windows(instance, cost - 1)
    every, bound = conflicts(instance, windows), known.bound or 0
    among: dict[Conflict, tuple[int, int]] = {}
    while run.remaining:
        known = replace(known, metrics={**known.metrics, "conflicts": len(among)})
        with run.building():
            model = statement(instance, windows, among)
        highs = HighsModel(model, run, log=False, objective_bound=cost - 0.5, **_EXACT)
        answer = highs.solve(gap=0)
        if answer.status == "infeasible" or (answer.bound or 0) > cost - 1 + _ROUNDING:
            proved = replace(known, status="optimal", bound=cost)
            return proved if known.solution else Outcome(status="infeasible")
        bound = max(bound, math.ceil((answer.bound or 0) - _ROUNDING))
        run.record(bound=bound)
        if answer.values is None:
            break
        plan = _plan(instance, model, highs, answer, delays)
        if clashing := _clashing(plan, every):
            among |= {(a, b): both for (a, b), both in every.items() if (a[0], b[0]) in clashing}
            continue
        if plan.objective_value < cost:
            known = replace(known, solution=plan, objective=plan.objective_value, status="feasible")
        if answer.status == "optimal":
            return replace(known, status="optimal", bound=known.objective)
        break
    return replace(known, bound=bound, cut_short=True)


def _whole(given: Instance, delays: list[int], run: Run) -> Outcome[Dispatch]:
    """With every conflict, and no bound that rests on a plan which an extension may forbid."""
    instance = given.delayed(delays)
    windows = time_windows(instance)
    uses = Counter(name for i, o in windows for name in instance.trains[i][o].releases())
    pairs = sum(math.comb(count, 2) for count in uses.values())
    remedy = "extend or write a smaller instance"
    within_limit(pairs, _MOST_PAIRS, "the whole model", "pairs of operations", remedy)
    with run.building():
        model = statement(instance, windows, every := conflicts(instance, windows))
    run.extend(model, given)
    highs = HighsModel(model, run, **_EXACT)

    def read(answer: Answer) -> Dispatch:
        return _plan(instance, model, highs, answer, delays)

    answer = highs.solve(gap=0, trace=True, on_plan=lambda found: run.offer(read(found)))
    plan = None if answer.values is None else read(answer)
    value = answer.objective if answer.status == "optimal" else None
    metrics = {"conflicts": len(every)}
    return Outcome(plan, answer.status, value, answer.bound, answer.cut_short, metrics)


def _plan(
    instance: Instance, model: Any, highs: HighsModel, answer: Answer, delays: list[int]
) -> Dispatch:
    highs.load(answer)
    rows = sorted(
        (round(model.start[a].value), model.start_rank[a].value, *a)
        for a in model.visit
        if model.visit[a].value > 0.5
    )
    events = [Event(time=time, train=train, operation=op) for time, _, train, op in rows]
    starts = {(event.train, event.operation): event.time for event in events}
    cost = sum(charge(c, starts.get((c.train, c.operation), -1)) for c in instance.objective)
    return Dispatch(objective_value=cost, events=events, entry_delays=delays)


def _clashing(plan: Dispatch, every: dict[Conflict, tuple[int, int]]) -> set[tuple[int, int]]:
    """The pairs of trains with a conflict in which neither goes first."""
    latest: dict[int, Op] = {}
    starts, ends = {}, {}
    for at, event in enumerate(plan.events):
        if event.train in latest:
            ends[latest[event.train]] = event.time, at
        latest[event.train] = event.train, event.operation
        starts[event.train, event.operation] = event.time, at

    def first(a: Op, release: int, b: Op) -> bool:
        return a in ends and ends[a][0] + release <= starts[b][0] and ends[a][1] < starts[b][1]

    return {
        (a[0], b[0])
        for (a, b), both in every.items()
        if a in starts and b in starts and not (first(a, both[0], b) or first(b, both[1], a))
    }
