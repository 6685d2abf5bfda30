"""The problem `rescheduling`."""

from railsolve import Metric, Problem
from railsolve.problems.circulation.problem import METRICS as OF_CIRCULATION
from railsolve.problems.circulation.problem import PRICES as CIRCULATION_PRICES
from railsolve.problems.circulation.read.plans import read_solution

from .check import FROM_CIRCULATION, check
from .instance import DisruptedDay
from .methods import rolling as methods
from .parameters import ReschedulingOptions, ReschedulingParameters, Weights, validate
from .read.loading import load
from .solution import Solution
from .write.figures import facts, figures
from .write.folder import write

METRICS = {name: OF_CIRCULATION[name] for name in FROM_CIRCULATION} | {
    "off_balances": Metric(
        "Units missing from their planned station at the day's end", "units", label="off-balances"
    ),
    "changed_trips": Metric("Trips that run with another composition than planned"),
    "blocked_trips": Metric("Trips that a blockage takes out of the timetable"),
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

PROBLEM = Problem(
    name="rescheduling",
    summary="Rolling stock rescheduling under blockages and breakdowns, with a rolling horizon",
    load=load,
    methods={
        "rolling": methods.rolling,
        "myopic": methods.myopic,
        "hedged": methods.hedged,
        "offline": methods.offline,
    },
    check=check,
    parameters=ReschedulingParameters,
    options=ReschedulingOptions,
    solution=Solution,
    objective=Metric("The weighted sum of cancellations, shunting changes and off-balances"),
    metrics=METRICS,
    main_metrics=("off_balances", "shunting_changes", "cancelled_trips"),
    replications=("instance.incident", "instance.case", "instance.updates"),
    prices=PRICES,
    only_for={
        **dict.fromkeys(("horizon", "update", "step_limit"), ("rolling", "myopic", "hedged")),
        **dict.fromkeys(("logistic_a", "logistic_b"), ("rolling", "hedged")),
        **dict.fromkeys(("hedge_step", "hedge_ends", "hedge_overrun"), ("hedged",)),
    },
    stepped=("step_off_balances", "step_cost", "step_revised_trips"),
    instances=("line-3000", "noord-oost"),
    validate=validate,
    write=write,
    read_solution=lambda day, path: read_solution(day.timetable, path, Solution),
    figures=figures,
    facts=facts,
    counts=DisruptedDay.counts,
)
