"""The problem `delays`."""

from dataclasses import replace

from railsolve import InputError, Metric, Problem
from railsolve.formats.networks import companions
from railsolve.numerics.tally import with_interval
from railsolve.railway.events import EventNetwork

from .check.verdict import check
from .instance import Disruptions, activity_delays
from .methods.propagate import distributions as propagation
from .methods.simulate import sampling as simulation
from .parameters import DelayParameters, Options
from .read.loading import load, recognises
from .solution import Delays
from .write.figures import figures
from .write.folder import write

MAX_BINS = 20_000
MAX_BREAKDOWNS = 100
MAX_BLOCKAGES = 300_000
"""Expected on one run, and in one scenario."""


def validate(network: EventNetwork, params: DelayParameters) -> None:
    """Raise InputError for parameters that contradict each other or would take too much memory."""
    activity_delays(network, params)
    if len(set(params.punctuality_names())) < len(params.thresholds):
        raise InputError("thresholds: one is given twice; keep one")
    if params.method == "propagate" and params.max_delay / params.step > MAX_BINS:
        raise InputError(f"step: gives over {MAX_BINS:,} bins; raise it, or lower max_delay")
    if params.source != "disruptions":
        return
    if params.method == "propagate":
        raise InputError("source: trains share disruptions, so use method=simulate for them")
    if params.known_punctuality:
        raise InputError(
            "known_punctuality: it scales the delays of activities; unset it, or source"
        )
    if params.rho:
        raise InputError("rho: it joins the delays of activities; unset it, or source")
    disruptions = Disruptions(network, params)
    if disruptions.breakdowns.max() > MAX_BREAKDOWNS:
        raise InputError(f"breakdown_km: gives over {MAX_BREAKDOWNS} on a single run; raise it")
    if disruptions.expected_blockages.sum() > MAX_BLOCKAGES:
        raise InputError(f"blockage_rate: gives over {MAX_BLOCKAGES:,} in a scenario; lower it")


SAMPLED = {
    "mean_delay": Metric("Mean delay of all arrivals, or by the plan's own weights", "min"),
    "primary_delay": Metric("What mean_delay would be if no train waited for another", "min"),
    "knock_on_delay": Metric("The rest of mean_delay", "min", label="knock-on delay"),
    "departure_delay": Metric("S1: mean delay of a train at its origin", "min"),
    "late_departure_share": Metric("S2: share of trains that leave their origin late"),
    "late_arrival_share": Metric("S3: share of trains over late_threshold at their destination"),
    "missed_transfer_share": Metric("Share of the transfers with a longest wait that are missed"),
    "punctuality": Metric("Share of arrivals within the first of the thresholds", maximize=True),
    **{
        f"punctuality_{n}": Metric(f"Share of arrivals at most {n} min late", maximize=True)
        for n in (3, 5, 15)
    },
    "punctuality_N": Metric(
        "The same for each N of thresholds, in minutes, as in punctuality_2.5",
        pattern=r"punctuality_\d+(\.\d+)?(e[+-]\d+)?",
        maximize=True,
    ),
    "simulated_mean_delay": Metric("Propagate: mean_delay by simulation", "min"),
    "simulated_departure_delay": Metric("Propagate: departure_delay by simulation", "min"),
}
METRICS = {
    **{k: v for name, metric in SAMPLED.items() for k, v in with_interval(name, metric).items()},
    "propagated_mean_delay": Metric("Propagate: the mean delay by its own tables", "min"),
    "propagation_error": Metric("Propagate: propagated_mean_delay above the simulation's", "%"),
    "departure_error": Metric("Propagate: its departure delay above the simulation's", "%"),
    "table_error": Metric("Propagate: how far its worst table is from the simulation's", "%"),
    "scaled_level": Metric("With known_punctuality: the factor on every primary delay"),
    "lost_tail": Metric("Propagate: the largest probability that was cut off at max_delay"),
    "scenarios_run": Metric("Scenarios that were simulated"),
}

PROBLEM = Problem(
    name="delays",
    summary="Find how delays spread through a timetable, a circulation or a rotation plan",
    load=load,
    options=Options,
    parameters=DelayParameters,
    methods={"simulate": simulation.solve, "propagate": propagation.solve},
    check=check,
    solution=Delays,
    objective=replace(SAMPLED["mean_delay"], label="mean delay"),
    metrics=METRICS,
    main_metrics=("knock_on_delay", "punctuality", "late_arrival_share"),
    only_for=dict.fromkeys(("step", "max_delay", "covariances"), ("propagate",)),
    instances=["generated-corridors"],
    validate=validate,
    warm_up=simulation.warm_up,
    companions=companions,
    write=write,
    figures=figures,
    recognises=recognises,
    counts=EventNetwork.counts,
)
