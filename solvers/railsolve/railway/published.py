"""From a published timetable to a network of events with buffers."""

from collections import Counter
from dataclasses import replace

import numpy as np

from railsolve.columns import Flags, Floats, Integers, Texts
from railsolve.railway.events import EventNetwork, Links, Source, TimedEvents, tagged
from railsolve.railway.links import LONGEST_HEADWAY, DelayRules, Stated, connected, links_of
from railsolve.railway.passing import paths_of
from railsolve.railway.survey import surveyed
from railsolve.railway.timetable import Timetable
from railsolve.railway.trains import coupled, handovers, in_blocks


def timetable_network(
    timetable: Timetable,
    rules: DelayRules,
    max_wait: float = np.inf,
    longest_headway: float = LONGEST_HEADWAY,
) -> EventNetwork:
    """An arrival and a departure at each station that a train stops at or passes.

    Coupled portions have the events of one of them. Where another runs alone, it is a train of its
    own, which splits off or joins.
    """
    timetable = surveyed(timetable)
    events, source = _events(timetable, rules)
    stated = _stated(events, source, rules)
    runs_on = np.zeros(len(events), bool)
    onward = stated.links.take(np.isin(stated.links.kind, ["through", "split", "join"]))
    runs_on[onward.source] = runs_on[onward.target] = True
    network = EventNetwork(replace(events, runs_on=runs_on), source=source)
    return connected(network, rules, max_wait, stated, longest_headway)


def _least_dwell(planned: Floats, rules: DelayRules) -> Floats:
    return planned - rules.supplements(planned, True)


def _events(timetable: Timetable, rules: DelayRules) -> tuple[TimedEvents, Source]:
    paths, leader = paths_of(timetable, timetable.known.track), coupled(timetable)
    calls, stations, runs = paths.timetable.calls, paths.timetable.stations, paths.timetable.runs
    last_stop = np.cumsum(~paths.passing) - 1
    runs = runs[leader[last_stop[runs]] == last_stop[runs]]
    call = np.column_stack([runs, runs + 1]).ravel()
    arrives = np.arange(len(call)) % 2 == 1
    time = np.where(arrives, calls.arrival[call], calls.departure[call])
    starts = ~arrives & (np.diff(call, prepend=-1) != 0)
    planned, station = np.diff(time, prepend=0.0), calls.station[call]
    events = TimedEvents(
        _names(timetable, calls.train[call[starts]])[np.cumsum(starts) - 1],
        tagged(stations.name.tolist(), stations.id.tolist())[station],
        np.where(arrives, "arrival", "departure"),
        time,
        np.where(starts, 0.0, rules.supplements(planned, ~arrives)),
        np.where(arrives, np.maximum(calls.km[call] - calls.km[call - 1], 0.0), 0.0),
        weight=np.where(paths.passing[call], 0.0, np.nan),
        lat=stations.lat[station],
        lon=stations.lon[station],
        passing=paths.passing[call],
        tracks=np.repeat(paths.tracks[runs + 1], 2),
    )
    arrival, departure = np.full((2, len(leader)), -1)
    own = timetable.runs
    departure[own] = 2 * np.searchsorted(runs, paths.published[leader[own]])
    arrival[own + 1] = 2 * np.searchsorted(runs, paths.published[leader[own] + 1]) - 1
    return events, Source(timetable, arrival, departure)


def _names(timetable: Timetable, train: Integers) -> Texts:
    """A name for each stretch that a train runs by itself; its later ones are numbered."""
    trains, seen, names = timetable.trains, Counter[int](), []
    known = tagged(np.where(trains.name != "", trains.name, trains.id).tolist(), trains.id)
    for own in train.tolist():
        seen[own] += 1
        names.append(known[own] if seen[own] == 1 else f"{known[own]} (part {seen[own]})")
    return tagged(names, range(len(names)))


def _stated(events: TimedEvents, source: Source, rules: DelayRules) -> Stated:
    timetable, calls = source.timetable, source.timetable.calls
    found, pairings = handovers(timetable), timetable.pairings
    last, first = source.arrival[timetable.last_call], source.departure[timetable.first_call]
    stop = timetable.start[found.departing] - timetable.end[found.arriving]
    turning = np.minimum(rules.turn_time + found.empty_minutes, stop)
    links = [
        _splits_and_joins(events, source, rules),
        Links(
            last[found.arriving],
            first[found.departing],
            np.where(found.through, _least_dwell(stop, rules), turning),
            np.where(found.through, "through", "turn"),
        ),
    ]

    usual = timetable.transfer_minutes(rules.transfer_time)[calls.station]
    published, barred = (pairings.take(pairings.kind == kind) for kind in ("transfer", "forbidden"))
    needed = np.where(np.isnan(published.minutes), usual[published.departing], published.minutes)
    planned = calls.departure[published.departing] - calls.arrival[published.arriving]
    ends = source.arrival[published.arriving], source.departure[published.departing]
    links.append(links_of(*ends, np.minimum(needed, planned), "transfer"))
    # Where a station's transfers are published, there are no others.
    unpublished = ~np.isin(calls.station, calls.station[published.departing])
    may_change, transfer_time = np.zeros(len(events), bool), np.zeros(len(events))
    for event, doors in ((source.arrival, calls.alighting), (source.departure, calls.boarding)):
        may_change[event[(event >= 0) & doors & unpublished]] = True
        transfer_time[event[event >= 0]] = usual[event >= 0]
    forbidden = Links(source.arrival[barred.arriving], source.departure[barred.departing])
    after, before = in_blocks(timetable, found)
    open_ends = last[~after].tolist(), first[~before].tolist()
    return Stated(transfer_time, may_change, *open_ends, Links.stacked(links), forbidden)


def _splits_and_joins(events: TimedEvents, source: Source, rules: DelayRules) -> Links:
    """The stops that a portion reaches with one train's events and leaves with another's."""
    arrival, departure, calls = source.arrival, source.departure, source.timetable.calls
    changes: Flags = (
        (arrival >= 0) & (departure >= 0) & (events.train[departure] != events.train[arrival])
    )
    shared = np.bincount(departure[departure >= 0])[departure[changes]] > 1
    least = _least_dwell((calls.departure - calls.arrival)[changes], rules)
    return Links(arrival[changes], departure[changes], least, np.where(shared, "join", "split"))
