"""The problem `passengers`."""

from dataclasses import replace

from railsolve import Metric, Problem, Verdict
from railsolve.problems.circulation.read.plans import read_solution
from railsolve.problems.rescheduling.problem import METRICS as OF_RESCHEDULING
from railsolve.problems.rescheduling.problem import PRICES, fitted, fitting, with_forced
from railsolve.problems.rescheduling.write.figures import facts

from .check import verdict
from .check.verdict import FROM_RESCHEDULING
from .instance import Instance
from .methods import rolling as methods
from .model.simulation import undisturbed_delay, warm_up
from .parameters import PassengersOptions, PassengersParameters
from .read.loading import groundwork, load, recognises, validate
from .solution import Solution
from .write.figures import figures
from .write.folder import write

OF_STEPS = ("unproved_steps", "step_seconds_max", "step_seconds_mean")
FORCED = ("forced_cancellations", "avoidable_cost")
METRICS = {
    "delay_minutes": Metric(
        "Over all passengers; those who give up count to their deadline",
        "min",
        label="passenger delay",
    ),
    "undisturbed_delay_minutes": Metric(
        "The delay of the plan in force if nothing goes wrong", "min"
    ),
    "disruption_delay_minutes": Metric(
        "The delay beyond that", "min", label="delay from the disruption"
    ),
    "system_cost": Metric("The weighted sum of cancellations, shunting changes and off-balances"),
    "passengers": Metric("Those who have a journey on the undisturbed day"),
    "passengers_delayed": Metric("Those who arrive later than planned, but by their deadline"),
    "passengers_lost": Metric("Those who give up, because they would miss their deadline"),
    "refusals": Metric("Passengers left behind by a train, counted each time"),
    "full_runs": Metric("Departures that leave passengers behind"),
    "first_delay_minutes": Metric("The delay in the first round, if one step plans the day", "min"),
    "first_system_cost": Metric("The system cost in that round"),
    "service_gain": Metric("The share of that delay that feedback saves", maximize=True),
    "ic_bound": Metric("IC-LB: the least delay with unlimited capacity", "min"),
    "woc_bound": Metric("WOC-LB: with directed passengers, and every train at its largest", "min"),
    "soc_bound": Metric("SOC-LB: with directed passengers in one plan, or its relaxation", "min"),
    "delay_gap": Metric("The share of the delay that lies above the best of those bounds"),
    "rounds": Metric("Plans simulated, over all steps"),
    "best_round": Metric("The round that gave the plan kept; the latest over all steps"),
    "unique_plans": Metric("Different plans among the rounds, summed over the steps"),
    "cycle_length": Metric("Rounds after which the prices came back, which ends a step; else 0"),
} | {name: OF_RESCHEDULING[name] for name in (*FROM_RESCHEDULING, *FORCED, *OF_STEPS)}


@fitted
def check(
    instance: Instance, params: PassengersParameters, solution: Solution, seed: int = 0
) -> Verdict:
    """The weighted delay plus the system cost of a day as run, with its metrics and faults."""
    found = with_forced(verdict.check(instance, params, solution), instance.day, params, solution)
    if (delay := found.metrics.get("delay_minutes")) is None:
        return found
    usual = undisturbed_delay(instance, params.places_per_seat)
    share = round(delay - usual, 3) + 0.0
    apart = {"undisturbed_delay_minutes": usual, "disruption_delay_minutes": share}
    return replace(found, metrics={**found.metrics, **apart})


PROBLEM = Problem(
    name="passengers",
    summary="Rolling stock rescheduling with simulated passenger flows and their feedback",
    load=load,
    methods={
        "feedback": fitted(methods.feedback),
        "simulate": fitted(methods.simulate),
        "no_feedback": fitted(methods.no_feedback),
    },
    check=check,
    parameters=PassengersParameters,
    options=PassengersOptions,
    solution=Solution,
    objective=Metric("The weighted delay minutes plus the system cost"),
    metrics=METRICS,
    main_metrics=(
        "avoidable_cost",
        "objective",
        "disruption_delay_minutes",
        "delay_minutes",
        "system_cost",
        "passengers_lost",
        "forced_cancellations",
    ),
    replications=("instance.incident", "instance.variant", "instance.case", "instance.updates"),
    prices=PRICES | {"weights.delay_minute": "delay_minutes"},
    only_for=dict.fromkeys(("alpha", "iterations", "anticipate"), ("feedback",))
    | {"duties": ("simulate",)},
    extendable=("feedback", "no_feedback"),
    as_solved=fitting,
    stepped=("round_delay_minutes", "round_system_cost"),
    instances=("intercity-small", "intercity"),
    validate=fitted(validate),
    groundwork=groundwork,
    warm_up=lambda params: warm_up(),
    write=fitted(write),
    read_solution=lambda instance, path: read_solution(instance.day.timetable, path, Solution),
    figures=fitted(figures),
    facts=lambda instance: facts(instance.day),
    recognises=recognises,
    counts=Instance.counts,
)
