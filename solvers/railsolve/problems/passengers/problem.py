"""The problem `passengers`."""

from railsolve import Metric, Problem
from railsolve.problems.circulation.read.plans import read_solution
from railsolve.problems.rescheduling.problem import METRICS as OF_RESCHEDULING
from railsolve.problems.rescheduling.problem import PRICES
from railsolve.problems.rescheduling.write.figures import facts

from .check.verdict import FROM_RESCHEDULING, check
from .instance import Instance
from .methods import rolling as methods
from .model.simulation import warm_up
from .parameters import PassengersOptions, PassengersParameters
from .read.loading import load, recognises, validate
from .solution import Solution
from .write.figures import figures
from .write.folder import write

OF_STEPS = ("unproved_steps", "step_seconds_max", "step_seconds_mean")
METRICS = {
    "delay_minutes": Metric(
        "Over all passengers; those who give up count to their deadline",
        "min",
        label="passenger delay",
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
} | {name: OF_RESCHEDULING[name] for name in (*FROM_RESCHEDULING, *OF_STEPS)}

PROBLEM = Problem(
    name="passengers",
    summary="Rolling stock rescheduling with simulated passenger flows and their feedback",
    load=load,
    methods={
        "feedback": methods.feedback,
        "simulate": methods.simulate,
        "no_feedback": methods.no_feedback,
    },
    check=check,
    parameters=PassengersParameters,
    options=PassengersOptions,
    solution=Solution,
    objective=Metric("The weighted delay minutes plus the system cost"),
    metrics=METRICS,
    main_metrics=("delay_minutes", "system_cost", "passengers_lost", "off_balances"),
    replications=("instance.incident", "instance.variant", "instance.case", "instance.updates"),
    prices=PRICES | {"weights.delay_minute": "delay_minutes"},
    only_for=dict.fromkeys(("alpha", "iterations", "anticipate"), ("feedback",))
    | {"duties": ("simulate",)},
    stepped=("round_delay_minutes", "round_system_cost"),
    instances=("intercity-small", "intercity"),
    validate=validate,
    warm_up=lambda params: warm_up(),
    write=write,
    read_solution=lambda instance, path: read_solution(instance.day.timetable, path, Solution),
    figures=figures,
    facts=lambda instance: facts(instance.day),
    recognises=recognises,
    counts=Instance.counts,
)
