"""Which part of a timetable to read, and the rules for choosing its days and routes."""

import datetime
import fnmatch
import re
from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, field_validator, model_validator

from railsolve.columns import Flags, Floats, Texts
from railsolve.errors import InputError, notice, suggest
from railsolve.formats.table.header import TableOptions
from railsolve.formats.table.moments import as_date
from railsolve.parameters import InputFile, parameter

Span = Literal["day", "week"]

MODES: dict[str, list[int | range]] = {
    "rail": [2, range(100, 200)],
    "tram": [0, range(900, 1000)],
    "metro": [1, range(400, 405), range(500, 700)],
    "suburban": [109, range(300, 400)],
    "bus": [3, range(200, 300), range(700, 800)],
    "ferry": [4, range(1000, 1100), range(1200, 1300)],
    "cable_tram": [5],
    "aerial_lift": [6, range(1300, 1400)],
    "funicular": [7, range(1400, 1500)],
    "trolleybus": [11, range(800, 900)],
    "monorail": [12, 405],
    "air": [range(1100, 1200)],
    "taxi": [range(1500, 1600)],
}
"""GTFS route types, basic and extended, by the name of their mode."""
_SYNONYMS = {"subway": "metro", "underground": "metro", "light_rail": "tram", "coach": "bus"}


def _date(value: Any) -> datetime.date:
    try:
        return as_date(value, None)
    except ValueError:
        raise ValueError(f"'{value}' is not a date; write it like 2024-03-31") from None


