"""The parameters of `circulation`, and what those left empty come to on an instance."""

from dataclasses import replace
from typing import Any, ClassVar, Literal

from pydantic import model_validator

from railsolve import (
    ClockTime,
    Duration,
    InputError,
    InputFile,
    ModelParameters,
    Settings,
    notice,
    parameter,
)
from railsolve.errors import suggest
from railsolve.formats.timetables import TimetableOptions
from railsolve.formats.timetables.options import Names
from railsolve.parameters import Renamed, weight

from .instance import Instance

UNIT_COST = 2000.0
"""A day of a unit, in carriage km."""


class Weights(Settings):
    """The objective is the sum of these weights, each times the quantity that it names."""

    units: float | None = weight(
        None, "Factor on the units' costs; if empty 1, but 2,000 for a feed without such costs", ""
    )
    carriage_km: float | None = weight(
        None, "A carriage kilometre; if empty 1, but 0 for legs without shunting rules", "per km"
    )
    seat_shortage_first: float = weight(2, "A first-class passenger without a seat", "per km")
    seat_shortage_second: float = weight(1, "A second-class passenger without a seat", "per km")
    cancelled_trip: float = weight(10_000, "A trip that gets no units", "per trip")
    repositioning_trip: float = weight(100, "An empty run, besides its carriage km", "per trip")
    shunting: float = weight(20, "Coupling to or uncoupling from a train that runs on", "each")
    new_shunting: float = weight(100, "Shunting where the existing plan has none", "each")
    cancelled_shunting: float = weight(10, "Planned shunting that is dropped", "each")
    swapped_shunting: float = weight(50, "Coupling in place of uncoupling, or the reverse", "each")
    altered_shunting: float = weight(10, "Planned shunting with other or more units", "each")
    capacity_deviation: float = weight(0, "A seat more or fewer than existing", "per seat")
    capacity_deviation_squared: float = weight(0, "That difference, squared", "per seat²")
    extra_conductor: float = weight(0, "A conductor more than in the existing plan", "per trip")
    morning_surplus: float = weight(100, "A unit too many at a station at the start", "per unit")
    morning_shortage: float = weight(100, "A unit too few at a station at the start", "per unit")
    evening_surplus: float = weight(100, "A unit too many at a station at the end", "per unit")
    evening_shortage: float = weight(100, "A unit too few at a station at the end", "per unit")
    family_surplus: float = weight(0, "A unit too many of a whole family at the end", "per unit")
    family_shortage: float = weight(0, "A unit too few of a whole family at the end", "per unit")
    stranded_unit: float = weight(
        2000, "A unit that ends the day without a depot place", "per unit"
    )
    flexible_turn: float = weight(50, "A train that leaves the turning pattern", "each")
    broken_yard_link: float = weight(
        0, "A unit's planned way from one train through the yard to another, not kept", "per unit"
    )


class CirculationParameters(ModelParameters, Renamed):
    FORMERLY: ClassVar = {"min_turn": "turn_time"}

    weights: Weights = parameter(Weights(), "The objective's weights, or the name of a set")
    max_cars: int = parameter(15, "The longest train on any trip", unit="cars", ge=1, le=200)
    unit_types: Names = parameter((), "Use only these unit types; all if empty")
    seat_everyone: bool | None = parameter(
        None, "Forbid seat shortage; if empty, only for legs without shunting rules"
    )
    cancellation: bool | None = parameter(
        None, "Allow trips to be cancelled; if empty, only when there is an existing plan"
    )
    morning: Literal["auto", "fixed", "target", "free"] = parameter(
        "auto",
        "Stock at the start. auto: fixed if given, a target if the fleet cannot fill it, else free",
    )
    evening: Literal["auto", "fixed", "target", "cyclic", "free"] = parameter(
        "auto", "Stock at the end. auto: a target if given, else the same as at the start (cyclic)"
    )
    flexible_turning: Names = parameter((), "Stations where trains may leave the turning pattern")
    turn_time: Duration = parameter(5, "The shortest turn outside the pattern", unit="min")
    through_units: int = parameter(
        0, "Units that must stay in a train from its first station to its last", ge=0
    )
    cars_per_conductor: int = parameter(6, "The cars that one conductor serves", unit="cars", ge=1)
    duties: Literal["flow", "path"] = parameter(
        "flow", "flow keeps the existing ways through yards; path keeps whole duties alike"
    )
    similarity_start: float = parameter(
        0.05, "The part of two duties' similarity that is a common first station", ge=0, lt=0.5
    )
    similarity_end: float = parameter(
        0.05, "The part of two duties' similarity that is a common last station", ge=0, lt=0.5
    )
    plans: int = parameter(1, "Distinct plans to return, the best first", ge=1, le=50)
    plan_distance: int = parameter(
        10, "Trips on which any two of these plans have other units", unit="trips", ge=1
    )
    gap: float | None = parameter(
        None,
        "Stop at this relative gap; if empty 0.0001, but 0.01 above 50,000 transitions",
        ge=0,
        le=1,
    )


