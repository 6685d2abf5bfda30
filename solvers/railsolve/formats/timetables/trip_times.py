"""Complete and repair the times and distances of trips, and run them on their days."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from railsolve.columns import Flags, Floats, Integers, Texts
from railsolve.errors import listed, notice
from railsolve.railway.geography import path_km
from railsolve.railway.timetable import Calls, Stations, Timetable
from railsolve.units import DAY, format_clock


@dataclass(frozen=True)
class Trips:
    """Calls sorted by trip and running order, and the way back to their lines for messages."""

    id: Texts
    of_call: Integers
    where: Callable[[int], str]
    """From a call's position to its file and line."""

    @cached_property
    def starts(self) -> Flags:
        """Which calls are the first of their trip."""
        return np.append(True, self.of_call[1:] != self.of_call[:-1])

    @cached_property
    def ends(self) -> Flags:
        """Which calls are the last of their trip."""
        return np.roll(self.starts, -1)

    def report(self, calls: Flags, fault: str, remedy: str) -> None:
        """Tell the user about the trips that hold these calls, if there are any."""
        if calls.any():
            names = self.id[np.unique(self.of_call[calls])]
            count = f"{len(names):,} trip{'s' * (len(names) > 1)}"
            notice(
                f"{self.where(int(calls.argmax()))}: {count} {fault} ({listed(names)}); {remedy}"
            )


def straight_km(trips: Trips, stops: Stations, stop: Integers) -> Floats:
    """Each call's distance from its trip's start, from stop to stop as the crow flies."""
    metres = path_km(stops.lat, stops.lon, stop)
    metres *= 1000
    metres[trips.starts] = 0
    gaps = np.flatnonzero(np.isnan(metres))
    metres[gaps] = 0
    # Whole metres add up exactly, so a trip's distances do not depend on the trips before it.
    first = np.flatnonzero(trips.starts)
    metres[first[1:]] = -np.add.reduceat(np.rint(metres, out=metres), first)[:-1]
    km = np.cumsum(metres, out=metres)
    km /= 1000
    if len(gaps):
        km[np.isin(trips.of_call, trips.of_call[gaps])] = np.nan
    return km


def both_times(arrival: Floats, departure: Floats) -> Floats:
    """Arrival and departure side by side, in seconds. One alone stands for both."""
    times = np.empty((2, len(arrival))).T
    for column, own, other in zip(times.T, (arrival, departure), (departure, arrival), strict=True):
        np.multiply(own, 60, out=column)
        np.multiply(other, 60, out=column, where=np.isnan(own))
    return np.rint(times, out=times)


def out_of_order(trips: Trips, times: Floats) -> bool:
    """Whether any trip may go back in time; a quick test that spares most feeds the repairs."""
    onward = trips.starts[1:] | (times[1:, 0] >= times[:-1, 1])
    return not (onward.all() and (times[:, 1] >= times[:, 0]).all())


def pass_midnight(trips: Trips, times: Floats) -> None:
    """A time more than 12 hours before the last one is on the next day."""
    timed = np.flatnonzero(~np.isnan(times[:, 0]))
    drops = np.zeros(times.shape, dtype=np.int32)
    drops[timed[1:], 0] = times[timed[1:], 0] < times[timed[:-1], 1] - DAY * 30
    drops[trips.starts, 0] = 0
    drops[:, 1] = times[:, 1] < times[:, 0] - DAY * 30
    if drops.any():
        # A time already written as 24:10 after one written as 00:05 needs no further day.
        rises = np.zeros_like(drops)
        rises[timed[1:], 0] = times[timed[1:], 0] >= times[timed[:-1], 1] + DAY * 60
        rises[:, 1] = times[:, 1] >= times[:, 0] + DAY * 60
        for trip in np.unique(trips.of_call[drops.any(axis=1)]):
            calls = slice(*np.searchsorted(trips.of_call, [trip, trip + 1]))
            days = np.cumsum(drops[calls].ravel() - rises[calls].ravel())
            days -= np.minimum.accumulate(np.minimum(days, 0))
            times[calls] += days.reshape(-1, 2) * DAY * 60
        trips.report(drops.sum(axis=1) > 0, "with times that restart at midnight", "added 24 hours")


