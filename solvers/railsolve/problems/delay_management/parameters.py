"""The reader's options and the parameters of delay management."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator

from railsolve import ClockTime, Duration, InputFile, ModelParameters, parameter
from railsolve.formats.networks import NetworkOptions
from railsolve.formats.timetables.options import TimetableOptions
from railsolve.railway.links import LinkRules

LONGEST = 10_080
"""Minutes: no delay is longer than a week."""


class Options(LinkRules, NetworkOptions, TimetableOptions):
    start: ClockTime = parameter("06:00", "Periodic timetables: where the window begins")
    span: Duration = parameter(
        360.0, "Periodic timetables: the window's length", unit="min", gt=0, le=LONGEST
    )
    transfers: InputFile | None = parameter(
        None, "Published timetables: a table of station, from_train, to_train and passengers"
    )
    overtaking: bool = parameter(
        False, "Trains may pass each other between stops, unless arrivals have a headway too"
    )
    order_window: Duration = parameter(
        360.0,
        "Headways are listed between trains planned this far apart, so no delay may be longer",
        unit="min",
        gt=0,
        le=LONGEST,
    )


def _two(value: Any) -> Any:
    if isinstance(value, list | tuple) and len(value) != 2:
        raise ValueError("should be one duration, or [least, most]")
    return value if isinstance(value, list | tuple) else [value, value]


def _ordered(bounds: tuple[float, float]) -> tuple[float, float]:
    if not bounds[0] <= bounds[1] <= LONGEST:
        raise ValueError("should be [least, most], and at most a week")
    return bounds


Range = Annotated[tuple[Duration, Duration], BeforeValidator(_two), AfterValidator(_ordered)]


class DelayManagementParameters(ModelParameters):
    source_delays: InputFile | None = parameter(
        None, "A table of train, station, kind and delay. Left empty, delays are drawn by the seed"
    )
    scenarios: int = parameter(
        1, "Scenarios to draw and dispatch; the results are their means", ge=1, le=1000
    )
    short_delays: int = parameter(12, "Drives and stops with a short delay, in each period", ge=0)
    long_delays: int = parameter(12, "Drives and stops with a long delay, in each period", ge=0)
    short_delay: Range = parameter((1, 5), "The range of a short delay", unit="min")
    long_delay: Range = parameter((6, 20), "The range of a long delay", unit="min")
    catch_up: float = parameter(
        0.05, "The share of a drive's minimum time that a late train can save", ge=0, lt=1
    )
    weighting: Literal["auto", "events", "passengers"] = parameter(
        "auto",
        "`events` counts the delay of every event once, and a transfer by its passengers over the "
        "mean; `passengers` counts passenger minutes, and is chosen if their journeys are known",
    )
    missed_delay: Duration | None = parameter(
        None,
        "What a missed connection costs; by default the wait for the next train",
        unit="min",
        le=LONGEST,
    )
    max_wait: Duration = parameter(
        3.0, "`wait_rule`: the longest that a train is held for a feeder", unit="min", le=LONGEST
    )
    gap: float = parameter(
        1e-4, "The relative gap at which a scenario counts as solved", ge=0, lt=1
    )
    effort: float | None = parameter(
        30,
        "The work on a scenario after which the search ends unproved, in units of about a second; "
        "if empty, only the time limit ends it",
        gt=0,
        le=1e6,
    )
    delay_weight: float | None = parameter(
        None,
        "First compute the periodic timetable, with this delay resistance. Left empty, the "
        "instance's own is taken, and the nominal one computed if it has none",
        symbol="s",
        ge=0,
        le=1000,
    )
    distribution: Literal["A", "B", "C"] = parameter(
        "A", "The delays that this timetable resists, as in `timetabling`"
    )
    iterations: int | None = parameter(
        None, "The annealer's budget for this timetable, as in `timetabling`", unit="sweeps", ge=1
    )
