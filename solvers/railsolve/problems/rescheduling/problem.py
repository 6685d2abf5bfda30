"""The problem `rescheduling`."""

from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Any, TypeVar

from railsolve import Metric, Problem, Verdict, notice
from railsolve.problems.circulation.problem import METRICS as OF_CIRCULATION
from railsolve.problems.circulation.problem import PRICES as CIRCULATION_PRICES
from railsolve.problems.circulation.read.plans import read_solution

from .check import verdict
from .check.verdict import FROM_CIRCULATION
from .instance import DisruptedDay
from .methods import rolling as methods
from .methods.forced import forced_cancellations
from .parameters import (
    ReschedulingOptions,
    ReschedulingParameters,
    RollingParameters,
    Weights,
    validate,
)
from .read.loading import groundwork, load
from .solution import RunDay, Solution
from .write.figures import facts, figures
from .write.folder import write

METRICS = {name: OF_CIRCULATION[name] for name in FROM_CIRCULATION} | {
    "off_balances": Metric(
        "Units missing from their planned station at the day's end", "units", label="off-balances"
    ),
    "changed_trips": Metric("Trips that run with another composition than planned"),
    "blocked_trips": Metric("Trips that a blockage takes out of the timetable"),
    "held_trips": Metric("Trips that run late, as they or their trains wait for a line"),
    "forced_cancellations": Metric("The cancelled trips that no plan could have avoided"),
    "avoidable_cost": Metric("The objective without the weight of the forced cancellations"),
    "offline_plan": Metric("1 if there are no steps, so that it was not held to h and p; else 0"),
    "steps": Metric("Times that the plan was solved again; 0 offline"),
    "offline_objective": Metric("The objective with hindsight, with `measure_regret`"),
    "regret": Metric("The objective less that one"),
    "unproved_steps": Metric("Steps that a limit on time or nodes ended outside their gap"),
    "step_seconds_max": Metric(
        "The slowest step, building included", "s", timing=True, label="slowest step"
    ),
    "step_seconds_mean": Metric("The mean step", "s", timing=True, label="mean step"),
}
PRICES = {"weights.off_balance": "off_balances"} | {
    weight: metric
    for weight, metric in CIRCULATION_PRICES.items()
    if weight.removeprefix("weights.") in Weights.model_fields
}

T = TypeVar("T")


def fitting(instance: Any, params: RollingParameters) -> Any:
    """The instance whose plan, if it was made on reading, keeps to `max_cars`."""
    return instance.replanned(params.max_cars) if instance.replanned else instance


def fitted(function: Callable[..., T]) -> Callable[..., T]:
    """The function on the instance that fits."""

    @wraps(function)
    def on_fitting_plan(instance: Any, params: RollingParameters, *rest: Any) -> T:
        return function(fitting(instance, params), params, *rest)

    return on_fitting_plan


def with_forced(
    found: Verdict, day: DisruptedDay, params: RollingParameters, run: RunDay
) -> Verdict:
    """The checker's verdict, with the part of its objective that is a fact of the day."""
    if found.objective is None:
        return found
    rolled = params.method not in ("", "offline") and day.start <= max(
        t.departure for t in day.timetable.trips.values()
    )
    if rolled and not run.steps:
        notice("there are no steps, so this is checked as an offline plan, and not held to h and p")
    forced = forced_cancellations(day, params, int(found.metrics["cancelled_trips"] or 0))
    avoidable = found.objective - params.weights.cancelled_trip * forced
    apart = {"forced_cancellations": forced, "avoidable_cost": avoidable}
    return replace(found, metrics={**found.metrics, **apart})


@fitted
def check(
    day: DisruptedDay, params: RollingParameters, solution: Solution, seed: int = 0
) -> Verdict:
    """The objective, metrics and faults of a day that was run."""
    return with_forced(verdict.check(day, params, solution), day, params, solution)


PROBLEM = Problem(
    name="rescheduling",
    summary="Rolling stock rescheduling under blockages and breakdowns, with a rolling horizon",
    load=load,
    methods={
        "rolling": fitted(methods.rolling),
        "myopic": fitted(methods.myopic),
        "hedged": fitted(methods.hedged),
        "offline": fitted(methods.offline),
    },
    check=check,
    parameters=ReschedulingParameters,
    options=ReschedulingOptions,
    solution=Solution,
    objective=Metric("The weighted sum of cancellations, shunting changes and off-balances"),
    metrics=METRICS,
    main_metrics=(
        "avoidable_cost",
        "objective",
        "off_balances",
        "shunting_changes",
        "cancelled_trips",
        "forced_cancellations",
    ),
    replications=("instance.incident", "instance.case", "instance.updates"),
    prices=PRICES,
    extendable=("rolling", "myopic", "offline"),
    as_solved=fitting,
    only_for={
        **dict.fromkeys(("horizon", "update", "step_limit"), ("rolling", "myopic", "hedged")),
        **dict.fromkeys(("logistic_a", "logistic_b"), ("rolling", "hedged")),
        **dict.fromkeys(("hedge_step", "hedge_ends", "hedge_overrun"), ("hedged",)),
    },
    stepped=("step_off_balances", "step_cost", "step_revised_trips"),
    instances=("line-3000", "noord-oost"),
    validate=fitted(validate),
    groundwork=groundwork,
    write=fitted(write),
    read_solution=lambda day, path: read_solution(day.timetable, path, Solution),
    figures=fitted(figures),
    facts=facts,
    counts=DisruptedDay.counts,
)
