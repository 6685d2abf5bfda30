"""Delay management, bound to the problem contract."""

from railsolve import Metric, Problem
from railsolve.formats.networks import companions
from railsolve.problems.timetabling.methods import warm_up as timetabling

from .check import WITH_INTERVAL, check
from .instance import Instance
from .methods import dispatching as methods
from .model import graph as case
from .parameters import DelayManagementParameters, Options
from .read.disposition import read_solution
from .read.loading import load, validate
from .solution import Disposition
from .write.figures import figures
from .write.folder import write


def warm_up(params: DelayManagementParameters) -> None:
    """Compile the kernels, and the annealer's if a timetable is asked for."""
    case.warm_up()
    if params.delay_weight is not None:
        timetabling.warm_up()


def prepare(instance: Instance, params: DelayManagementParameters) -> None:
    """Validate, and compile the annealer if the instance has no timetable."""
    validate(instance, params)
    if instance.day is None and params.delay_weight is None:
        # Only the instance shows that the annealer will run, and `warm_up` does not see it.
        timetabling.warm_up()


METHODS = (
    methods.optimal,
    methods.no_wait,
    methods.always_wait,
    methods.wait_rule,
    methods.fixed_order,
    methods.big_m,
)

PROBLEM = Problem(
    name="delay-management",
    summary="Decide which trains wait for late feeders, and which go first on shared track",
    load=load,
    options=Options,
    parameters=DelayManagementParameters,
    methods={method.__name__: method for method in METHODS},
    check=check,
    solution=Disposition,
    objective=Metric("The events' delays and the missed connections, by `weighting`", "min"),
    metrics={
        "passenger_delay": Metric(
            "Delay at the journeys' ends, plus the wait for the next train after a missed transfer",
            "passenger min",
        ),
        "missed_connections": Metric("Transfers with less than their minimum time"),
        "missed_connection_share": Metric("Their share of all transfers"),
        "missed_passengers": Metric("Passengers who miss a connection", "passengers"),
        "missed_passenger_share": Metric("Their share of all who change"),
        "delayed_arrivals": Metric("Arrivals that are late, by a second or more"),
        "delayed_arrival_share": Metric("Their share of all arrivals"),
        "arrival_delay": Metric("The sum of the arrivals' delays", "min"),
        "longest_delay": Metric("The delay of the latest event", "min"),
        "held_connections": Metric("Transfers for which a train waits"),
        "changed_orders": Metric("Times that two trains use a section in the other order"),
        "source_delay": Metric("The sum of the source delays", "min"),
        "nominal_travel_time": Metric(
            "Periodic timetables: the planned time on drives, stops and transfers in one period",
            "passenger min",
        ),
        **{
            f"{name}_ci": Metric(f"Half-width of the 95% confidence interval of {name}", unit)
            for name, unit in WITH_INTERVAL.items()
        },
        "decisions": Metric("Waits and orders that the integer program had to decide"),
    },
    main_metrics=("passenger_delay", "missed_connections", "arrival_delay"),
    only_for={"max_wait": ("wait_rule",)}
    | dict.fromkeys(("gap", "effort"), ("optimal", "fixed_order", "big_m")),
    extendable=("big_m",),
    instances=("generated-region", "harz"),
    validate=prepare,
    warm_up=warm_up,
    companions=companions,
    write=write,
    read_solution=read_solution,
    figures=figures,
    counts=Instance.counts,
)
