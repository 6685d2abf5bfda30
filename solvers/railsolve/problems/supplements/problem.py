"""The problem `supplements`."""

from collections.abc import Callable
from dataclasses import replace
from functools import wraps

import numpy as np

from railsolve import Metric, Outcome, Problem, Run
from railsolve.numerics.tally import with_interval
from railsolve.railway.events import EventNetwork, trip_events

from .check.verdict import check
from .instance import Instance, with_defaults
from .methods import decomposition, lp, nlp, proportional
from .model.second_stage import SmoothDelay, draw_sample, exact_cuts, performance
from .parameters import Options, SupplementParameters, validate
from .read.loading import load, recognises
from .read.tables import read_plan
from .solution import Allocation
from .write.figures import figures
from .write.folder import write

Method = Callable[[Instance, SupplementParameters, Run], Outcome[Allocation]]


def _comparing(method: Method) -> Method:
    """With `compare`, add the reference plan to the method's solution."""

    @wraps(method)
    def solve(instance: Instance, params: SupplementParameters, run: Run) -> Outcome[Allocation]:
        outcome = method(instance, params, run)
        if not params.compare or outcome.solution is None:
            return outcome
        second = lp.solve if run.extended else decomposition.solve
        other = second(instance, params.reference(), run.part(run.remaining))
        reference = other.solution.supplements if other.solution else None
        solution = outcome.solution.model_copy(update={"reference": reference})
        return replace(outcome, solution=solution, cut_short=outcome.cut_short or other.cut_short)

    return solve


def _warm_up(params: SupplementParameters) -> None:
    network = with_defaults(EventNetwork(trip_events(["1"], "A", "B", 0.0, 1.0)), 0.1, 0.1)
    sample = draw_sample(Instance(network, np.zeros(1), np.ones(1)), SupplementParameters(), 0)
    exact_cuts(sample, np.zeros(2), np.zeros(2, np.int64))
    performance(sample, np.zeros(2))
    if params.method == "nlp":
        SmoothDelay(sample).cut(np.zeros(2), 1.0)


PERFORMANCE = {
    "mean_delay": Metric("Weighted mean delay on fresh scenarios", "min"),
    "unpunctuality": Metric(
        "Weighted share of events later than the threshold, on fresh scenarios", "per 1000"
    ),
    "destination_unpunctuality": Metric(
        "Trains later than destination_threshold where they end, on fresh scenarios",
        "%",
        label="trains late at their destination",
    ),
    "supplement_minutes": Metric("Sum of all supplements", "min", label="total supplement"),
}
METRICS = {
    **{
        name: metric
        for sampled in ("mean_delay", "unpunctuality", "destination_unpunctuality")
        for name, metric in with_interval(sampled, PERFORMANCE[sampled]).items()
    },
    **{name: replace(one, baseline=f"current_{name}") for name, one in PERFORMANCE.items()},
    **{
        f"current_{name}": Metric(f"{name} of the timetable that was read, if any", one.unit)
        for name, one in PERFORMANCE.items()
    },
    "times_moved": Metric("Published times that differ from today's"),
    "largest_shift": Metric("The furthest that a published time moves", "min"),
    "sample_destination_unpunctuality": Metric(
        "destination_unpunctuality on the training scenarios", "%"
    ),
    "sample_delay": Metric("Weighted mean delay on the training scenarios", "min"),
    "scaled_level": Metric("With known_punctuality: the factor on every mean disturbance"),
    "gamma": Metric("Scale γ of the budgets; 1 unless beta is set"),
    "budget_minutes": Metric("With beta: M(γ), the budget that β prices", "min"),
    "plan_correlation": Metric("With compare: correlation of supplements with the reference's"),
    "plan_rmsd": Metric("With compare: root-mean-square difference from the reference", "min"),
    "unpunctuality_rise": Metric("With compare: unpunctuality above the reference case's", "%"),
    "misplanning_loss": Metric(
        "With compare: mean delay above the reference plan's, both under its disturbances", "%"
    ),
    "iterations": Metric("Steps of the method"),
}

PROBLEM = Problem(
    name="supplements",
    summary="Share out each train's running-time supplement so that the expected delay is least",
    load=load,
    options=Options,
    parameters=SupplementParameters,
    methods={
        "decomposition": _comparing(decomposition.solve),
        "lp": _comparing(lp.solve),
        "nlp": _comparing(nlp.solve),
        "proportional": _comparing(proportional.solve),
    },
    check=check,
    solution=Allocation,
    objective=Metric(
        "Weighted mean delay on the training scenarios, plus the weighted costs", "min"
    ),
    metrics=METRICS,
    prices={"beta": "budget_minutes", "destination_weight": "sample_destination_unpunctuality"},
    extendable=("lp",),
    main_metrics=("mean_delay", "destination_unpunctuality", "supplement_minutes"),
    instances=["haarlem-maastricht"],
    validate=validate,
    warm_up=_warm_up,
    write=write,
    read_solution=read_plan,
    figures=figures,
    recognises=recognises,
    counts=Instance.counts,
)
