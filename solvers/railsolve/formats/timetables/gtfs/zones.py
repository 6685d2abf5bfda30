"""One clock for all trains, where agencies keep different times or the clocks change."""

import datetime
from zoneinfo import ZoneInfo

import numpy as np

from railsolve.columns import Floats, Texts
from railsolve.errors import InputError, notice
from railsolve.formats.table.header import Column

from . import tables
from .feed import Feed

_AGENCIES = [Column("agency_id", optional=True), Column("agency_timezone", optional=True)]


def offsets(feed: Feed, agency: Texts, date: datetime.date, days: int) -> Floats:
    """By trip and day, the minutes that put its times on the first day's clock in the east.

    GTFS counts a day's times from twelve hours before its noon.
    """
    place, zone_of = feed.place("agency.txt"), _zones(feed)
    names = {name: zone_of.get(name) or next(iter(zone_of.values()), "UTC") for name in set(agency)}
    zones = sorted(set(names.values()))
    try:
        ahead = np.array([[_ahead(zone, date, day) for day in range(days + 1)] for zone in zones])
    except (KeyError, ValueError, OSError):
        fault = f"{place}: agency_timezone: no such zone as {' or '.join(zones)}"
        if zones[1:]:
            raise InputError(
                f"{fault}; correct it, or choose one agency's instance.routes"
            ) from None
        notice(f"{fault}; every day is taken to have 24 hours")
        return np.zeros((len(agency), days))
    east = zones[ahead[:, 0].argmax()]
    if np.ptp(ahead, axis=0).any():
        notice(
            f"{place}: the agencies keep the times of {', '.join(zones)}; all are read as in {east}"
        )
    if len(changes := np.flatnonzero(np.diff(ahead).any(axis=0))):
        morning = date + datetime.timedelta(int(changes[0]) + 1)
        notice(
            f"{place}: the clocks change in the night to {morning}; all times are on the clock of "
            f"{date}, so later ones differ from the published ones"
        )
    number = {name: zones.index(zone) for name, zone in names.items()}
    return (ahead[:, 0].max() - ahead[:, :-1])[[number[name] for name in agency]]


def _zones(feed: Feed) -> dict[str, str]:
    try:
        table = tables.read(feed, "agency.txt", _AGENCIES, optional=True)
    except InputError as error:
        notice(f"{error}; until then, time zones are not read")
        return {}
    return {
        a: zone
        for a, zone in zip(table["agency_id"], table["agency_timezone"], strict=True)
        if zone
    }


def _ahead(zone: str, date: datetime.date, later: int) -> float:
    """Minutes ahead of UTC at noon."""
    day = min(date.toordinal() + later, datetime.date.max.toordinal())
    noon = datetime.datetime.fromordinal(day).replace(hour=12, tzinfo=ZoneInfo(zone))
    return (noon.utcoffset() or datetime.timedelta()).total_seconds() / 60