def _several(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


Date = Annotated[datetime.date, BeforeValidator(_date)]
Names = Annotated[tuple[str, ...], BeforeValidator(_several)]


class TimetableOptions(TableOptions):
    """Reader options for a GTFS feed or a timetable table. A problem's options subclass this."""

    date: Date | None = parameter(None, "The service date; by default the busiest")
    week: Date | None = parameter(None, "The Monday of a week of service dates")
    routes: Names = parameter((), "Only routes whose id, short or long name fits one, like ICE*")
    modes: Names = parameter(
        ("rail",), f"all, GTFS route types, or any of {', '.join(MODES)}", min_length=1
    )
    stations: InputFile | None = parameter(
        None, "A table with the columns stop and station, which overrides how stops are grouped"
    )
    station_radius: float = parameter(
        500.0, "Stops of one name this near are one station; 0 keeps all apart", unit="m", ge=0
    )
    distance_unit: Literal["km", "m", "mi", "ft"] | None = parameter(
        None, "The unit of a feed's shape_dist_traveled; by default told from the coordinates"
    )

    track: InputFile | None = parameter(
        None,
        "Corrected tables of the track: the folder that `inspect --out` writes, or one of them",
    )
    copies: Literal["drop", "keep"] = parameter(
        "drop", "Trips that repeat another exactly: leave them out, or run them as coupled portions"
    )
    faulty_trips: Literal["refuse", "drop"] = parameter(
        "refuse",
        "A feed's trips with an unknown stop or route, or calls that cannot be ordered or timed",
    )

    @field_validator("week")
    @classmethod
    def _on_a_monday(cls, day: datetime.date | None) -> datetime.date | None:
        if day and day.weekday():
            monday = day - datetime.timedelta(day.weekday())
            raise ValueError(f"{day} is a {day:%A}; give the week's Monday, {monday}")
        return day

    @field_validator("modes")
    @classmethod
    def _known_modes(cls, given: tuple[str, ...]) -> tuple[str, ...]:
        names = [name.strip().lower() for text in given for name in text.split(",")]
        modes = tuple(_SYNONYMS.get(name, name) for name in names)
        for mode in modes:
            if mode not in (*MODES, "all") and not re.fullmatch(r"[0-9]{1,6}", mode):
                raise ValueError(f"'{mode}' is not a mode; {suggest(mode, ['all', *MODES])}")
        return modes

    @model_validator(mode="after")
    def _date_or_week(self) -> Self:
        if self.date and self.week:
            raise ValueError("instance.date and instance.week are both given; keep one")
        return self

    def days(self, span: Span) -> int:
        """1 or 7: the service days to read. `span` decides if neither date nor week is set."""
        return 7 if self.week or (span == "week" and not self.date) else 1


def is_mode(route_type: int, mode: str) -> bool:
    """Whether a GTFS route type belongs to a mode, given as a name, a number or `all`."""
    if mode not in MODES:
        return mode == "all" or int(mode) == route_type
    return any(route_type in t if isinstance(t, range) else route_type == t for t in MODES[mode])


def mode_of(route_type: int) -> str:
    """The name of a GTFS route type's mode, or else its number as text."""
    return next((mode for mode in MODES if is_mode(route_type, mode)), str(route_type))


def matching_routes(
    patterns: Iterable[str], place: object, *names: Texts, option: str = "routes"
) -> Flags:
    """Which routes have a name that fits a pattern. With no pattern, all of them."""
    known = sorted({name for column in names for name in column} - {""})
    fitting: set[str] = set()
    for pattern in patterns:
        found = [name for name in known if name == pattern or fnmatch.fnmatchcase(name, pattern)]
        if not found:
            raise InputError(
                f"{place}: instance.{option}: no route fits '{pattern}'; {suggest(pattern, known)}"
            )
        fitting.update(found)
    rows = zip(*names, strict=True)
    return np.array([not fitting or not fitting.isdisjoint(row) for row in rows], dtype=bool)


def choose_first_day(
    first: int, trains: Floats, options: TimetableOptions, span: Span, place: object
) -> datetime.date:
    """The date or week asked for, else the busiest. `trains[n]` run on the ordinal `first + n`."""
    running = first + np.flatnonzero(trains > 0)
    if not len(running):
        raise InputError(f"{place}: the chosen trains run on no date; check the calendar")
    day, days = datetime.date.fromordinal, options.days(span)
    valid = f"from {day(running[0])} to {day(running[-1])}"
    if asked := options.date or options.week:
        return _served(asked, days, running, f"{place}: instance.{'date' if days == 1 else 'week'}")
    lead = day(first).weekday() if days == 7 else 0
    padded = np.pad(trains, (lead, -(lead + len(trains)) % days))
    busiest = day(first - lead + days * int(padded.reshape(-1, days).sum(axis=1).argmax()))
    if len(running) > 1:
        what, option = ("day", "date") if days == 1 else ("week", "week")
        notice(
            f"{place}: took the busiest {what}, {'from ' * (days == 7)}{busiest:%A} {busiest}; "
            f"trains run {valid}; choose with instance.{option}"
        )
    return busiest


def running_dates(first: int, trains: Floats) -> list[tuple[datetime.date, int]]:
    """The dates with trains, and how many. `trains[n]` run on the ordinal `first + n`."""
    days = np.flatnonzero(trains > 0).tolist()
    return [(datetime.date.fromordinal(first + day), round(trains[day])) for day in days]


def _served(asked: datetime.date, days: int, running: np.ndarray, place: str) -> datetime.date:
    day, start = datetime.date.fromordinal, asked.toordinal()
    valid = f"from {day(running[0])} to {day(running[-1])}"
    served = np.count_nonzero((running >= start) & (running < start + days))
    if not served:
        nearest = day(running[np.abs(running - start).argmin()])
        when = f"on {asked}" if days == 1 else f"in the week of {asked}"
        raise InputError(
            f"{place}: none of the chosen trains runs {when}; choose a date {valid}, "
            f"such as {nearest}"
        )
    if served < days:
        notice(f"{place}: trains run on only {served} days of this week; they run {valid}")
    return asked


TIMETABLE_ONLY = tuple(
    n for n in TimetableOptions.model_fields if n not in TableOptions.model_fields
)
"""The options that mean nothing to other tables."""
