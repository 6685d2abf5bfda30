"""The methods: reschedule with or without the passengers' feedback, or only simulate them."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from railsolve import Outcome, Run
from railsolve.problems.circulation.instance import Composition, analysed
from railsolve.problems.circulation.read.plans import read_solution
from railsolve.problems.rescheduling.methods.duties import duties_of
from railsolve.problems.rescheduling.methods.fallback import unchanged
from railsolve.problems.rescheduling.methods.horizon import roll
from railsolve.problems.rescheduling.methods.stated import step_for
from railsolve.problems.rescheduling.methods.step import Decision, StepModel, Unworkable
from railsolve.problems.rescheduling.model.matrix import WindowModel
from railsolve.problems.rescheduling.model.transitions import TransitionCache
from railsolve.problems.rescheduling.model.window import Window

from ..instance import Instance
from ..model import simulation
from ..model.routing import routes_of
from ..parameters import PassengersParameters
from ..solution import Solution
from .bounds.lower import lower_bounds
from .feedback.rounds import Feedback

Compositions = Mapping[str, Composition]


def feedback(instance: Instance, params: PassengersParameters, run: Run) -> Outcome[Solution]:
    """Optimise and simulate in turn, pricing the places that passengers lack; keep the best."""
    loop = Feedback(instance, params, run)
    outcome = _rolled(instance, params, run, loop)
    steps = [step for step in loop.steps if step.rounds]
    if outcome.solution is None or not steps:
        return outcome
    rounds = tuple(each for step in steps for each in step.rounds)
    metrics: dict[str, float | None] = {
        "rounds": len(rounds),
        "best_round": max(step.best for step in steps) + 1,
        "unique_plans": sum(step.unique for step in steps),
        "cycle_length": max(step.cycle for step in steps),
    }
    objective = None
    if len(loop.steps) == 1 and steps[0].is_final(instance):
        first, best = rounds[0].delay_minutes, rounds[steps[0].best].delay_minutes
        objective = min(steps[0].totals)
        metrics |= {
            "first_delay_minutes": first,
            "first_system_cost": rounds[0].system_cost,
            "service_gain": 1 - best / first if first > 1e-6 else None,
        }
    proved = objective is not None and objective - (outcome.bound or 0) <= 1e-4 * objective + 1e-9
    proved &= not run.extended
    return replace(
        outcome,
        solution=outcome.solution.model_copy(update={"rounds": rounds}),
        status="optimal" if proved else "feasible",
        objective=objective,
        metrics={**outcome.metrics, **metrics},
    )


def no_feedback(instance: Instance, params: PassengersParameters, run: Run) -> Outcome[Solution]:
    """Reschedule for the system cost alone, and see how the passengers fare."""
    cache = TransitionCache()

    def step(window: Window) -> Decision:
        return step_for(window, run, cache, instance.as_known(window.day, window.now)).solve()

    return _rolled(instance, params, run, step)


def simulate(instance: Instance, params: PassengersParameters, run: Run) -> Outcome[Solution]:
    """Evaluate `duties`, or else the plan in force, with as few changes as the units allow."""
    if params.duties is not None:
        given = read_solution(instance.day.timetable, params.duties, Solution)
        plan = analysed(instance.day.timetable, given).compositions
        return _bounded(instance, params, plan, run, Outcome(given))
    cache = TransitionCache()

    def carry_on(window: Window) -> Decision:
        program = WindowModel(window, cache)
        if (chosen := unchanged(program)) is not None:
            return Decision(program.compositions(chosen), proved=True)
        dear = params.weights.cancelled_trip / (1 + len(window.open_trips))
        return StepModel(window, run, cache).solve(lambda t, p: dear * (p != window.previous[t]))

    return _rolled(instance, params, run, carry_on)


def _rolled(
    instance: Instance, params: PassengersParameters, run: Run, step: Callable[[Window], Decision]
) -> Outcome[Solution]:
    try:
        rolled = roll(instance.day, params, run, step)
    except Unworkable as reason:
        return Outcome(status="no_solution", cut_short=reason.cut_short, message=str(reason))
    duties = duties_of(instance.day, rolled.compositions)
    solution = Solution(duties=duties, steps=tuple(rolled.steps))
    outcome = Outcome(solution, cut_short=rolled.cut_short, metrics=rolled.metrics)
    return _bounded(instance, params, rolled.compositions, run, outcome)


def _bounded(
    instance: Instance,
    params: PassengersParameters,
    plan: Compositions,
    run: Run,
    outcome: Outcome[Solution],
) -> Outcome[Solution]:
    if params.bounds == "none":
        return outcome
    bounds = lower_bounds(instance, params, plan, run)
    # An extension may lower the costs, which the bounds know nothing of.
    run.record(bound=(bound := None if run.extended else bounds.objective))
    travel, capacity = instance.travel, params.places_per_seat * instance.seats_by_run(plan)
    delay = simulation.simulate(travel, routes_of(travel), capacity).delay_minutes
    metrics = {
        "ic_bound": bounds.ic,
        "woc_bound": bounds.woc,
        "soc_bound": bounds.soc,
        "delay_gap": max(0.0, 1 - bounds.delay / delay) if delay > 1e-6 else 0.0,
    }
    return replace(
        outcome,
        bound=bound,
        cut_short=outcome.cut_short or bounds.cut_short,
        metrics={**outcome.metrics, **metrics},
    )