def going_back(trips: Trips, times: Floats) -> tuple[Flags, Floats]:
    """The calls with a time before an earlier one of their trip, and the times raised to it."""
    # An offset for each trip lets one running maximum serve them all.
    offset = trips.of_call[:, None] * (np.nanmax(times) + 1)
    raised = np.fmax.accumulate((times + offset).ravel()).reshape(-1, 2) - offset
    return (raised > times).sum(axis=1) > 0, np.where(np.isnan(times), np.nan, raised)


def completed(trips: Trips, times: Floats, km: Floats) -> tuple[Floats, Floats]:
    """Arrivals and departures in minutes, with none blank and no trip that takes no time."""
    first, last = np.flatnonzero(trips.starts), np.flatnonzero(trips.ends)
    instant = np.zeros(len(times), dtype=bool)
    instant[last] = times[last, 0] == times[first, 1]
    late = np.flatnonzero(instant)
    times[late, 0] += 60
    times[late, 1] = times[late].max(axis=1)
    trips.report(instant, "lasting no time", "the last arrival is put one minute later")

    blank = np.isnan(times[:, 0])
    if blank.any():
        calls, timed = np.flatnonzero(blank), np.flatnonzero(~blank)
        following = np.searchsorted(timed, calls)
        before, after = timed[following - 1], timed[following]
        share, gap = (calls - before) / (after - before), km[after] - km[before]
        np.divide(km[calls] - km[before], gap, out=share, where=gap > 0)
        leaves = times[before, 1]
        times[calls] = np.rint(leaves + share * (times[after, 0] - leaves))[:, None]
        trips.report(blank, "with blank times", "interpolated by distance, or else evenly")
    times /= 60
    return times[:, 0], times[:, 1]


def run_on_days(
    once: Timetable, trip: Integers, day: Integers, start: Floats, offset: Floats | float = 0.0
) -> Timetable:
    """One train for each (trip, day, start), where `once` has each trip once.

    `start` is NaN for a trip at its own time. Trains come out sorted by departure, then by id.
    """
    sizes = (once.last_call - once.first_call + 1)[trip]
    repeats = ~np.isnan(start)
    ids, blocks = once.trains.id[trip], once.trains.block[trip]
    ids[repeats] += np.array([f"@{format_clock(time)}" for time in start[repeats]], dtype=object)
    blocks[repeats] = ""  # One vehicle cannot be taken to run all the repeats.
    if once.days > 1:
        dates = np.arange(once.days) + (np.datetime64(once.date) if once.date else 1)
        ids += np.array([f"/{date}" for date in dates], dtype=object)[day]
    shift = np.where(repeats, start - once.start[trip], 0) + day * DAY + offset
    order = np.array(sorted(range(len(ids)), key=ids.tolist().__getitem__), dtype=np.int64)
    order = order[np.argsort(np.rint((once.start[trip] + shift)[order] * 60), kind="stable")]
    offset = np.broadcast_to(offset, len(trip))
    trains = replace(once.trains.take(trip), id=ids, block=blocks, day=day, offset=offset).take(
        order
    )

    trip, shift, sizes = trip[order], shift[order], sizes[order]
    source = np.repeat(once.first_call[trip] - np.cumsum(sizes) + sizes, sizes)
    source += np.arange(len(source))
    columns = {n: values.take(source) for n, values in vars(once.calls).items() if n != "train"}
    if shift.any():
        later = np.repeat(shift, sizes)
        for name in ("arrival", "departure"):
            columns[name] = np.rint((columns[name] + later) * 60) / 60
    calls = Calls(np.repeat(np.arange(len(trip)), sizes), **columns)
    return replace(once, trains=trains, calls=calls)
