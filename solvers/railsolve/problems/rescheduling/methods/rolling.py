"""The methods: three ways to roll the horizon, and the plan made with hindsight."""

from collections.abc import Callable, Sequence

from railsolve import Outcome, Run
from railsolve.problems.circulation.solution import Plan

from ..instance import DisruptedDay
from ..model.transitions import TransitionCache
from ..model.window import Window
from ..parameters import ReschedulingParameters
from ..solution import Solution
from .duties import duties_of
from .hedging import outlooks
from .horizon import hindsight, roll
from .stated import step_for
from .step import Decision, Outlook, StepModel, Unworkable


def rolling(day: DisruptedDay, params: ReschedulingParameters, run: Run) -> Outcome[Solution]:
    """A rolling horizon that steers towards the planned inventories."""
    return _rolled(day, params, run)


def myopic(day: DisruptedDay, params: ReschedulingParameters, run: Run) -> Outcome[Solution]:
    """A rolling horizon that ignores off-balances."""
    return _rolled(day, params, run, balance=False)


def hedged(day: DisruptedDay, params: ReschedulingParameters, run: Run) -> Outcome[Solution]:
    """As rolling, but each step allows for several ends of a blockage."""
    return _rolled(day, params, run, foresee=lambda window: outlooks(window, params))


def offline(day: DisruptedDay, params: ReschedulingParameters, run: Run) -> Outcome[Solution]:
    """The best plan with all updates known at the first: a lower bound for the others."""
    try:
        best = _with_hindsight(day, params, run)
    except Unworkable as reason:
        if reason.infeasible:
            return Outcome(status="infeasible")
        return Outcome(status="no_solution", cut_short=reason.cut_short, message=str(reason))
    plan = _plan(day, best)
    solution = Solution(duties=plan.duties, offline=plan if params.measure_regret else None)
    return Outcome(
        solution, "optimal" if best.proved else "feasible", best.cost, best.bound, best.cut_short
    )


def _rolled(
    day: DisruptedDay,
    params: ReschedulingParameters,
    run: Run,
    balance: bool = True,
    foresee: Callable[[Window], Sequence[Outlook]] = lambda window: (),
) -> Outcome[Solution]:
    cache = TransitionCache()

    def step(window: Window) -> Decision:
        if others := foresee(window):
            return StepModel(window, run, cache, others).solve()
        return step_for(window, run, cache).solve()

    try:
        rolled = roll(day, params, run, step, balance=balance)
    except Unworkable as reason:
        return Outcome(status="no_solution", cut_short=reason.cut_short, message=str(reason))
    best = _with_hindsight(day, params, run) if params.measure_regret else Decision({})
    solution = Solution(
        duties=duties_of(day, rolled.compositions),
        steps=tuple(rolled.steps),
        offline=_plan(day, best) if best.proved else None,
    )
    unproved = params.measure_regret and not best.proved
    return Outcome(
        solution,
        bound=best.bound,
        cut_short=rolled.cut_short or best.cut_short,
        metrics=rolled.metrics,
        message="no regret: the offline plan was not proved in time" if unproved else "",
    )


def _with_hindsight(day: DisruptedDay, params: ReschedulingParameters, run: Run) -> Decision:
    unhurried = params.model_copy(update={"step_limit": None})
    return step_for(hindsight(day, unhurried), run, TransitionCache()).solve(exact=True)


def _plan(day: DisruptedDay, decision: Decision) -> Plan:
    return Plan(duties=duties_of(day, {**day.plan, **decision.compositions}))
