"""Which services run on which dates, from calendar.txt, calendar_dates.txt or both."""

import datetime
from dataclasses import dataclass

import numpy as np

from railsolve.columns import Flags, Floats, Integers
from railsolve.errors import InputError, notice
from railsolve.formats.table.header import Column

from . import tables
from .feed import Feed

WEEKDAYS = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
_REGULAR = [
    Column("service_id"),
    Column("start_date", "date"),
    Column("end_date", "date"),
    *(Column(day, "integer", blanks=True, minimum=0, maximum=1) for day in WEEKDAYS),
]
_EXCEPTIONS = [
    Column("service_id"),
    Column("date", "date"),
    Column("exception_type", "integer", minimum=1, maximum=2),
]
_ALL_DAYS = datetime.date.max.toordinal() + 1


@dataclass(frozen=True)
class Calendar:
    """Days are ordinals, so day 1 is a Monday."""

    services: dict[str, int]
    start: Integers
    end: Integers
    weekdays: Flags
    """By service and weekday; all false for a service that only has exceptions."""
    changed_service: Integers
    changed_day: Integers
    change: Integers
    """1 or -1, for each exception that departs from the regular pattern."""

    def running(self, day: int) -> Flags:
        """Which services run on a day."""
        running = self.weekdays[:, (day - 1) % 7] & (self.start <= day) & (day <= self.end)
        today = self.changed_day == day
        running[self.changed_service[today]] = self.change[today] > 0
        return running

    def totals(self, trains: np.ndarray) -> tuple[int, Floats]:
        """From trains by service: a first day, and the trains on each day from then on."""
        regular = self.weekdays.any(axis=1)
        days = np.concatenate([self.start[regular], self.end[regular], self.changed_day])
        if not len(days):
            return 1, np.zeros(1)
        first, size = int(days.min()), int(days.max() - days.min()) + 2
        changes = trains[self.changed_service] * self.change
        totals = np.bincount(self.changed_day - first, changes, size).astype(float)
        for weekday, runs in enumerate(self.weekdays.T):
            steps = np.bincount(self.start[runs] - first, trains[runs], size)
            steps -= np.bincount(self.end[runs] + 1 - first, trains[runs], size)
            those = slice((weekday + 1 - first) % 7, None, 7)
            totals[those] += np.cumsum(steps)[those]
        return first, totals


def read_calendar(feed: Feed) -> Calendar:
    """The feed's service days. It needs at least one of the two calendar files."""
    regular = tables.read(feed, "calendar.txt", _REGULAR, optional=True)
    exceptions = tables.read(feed, "calendar_dates.txt", _EXCEPTIONS, optional=True)
    if not len(regular) and not len(exceptions):
        raise InputError(
            f"{feed.path}: calendar.txt and calendar_dates.txt are both missing or empty; "
            "a GTFS feed needs one of them"
        )
    rows = tables.index_of(regular, "service_id")
    further = exceptions.cells["service_id"].values if len(exceptions) else []
    services = {name: position for position, name in enumerate(dict.fromkeys([*rows, *further]))}

    def by_service(values: np.ndarray) -> np.ndarray:
        return np.pad(values[list(rows.values())], (0, len(services) - len(rows)))

    backwards = regular["end_date"] < regular["start_date"]
    if backwards.any():
        where = regular.where(int(backwards.argmax()))
        notice(f"{where}: end_date is before start_date; such a service has no regular days")
    start, end = (by_service(_ordinals(regular[name])) for name in ("start_date", "end_date"))
    weekdays = np.column_stack([by_service((regular[day] == 1) & ~backwards) for day in WEEKDAYS])

    keys = tables.positions(exceptions, "service_id", services) * _ALL_DAYS
    keys = (keys + _ordinals(exceptions["date"])) * 2 + exceptions["exception_type"] - 1
    ordered = np.sort(keys)
    same_day = np.diff(ordered // 2, append=-1) == 0
    if (both := ordered[same_day & (np.diff(ordered, append=-1) == 1)]).size:
        where = exceptions.where(int((keys == both[0]).argmax()))
        notice(f"{where}: a service is both added and removed on a date; taken as removed")
    ordered = ordered[~same_day]
    service, day = np.divmod(ordered // 2, _ALL_DAYS)
    usual = weekdays[service, (day - 1) % 7] & (start[service] <= day) & (day <= end[service])
    change = 1 - ordered % 2 - usual
    real = change != 0
    return Calendar(services, start, end, weekdays, service[real], day[real], change[real])


def _ordinals(dates: np.ndarray) -> Integers:
    return dates.astype(np.int64) + datetime.date(1970, 1, 1).toordinal()
