"""From a network that is expanded over time, LinTim's or a rolled-out one, to a day's trains."""

from collections import defaultdict
from dataclasses import replace
from itertools import pairwise

import numpy as np

from railsolve import InputError, notice
from railsolve.columns import Floats
from railsolve.railway.activities import Network
from railsolve.railway.events import Links, TimedEvents, tagged, whole_seconds
from railsolve.railway.roll_out import KINDS, RollOut, rides_of

from ..instance import Day, Headways, Origins
from .headways import choices, separations

USUAL_PERIOD = 120.0
"""Minutes that stand for a period, and for the wait for the next train, where none is known."""
_KINDS = {"drive", "wait", "change", "turnaround", "headway", "sync"}


def expanded_day(network: Network, overtaking: bool) -> Day:
    """LinTim's expanded network, with its own ids."""
    assert network.times is not None
    rolled = RollOut(network, np.arange(len(network.events)), network.times, rides_of(network))
    activities, position = network.activities, np.argsort(rolled.order)
    apart = activities.take(activities.kind == "headway")
    seconds = whole_seconds(apart.lower / network.units_per_minute)
    headways = Headways(position[apart.tail], position[apart.head], seconds)
    of = network.events.take(rolled.event)
    origins = Origins(of.id, pattern=of.periodic_id)
    day = day_of(rolled, origins, activities.weight, headways, overtaking)
    return replace(day, periods=busy_periods(day.events), has_journeys=bool(day.passengers.any()))


def busy_periods(events: TimedEvents) -> tuple[float]:
    """Without a period: the busiest two hours count as one, and quieter ones in proportion."""
    times = np.sort(events.time[~events.passing])
    busiest = (np.searchsorted(times, times + USUAL_PERIOD - 1e-9) - np.arange(len(times))).max()
    return (float(len(times) / busiest * min(1, np.ptp(times) / USUAL_PERIOD)),)


def day_of(
    rolled: RollOut, origins: Origins, loads: Floats, headways: Headways, overtaking: bool
) -> Day:
    """The day of these copies. `loads` are the passengers on each activity of the network."""
    network, activities = rolled.network, rolled.network.activities
    if odd := set(network.events.kind.tolist()) - {"arrival", "departure"}:
        raise InputError(f"an event has the type '{min(odd)}'; make each an arrival or a departure")
    if others := sorted(set(activities.kind.tolist()) - _KINDS):
        notice(
            f"activities of the type {', '.join(map(repr, others))} are not dispatched; left out"
        )
    if (activities.lower[np.isin(activities.kind, sorted(_KINDS - {"sync"}))] < 0).any():
        raise InputError("an activity has a lower bound below 0; give each train's real minimum")
    kind, unit = activities.kind, network.units_per_minute
    rows = np.flatnonzero(~np.isin(kind, ["headway", "sync"]) & ((kind != "change") | (loads > 0)))
    row, source, target = rolled.repeated(rows)
    ids = 1 + np.arange(len(row)) if network.period else activities.id[row]
    activity = np.full(len(origins), -1)
    for leading in (kind[row] == "turnaround", np.isin(kind[row], ["drive", "wait"])):
        activity[target[leading]] = ids[leading]
    driven = np.isin(rolled.event, activities.head[rides_of(network)])
    events = rolled.events(tagged(rolled.names(), origins.id[rolled.first].tolist()))
    links = Links(
        source,
        target,
        activities.lower[row] / unit,
        np.array([KINDS.get(each, "") for each in kind[row]], object),
        passengers=loads[row],
        next_train=_next_trains(network)[activities.head[row]] / unit,
    )
    apart = separations(events, headways.take(headways.source != headways.target))
    return Day(
        events,
        links.take(links.kind != ""),
        origins=replace(origins, activity=activity, period=np.where(driven, origins.period, -1)),
        headways=choices(events, apart, overtaking),
    )


def _next_trains(network: Network) -> Floats:
    """For each event, the time to its line's next run; for a day's last, since the one before."""
    assert network.times is not None
    events, times, period, runs = network.events, network.times, network.period, defaultdict(list)
    for at in np.argsort(times, kind="stable").tolist():
        line = events.line[at] or (at if period else events.periodic_id[at])
        runs[line, events.direction[at], events.stop[at], events.kind[at]].append(at)
    waits = np.full(len(events), float(period or USUAL_PERIOD * network.units_per_minute))
    for run in (run for run in runs.values() if len(run) > 1):
        if period:
            waits[run] = ((times[run] - times[run][:, None] - 1) % period + 1).min(axis=1)
        for one, other in pairwise(() if period else run):
            if times[other] > times[one]:
                waits[one] = waits[other] = times[other] - times[one]
    return waits