def settled(instance: Instance, params: CirculationParameters) -> CirculationParameters:
    """The parameters with every choice that was left to the instance made."""
    chosen: dict[str, Any] = {
        "unit_types": tuple(dict.fromkeys(params.unit_types or instance.types))
    }
    if params.flexible_turning:
        names = instance.station_names
        chosen["flexible_turning"] = tuple(names.get(n) or n for n in params.flexible_turning)
    unpriced = instance.published and all(unit.cost == 1 for unit in instance.types.values())
    usual = {"carriage_km": 1.0 - instance.bare, "units": UNIT_COST if unpriced else 1.0}
    left = {name: usual[name] for name, price in params.weights if price is None}
    chosen["weights"] = params.weights.model_copy(update=left)
    if params.seat_everyone is None:
        chosen["seat_everyone"] = instance.bare
    if params.cancellation is None:
        chosen["cancellation"] = instance.existing is not None and not instance.bare
    if params.morning == "auto":
        fillable = not _beyond_fleet(instance, chosen["unit_types"])
        chosen["morning"] = (
            "free" if instance.morning is None else "fixed" if fillable else "target"
        )
    if params.evening == "auto":
        unstated = "cyclic" if instance.cyclic else "free"
        chosen["evening"] = unstated if instance.evening is None else "target"
    return params.model_copy(update=chosen)


def fleet_limits(instance: Instance, params: CirculationParameters) -> dict[str, int | None]:
    """The most units of each type, for settled parameters. None is no limit."""
    limits: dict[str, int | None] = {}
    for name, unit in instance.types.items():
        if unit.available is None and params.morning != "free":
            unit = replace(unit, available=_at_start(instance, name))
        limits[name] = unit.available if name in params.unit_types else 0
    return limits


def _at_start(instance: Instance, name: str) -> int:
    return sum(count for (_, kind), count in (instance.morning or {}).items() if kind == name)


def _beyond_fleet(instance: Instance, usable: tuple[str, ...]) -> bool:
    limits = {
        name: unit.available if name in usable else 0 for name, unit in instance.types.items()
    }
    return any(
        most is not None and _at_start(instance, name) > most for name, most in limits.items()
    )


def validate(instance: Instance, params: CirculationParameters) -> None:
    """Raise InputError if a parameter names, or needs, something that the instance lacks."""
    for field, known in (("unit_types", instance.types), ("flexible_turning", instance.stations)):
        for name in getattr(params if field == "unit_types" else settled(instance, params), field):
            if name not in known:
                raise InputError(
                    f"{field}: '{name}' is not in the instance; {suggest(name, known)}"
                )
    for field in ("morning", "evening"):
        if getattr(params, field) in ("fixed", "target") and getattr(instance, field) is None:
            raise InputError(
                f"{field}={getattr(params, field)} needs the {field} stock; "
                "add inventory.csv or an existing plan to the instance"
            )
    if instance.bare and (params.through_units or params.flexible_turning):
        raise InputError(
            "through_units and flexible_turning need connections, and with free coupling there "
            "are none; add stations.csv with shunting rules"
        )
    trips = instance.trips.values()
    for trip in (trip for trip in trips if not instance.types_for(trip)):
        raise InputError(f"no unit type may run line '{trip.line}'; add it to a type's lines")
    if (longest := max(trip.max_cars or 0 for trip in trips)) > params.max_cars:
        notice(f"max_cars={params.max_cars} also caps the trips that allow up to {longest} cars")
    if not settled(instance, params).seat_everyone and not any(trip.km for trip in trips):
        raise InputError(
            "the trips have no lengths, so seat shortage would cost nothing; "
            "add a column km, or set seat_everyone=true"
        )


class Changes(Settings):
    """The options that set a day apart from the generic one."""

    demand_factor: float = parameter(1, "Multiply the passengers on every trip", ge=0, le=100)
    closed: Names = parameter((), "Two stations between which the line is closed")
    closed_from: ClockTime | None = parameter(None, "When the line closes; else before the day")
    closed_until: ClockTime | None = parameter(None, "When the line opens; else after the day")
    withdraw: Names = parameter((), "Unit types out of service, one entry for each unit")
    fixed_until: ClockTime | None = parameter(
        None, "Trips that depart before this time run as in the existing plan"
    )

    @model_validator(mode="after")
    def _closure_is_whole(self) -> "Changes":
        timed = [time for time in (self.closed_from, self.closed_until) if time is not None]
        if (self.closed or timed) and (len(self.closed) != 2 or len(set(self.closed)) != 2):
            raise ValueError("closed should name two stations, such as [Ut,Amf]")
        if len(timed) == 2 and timed[0] >= timed[1]:
            raise ValueError("closed_until should be later than closed_from")
        return self


class DayOptions(TimetableOptions, Renamed):
    """Which day, and which plan for it."""

    FORMERLY: ClassVar = {"turn": "turn_time"}

    plan: InputFile | None = parameter(
        None, "The existing plan: a folder from `solve --out`, or a table of duties"
    )
    fleet: InputFile | None = parameter(
        None, "The fleet, as a table or YAML, if not in the instance; else generated"
    )
    shunting: InputFile | None = parameter(None, "The shunting rules, if not in the instance")
    demand: InputFile | None = parameter(
        None, "Passengers for a GTFS feed, by trip; else a generated profile"
    )
    turn_time: Duration | None = parameter(
        None,
        "The shortest turn where none are given; if empty 10, but 0 with free coupling",
        unit="min",
    )
    seed: int = parameter(1, "The seed of a generated instance's demand", ge=0)
    scale: int = parameter(1, "Copies of a generated timetable, which share the yards", ge=1, le=50)


class CirculationOptions(Changes, DayOptions):
    variant: str | None = parameter(None, "A variant of a generated instance, such as holiday")
