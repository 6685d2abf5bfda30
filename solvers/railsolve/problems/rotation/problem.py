"""The problem `rotation`."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np

from railsolve import InputError, Metric, Problem, Run, Verdict
from railsolve.numerics.tally import with_interval
from railsolve.parameters import given
from railsolve.problems.delays.methods.simulate import sampling as simulation
from railsolve.railway.events import EventNetwork
from railsolve.units import DAY_SECONDS

from .check import dated as dated_check
from .check import verdict
from .check.robustness import robustness
from .instance import DatedInstance, Instance, Service, WeeklyTrip, Workshop, events_of
from .methods import listed, local_search
from .methods.annealing import within_limits
from .methods.assignment import first_plan, with_fewest_vehicles
from .methods.coarse_to_fine import search as coarse_to_fine
from .methods.coarse_to_fine.master import Master
from .methods.dated import search as dated_search
from .model.connections import day_connections
from .model.dated_statement import count_links
from .model.hyperarcs import MAX_PORTS, MAX_VISITS
from .model.hypergraph import build, count_hyperarcs
from .model.tasks import tasks_of
from .parameters import Options, RotationParameters, delay_parameters
from .read.loading import load, recognises
from .read.plans import read_solution
from .solution import AnySolution, DatedSolution
from .write import dated as dated_write
from .write.figures import figures
from .write.folder import write

LISTING = {
    "ip": listed.ip,
    "lp": listed.lp,
    "aggressive": listed.aggressive,
    "conservative": listed.conservative,
}


DATED = {"coarse_to_fine": dated_search.solve, "ip": dated_search.ip}
WEEKLY = {"coarse_to_fine": coarse_to_fine.solve, **LISTING, "local_search": local_search.solve}
RULE_FOR = {
    "turn_time": "; set instance.stop_time or instance.reverse_time",
    **dict.fromkeys(("split", "couple"), "; set instance.couple_time"),
    **dict.fromkeys(("turn_around", "deadhead_kmh", "cuts"), "; leave it out"),
}
"""The parameters that only a week has, and what to do in their place."""
EXTENDABLE_HYPERARCS, EXTENDABLE_LINKS = 500_000, 100_000
"""Pyomo takes about half a minute to build a week's, or a dated, model of this size."""


def _either(weekly: Callable[..., Any], dated: Callable[..., Any] | None) -> Callable[..., Any]:
    """One function for both kinds of instance, described as the weekly one is."""

    @wraps(weekly)
    def either(instance: Any, *rest: Any) -> Any:
        return (dated if dated and isinstance(instance, DatedInstance) else weekly)(instance, *rest)

    return either


def _check(instance: Any, params: RotationParameters, solution: Any, seed: int) -> Verdict:
    if isinstance(instance, DatedInstance) != isinstance(solution, DatedSolution):
        return Verdict(violations=["a week's plan has `connections`, and a dated one `duties`"])
    return _either(verdict.check, dated_check.check)(instance, params, solution, seed)


def _validate_dated(instance: DatedInstance, params: RotationParameters) -> None:
    for name in given(params, RULE_FOR):
        raise InputError(f"{name} does not apply to dated planning{RULE_FOR[name]}")
    if given(params.weights, ["coupling"]):
        raise InputError("weights.coupling is for weeks; set weights.dated_coupling")
    if params.method in WEEKLY.keys() - DATED.keys():
        raise InputError(f"method={params.method} is for weeks; use {' or '.join(DATED)}")
    if params.method == "ip":
        _refuse_beyond(count_links(tasks_of(instance, params)), params, EXTENDABLE_LINKS)


def _refuse_beyond(count: int, params: RotationParameters, extendable: int) -> None:
    if params.extend and count > extendable and not given(params, ["max_hyperarcs"]):
        raise InputError(
            f"extend needs the whole model, with {count:,} hyperarcs, and more than {extendable:,} "
            f"are not practical; plan fewer trips, or set max_hyperarcs={count} to try"
        )
    if count > params.max_hyperarcs:
        other = "plan fewer trips" if params.extend else "use method=coarse_to_fine"
        raise InputError(
            f"method={params.method} would list {count:,} hyperarcs; "
            f"{other}, or raise max_hyperarcs if there is memory for them"
        )


def _validate(instance: Instance, params: RotationParameters) -> None:
    if given(params.weights, ["dated_coupling"]):
        raise InputError("weights.dated_coupling does not apply to a week; set weights.coupling")
    if params.extend and params.cuts != "none":
        raise InputError("cuts cannot be used with extend; leave one of them out")
    graph = build(instance, params)
    if len(graph.tables.ports) > MAX_PORTS or len(graph.tables.capacities.visits) > MAX_VISITS:
        raise InputError(
            "the fleet allows too many compositions or workshop visits; list the configurations "
            "that are run under `demand`, or set `oriented: false`"
        )
    if params.method in LISTING:
        _refuse_beyond(count_hyperarcs(graph), params, EXTENDABLE_HYPERARCS)


