"""The problem `circulation`."""

from railsolve import Metric, Problem

from .check.verdict import check
from .instance import Instance
from .methods import mip as methods
from .parameters import CirculationOptions, CirculationParameters, Weights, validate
from .read.loading import load, recognises
from .read.plans import read_solution
from .solution import Solution
from .write.figures import figures
from .write.folder import write

METRICS = {
    "units": Metric("Units in the plan, idle ones included", "units"),
    "unit_cost": Metric("The cost of owning them"),
    "carriage_km": Metric(
        "Cars times distance, empty runs included", "km", label="carriage distance"
    ),
    "seat_shortage_km": Metric(
        "Passengers without a seat times distance", "km", label="seat shortage"
    ),
    "seat_shortage_km_first": Metric("The same in first class", "km"),
    "seat_shortage_km_second": Metric("The same in second class", "km"),
    "cancelled_trips": Metric("Trips that get no units; those of a closed line do not count"),
    "repositioning_trips": Metric("Empty runs that are made"),
    "shunting_operations": Metric("Couplings to and uncouplings from trains that run on"),
    "shunting_changes": Metric("Connections whose shunting differs from the existing plan's"),
    "new_shunting": Metric("Of those, shunting where there was none"),
    "cancelled_shunting": Metric("Of those, planned shunting that is dropped"),
    "swapped_shunting": Metric("Of those, coupling in place of uncoupling, or the reverse"),
    "altered_shunting": Metric("Of those, the same operation with other units"),
    "off_balances": Metric(
        "Units missing at the end, against the target or the start", "units", label="off-balances"
    ),
    "family_off_balances": Metric("The same, where a family's types stand in", "units"),
    "morning_off_balances": Metric("Units missing at the start, against the given stock", "units"),
    "morning_surplus": Metric("Units too many at the start, against a target", "units"),
    "evening_surplus": Metric("Units too many at the end, against a target", "units"),
    "family_surplus": Metric("The same, where a family's types stand in", "units"),
    "stranded_units": Metric("Units that end the day beyond a station's capacity", "units"),
    "flexible_turns": Metric("Trains that leave the turning pattern"),
    "capacity_deviation": Metric("Seats more or fewer than existing, over all trips", "seats"),
    "capacity_deviation_squared": Metric("The same, with each trip's squared", "seats²"),
    "extra_conductors": Metric("Conductors beyond the existing plan's, over all trips"),
    "broken_yard_links": Metric("Existing ways through a yard that are not kept", "units"),
    "duty_similarity": Metric(
        "Mean likeness of the duties to the existing ones, from 0 to 1", maximize=True
    ),
    "plans": Metric("Distinct plans returned"),
    "worst_plan_objective": Metric("The objective of the worst of them"),
    "relaxation": Metric("The value of the linear relaxation"),
    "transitions": Metric("Composition changes to choose from, after pruning"),
    "model_rows": Metric("Constraints in the model"),
    "model_columns": Metric("Variables in the model"),
}
PRICES = {f"weights.{name}": name for name in Weights.model_fields if name in METRICS} | {
    "weights.units": "unit_cost",
    "weights.seat_shortage_first": "seat_shortage_km_first",
    "weights.seat_shortage_second": "seat_shortage_km_second",
    "weights.cancelled_trip": "cancelled_trips",
    "weights.repositioning_trip": "repositioning_trips",
    "weights.shunting": "shunting_operations",
    "weights.extra_conductor": "extra_conductors",
    "weights.morning_shortage": "morning_off_balances",
    "weights.evening_shortage": "off_balances",
    "weights.family_shortage": "family_off_balances",
    "weights.stranded_unit": "stranded_units",
    "weights.flexible_turn": "flexible_turns",
    "weights.broken_yard_link": "broken_yard_links",
}

PROBLEM = Problem(
    name="circulation",
    summary="Rolling stock circulation: compositions for trips, duties for units, and replanning",
    load=load,
    methods={
        "composition": methods.composition,
        "task": methods.task,
        "duty_task": methods.duty_task,
    },
    check=check,
    parameters=CirculationParameters,
    options=CirculationOptions,
    solution=Solution,
    objective=Metric("The weighted sum of costs, seat shortage, changes and off-balances"),
    metrics=METRICS,
    main_metrics=("units", "carriage_km", "seat_shortage_km", "shunting_operations"),
    replications=("instance.variant",),
    prices=PRICES,
    extendable=("composition", "task", "duty_task"),
    instances=("line-3000", "noord-oost"),
    validate=validate,
    write=write,
    read_solution=lambda instance, path: read_solution(instance, path, Solution),
    figures=figures,
    recognises=recognises,
    counts=Instance.counts,
)
