"""The parameters of `passengers`, and the reader's options."""

from typing import Any, Literal

from railsolve import Duration, InputFile, parameter
from railsolve.formats.demand import DemandOptions
from railsolve.problems.circulation.parameters import DayOptions
from railsolve.problems.rescheduling import parameters as rescheduling
from railsolve.problems.rescheduling.parameters import DisruptionOptions


def _reweighted(name: str, default: float, description: str = "") -> Any:
    field: Any = rescheduling.Weights.model_fields[name]
    return parameter(
        default, description or field.description, **field.json_schema_extra, ge=0, le=1e9
    )


class Weights(rescheduling.Weights):
    """Those of the thesis's §5.8.1. All but `delay_minute` make up the system cost."""

    delay_minute: float = parameter(
        1, "A minute of a passenger's delay", unit="per min", ge=0, le=1e4
    )
    cancelled_trip: float = _reweighted("cancelled_trip", 1_000_000)
    off_balance: float = _reweighted("off_balance", 400)
    new_shunting: float = _reweighted("new_shunting", 500)
    swapped_shunting: float = _reweighted("swapped_shunting", 500)
    altered_shunting: float = _reweighted("altered_shunting", 100)
    cancelled_shunting: float = _reweighted("cancelled_shunting", 100)
    seat_shortage_first: float = _reweighted(
        "seat_shortage_first", 0, "A first-class passenger without a seat"
    )
    seat_shortage_second: float = _reweighted(
        "seat_shortage_second", 0, "A second-class passenger without a seat"
    )
    stranded_unit: float = _reweighted("stranded_unit", 4000)
    carriage_km: float = _reweighted("carriage_km", 0.0001)


class PassengersParameters(rescheduling.RollingParameters):
    alpha: float = parameter(
        0.35,
        "The weight of the latest feedback against all earlier",
        symbol="α",
        title="feedback weight",
        ge=0,
        le=1,
    )
    iterations: int = parameter(
        30, "Rounds in each step; the first has no feedback yet", ge=1, le=10_000
    )
    anticipate: bool = parameter(
        False, "Also price the places of trains that refuse nobody, which the thesis does not"
    )
    bounds: Literal["none", "ic", "woc", "soc_lp", "soc"] = parameter(
        "ic", "The strongest lower bound to compute; soc is for small instances"
    )
    places_per_seat: float = parameter(
        1, "Passengers that a train takes for each seat of its units", gt=0, le=1000
    )
    duties: InputFile | None = parameter(
        None, "simulate: the duties that were run, or their folder; else the plan is carried on"
    )
    horizon: Duration = parameter(
        "48h",
        "How far ahead a step plans; by default all the day",
        unit="min",
        symbol="h",
        ge=1,
        le=1e6,
    )
    weights: Weights = parameter(Weights(), "The objective's weights, or the name of a set")
    gap: float = parameter(
        0.01, "Stop a round at this share of the cost that it decides", ge=0, le=1
    )


class PassengersOptions(DisruptionOptions, DayOptions, DemandOptions):
    demand: InputFile | None = parameter(
        None, "The passengers from origin to destination, as rows or a matrix; else generated"
    )
    demand_factor: float = parameter(1, "Multiply every group's size", gt=0, le=100)
    transfer_time: Duration = parameter(
        0, "The time to change trains, where the timetable states none", unit="min", le=1440
    )
    patience: Duration = parameter(
        90, "The delay that a group without a deadline accepts", unit="min", le=10_000
    )
    patience_share: float = parameter(
        0.5, "And besides, this share of its planned travel time", ge=0, le=100
    )
    variant: str | None = parameter(None, "A variant of a generated instance, such as D2T1O1R2P1")
    scale: int = parameter(
        1, "Divide each generated group into so many, a minute apart", ge=1, le=50
    )