def _warm_up(params: RotationParameters) -> None:
    """Run every kernel on a week of one trip."""
    instance = Instance(
        ("A",),
        np.zeros((1, 1)),
        (WeeklyTrip("1", "1", 0, 0, 0, 0, 3600, 1.0),),
        services=(Service("wash", 60, frozenset({0}), every=30 * DAY_SECONDS),),
        workshops=(Workshop(0, (0,)),),
    )
    graph, random = (
        with_fewest_vehicles(build(instance, RotationParameters())),
        np.random.default_rng(0),
    )
    if plan := (first := first_plan(graph)).plan:
        Master.started(graph, first, random).settle(Run(), 1.0, 1)
        within_limits(graph, plan, random, Run(), effort=1)
        list(day_connections(graph, plan.hyperarcs))
        local_search.measures(graph.tables, plan.connections)
    dated_search.warm_up()
    robustness(
        EventNetwork(events_of(instance, [1])), params.model_copy(update={"scenarios": 1}), 0
    )
    if params.method == "local_search":
        simulation.warm_up(delay_parameters(params))


def _dated_counts(instance: DatedInstance) -> dict[str, int]:
    names = ("trips", "stations", "slots", "ends", "empty_runs")
    return {"units": len(instance.starts)} | {name: len(getattr(instance, name)) for name in names}


def _counts(instance: Instance) -> dict[str, int]:
    graph = build(instance, RotationParameters())
    return {
        "trips": len(instance.trips),
        "trains": len(instance.trains),
        "stations": len(instance.stations),
        "hypernodes": len(graph.hypernodes),
        "nodes": graph.tables.nodes,
        "hyperarcs": count_hyperarcs(graph),
    }


METRICS = {
    "vehicles": Metric("Vehicles that the rotations need; if dated, the units that run trips"),
    "moved_units": Metric("If dated, the units that run trips or run empty"),
    "weighted_vehicles": Metric("The vehicles, each times its type's `cost`"),
    "deadhead_km": Metric("Distance run empty, summed over vehicles", "km", label="empty running"),
    "irregular_connections": Metric("Connections not made alike on all the days they could be"),
    "hyperarcs": Metric("Connection and regularity hyperarcs in the whole model"),
    "operating_cost": Metric("The cost without irregularity, short buffers and deviation"),
    "connections": Metric("Connections in the plan"),
    "rotations": Metric("Cycles that the vehicles follow"),
    "trip_km": Metric("Distance run in service, summed over vehicles", "km"),
    "couplings": Metric("Times that a train is coupled or split"),
    "missed_turns": Metric("Connections with too little time, whose vehicles wait a week"),
    "turn_arounds": Metric("Turn-around trips"),
    "services": Metric("Vehicles serviced in the plan"),
    "weighted_services": Metric("The same, each times its service's `cost`"),
    "km_between_services": Metric("The longest stretch before a service due by distance", "km"),
    "days_between_services": Metric("The longest stretch before a service due by time", "days"),
    "short_ends": Metric("Ends whose unit has less left until its service than they ask for"),
    "short_buffer_minutes": Metric("What the buffers fall short of `buffer`, in sum", "min"),
    "deviations": Metric("Connections and configurations that the reference plan does not have"),
    **with_interval("departure_delay", Metric("S1: expected departure delay of a trip", "min")),
    **with_interval("late_departure_share", Metric("S2: share of trips that depart late")),
    **with_interval("late_arrival_share", Metric("S3: share that arrive over 5 minutes late")),
    "lp_bound": Metric("The linear relaxation's bound"),
    "hyperarcs_held": Metric("Hyperarcs in the method's linear program"),
    "hyperarcs_kept": Metric("Hyperarcs that a reduction keeps"),
    "reduction_infeasible": Metric("1 if a reduction left no plan, else 0"),
    "cuts": Metric("Cuts added to the whole program"),
    "cost_rise": Metric("What local search added to the cost", "%"),
    "delay_cut": Metric("What local search took off departure_delay", "%", maximize=True),
}

PROBLEM = Problem(
    name="rotation",
    summary="Cover the trips of a standard week, or of a run of days, with cheap vehicle rotations",
    load=load,
    options=Options,
    parameters=RotationParameters,
    methods={name: _either(method, DATED.get(name)) for name, method in WEEKLY.items()},
    extendable=("ip",),
    check=_check,
    solution=AnySolution,
    objective=Metric("The plan's cost, in the unit of the weights"),
    metrics=METRICS,
    main_metrics=("vehicles", "deadhead_km", "irregular_connections", "departure_delay"),
    replications=("instance.case",),
    prices={
        "weights.vehicles": "weighted_vehicles",
        "weights.deadhead_km": "deadhead_km",
        "weights.trip_km": "trip_km",
        "weights.coupling": "couplings",
        "weights.dated_coupling": "couplings",
        "weights.turn_around": "turn_arounds",
        "weights.maintenance": "weighted_services",
        "weights.irregularity": "irregular_connections",
        "weights.short_buffer": "short_buffer_minutes",
        "weights.deviation": "deviations",
    },
    only_for={
        **dict.fromkeys(("attempts", "nodes"), ("coarse_to_fine", "local_search")),
        **dict.fromkeys(("budget", "moves"), ("local_search",)),
        "max_hyperarcs": tuple(LISTING),
    },
    stepped=("incumbent", "bound", "departure_delay"),
    instances=["ice-small", "ice-workshops", "ice-busy", "ice-sizes", "regional-days"],
    validate=_either(_validate, _validate_dated),
    warm_up=_warm_up,
    write=_either(write, dated_write.write),
    read_solution=read_solution,
    figures=_either(figures, dated_write.figures),
    recognises=recognises,
    counts=_either(_counts, _dated_counts),
)
