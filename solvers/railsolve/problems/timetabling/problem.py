"""Periodic timetabling, bound to the problem contract."""

from dataclasses import replace

from railsolve import Metric, Problem
from railsolve.formats.networks import companions
from railsolve.formats.netzgrafik import is_netzgrafik
from railsolve.railway.activities import Network

from .check import check
from .methods.anneal import anneal
from .methods.mip import mip
from .methods.warm_up import warm_up
from .parameters import DISTRIBUTIONS, Options, TimetablingParameters
from .read.line_plan import is_line_plan
from .read.loading import load, validate
from .solution import PeriodicTimetable, read_solution
from .write.figures import figures
from .write.folder import write

_COMPARED = {
    "mean_travel_time": Metric("A passenger's travel time, with the change penalty", "min"),
    "mean_time_with_wait": Metric("The same with the first wait, after coming at random", "min"),
    "mean_transfer_wait": Metric("A changing passenger's wait beyond the minimum", "min"),
    "vehicles": Metric("Trains in circulation, if every run has a turnaround", "trains"),
}

PROBLEM = Problem(
    name="timetabling",
    summary="A periodic timetable with the least weighted slack, or the least travel time",
    load=load,
    options=Options,
    parameters=TimetablingParameters,
    methods={"anneal": anneal, "mip": mip},
    check=check,
    solution=PeriodicTimetable,
    objective=Metric(
        "Weighted slack; with routed passengers, their travel time beyond the least possible; "
        "plus the delay penalty. With light robustness, the weighted shortfall of buffers",
        "weight × time units",
    ),
    metrics={
        "weighted_duration": Metric(
            "Weight times duration, over all activities", "weight × time units"
        ),
        "total_travel_time": Metric(
            "All of the demand on shortest paths, with the change penalty",
            "passengers × time units",
        ),
        **{name: replace(one, baseline=f"supplied_{name}") for name, one in _COMPARED.items()},
        **{
            f"supplied_{name}": Metric(f"`{name}` of the supplied timetable", one.unit)
            for name, one in _COMPARED.items()
        },
        "supplied_objective": Metric(
            "The objective of the supplied timetable, if that is feasible", "weight × time units"
        ),
        "against_supplied": Metric("The objective, above the supplied timetable's", "%"),
        "mean_shift": Metric("Feeds and Netzgrafik: how far an event has moved, on average", "min"),
        "largest_shift": Metric("The same at most", "min"),
        "nominal_cost": Metric("The objective without delay resistance", "weight × time units"),
        "expected_delay": Metric(
            "From missed transfers, under the chosen distribution", "weight × time units"
        ),
        "delay_penalty": Metric(
            "`delay_weight` times the expected delay from missed transfers", "weight × time units"
        ),
        "price_of_robustness": Metric("The nominal cost, against the reference's", "%"),
        "ratio_of_delay": Metric(
            "The reference's expected delay, against this timetable's", "%", maximize=True
        ),
        **{
            f"expected_delay_{name.lower()}": Metric(
                f"The expected delay from missed transfers under distribution {name}",
                "weight × time units",
            )
            for name in DISTRIBUTIONS
        },
        "sweeps": Metric("The annealer's effort, as `iterations` counts it", "sweeps"),
        "contracted_events": Metric("Events left after contraction"),
        "contracted_activities": Metric("Activities left after contraction"),
    },
    main_metrics=(
        "against_supplied",
        "mean_travel_time",
        "mean_time_with_wait",
        "mean_transfer_wait",
        "vehicles",
    ),
    prices={"delay_weight": "expected_delay"},
    extendable=("mip",),
    only_for={"cut_rounds": ("mip",)},
    instances=("three-valleys", "harz"),
    validate=validate,
    warm_up=lambda params: warm_up(),
    companions=companions,
    write=write,
    read_solution=read_solution,
    figures=figures,
    recognises=lambda path: is_netzgrafik(path) or is_line_plan(path),
    counts=Network.counts,
)
