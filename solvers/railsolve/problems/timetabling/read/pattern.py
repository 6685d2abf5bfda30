"""The clock-face pattern of a dated timetable, on the trains and track that it has."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from railsolve import InputError, notice
from railsolve.columns import Integers
from railsolve.errors import listed, naming
from railsolve.formats.plans.options import state_railway
from railsolve.formats.timetables import load_trains
from railsolve.formats.timetables.options import matching_routes
from railsolve.railway.links import DelayRules, LinkRules
from railsolve.railway.published import timetable_network
from railsolve.railway.separation import sections
from railsolve.railway.trains import handovers, through_trains
from railsolve.units import format_clock

from ..instance import Day, PublishedNetwork
from ..parameters import Options
from .courses import Assembly, Course, Moment
from .demand import with_demand
from .series import Series, running_at, series_of

MORE_TRAINS = 1.25
"""The period is two hours if that fits so many times the share of trains that one hour does."""
RUN_RANGE = 1.0
"""The most minutes by which a run may be slower than published. It is never faster, as rounding
makes some train of the line look quicker on almost every section."""


def read_pattern(path: Path, options: Options) -> PublishedNetwork:
    """The trains that repeat from `instance.hour` on, as a network with their published times."""
    rules = DelayRules(**options.model_dump(include=set(LinkRules.model_fields)))
    dated = timetable_network(load_trains(path, options), rules.model_copy(update={"links": ()}))
    state_railway(path, dated, options.min_dwell)
    assert dated.source is not None
    source, timetable = dated.source, dated.source.timetable
    rows = through_trains(timetable)[1]
    events = [
        np.concatenate(
            [
                np.arange(source.departure[call], source.arrival[call + 1] + 1)
                for row in own
                for call in range(timetable.first_call[row], timetable.last_call[row])
            ]
        )
        for own in rows
    ]
    day = Day(dated, rules, rows, events, np.full(len(rows), -1), ())
    period, chosen = _repeating(path, day, options)
    day = replace(day, model=list(chosen))
    for course, series in enumerate(chosen.values()):
        day.course[series] = course
    _take_up_again(day, period)
    notice(
        f"{path}: {(day.course >= 0).sum():,} of the day's {len(rows):,} trains follow the pattern"
    )
    with naming(path):
        assembly = Assembly(list(_Survey(day, options).courses(chosen)), period, options)
        assembly.turns(_stated_turns(day), options.longest_turn)
        _transfers(assembly, day, options)
    names = [_trains(day, field)[list(chosen)] for field in ("route", "name")]
    lines = np.array([course.line for course in assembly.courses], object)
    fixed = matching_routes(options.fixed, path, lines, *names, option="fixed")
    network = assembly.network(fixed & bool(options.fixed))
    # A period has its share of the day's passengers.
    share = len(chosen) * timetable.days / len(rows)
    stations = list(dated.station_names)
    return with_demand(path, replace(network, origin=day), options, stations, timetable, share)


def _take_up_again(day: Day, period: int) -> None:
    """A train with the very times of a course belongs to it, also after a break for the peak."""
    events = day.network.events
    keys = [(*events.station[own], *(events.time[own] % period).round(3)) for own in day.events]
    known = {key: course for key, course in zip(keys, day.course, strict=True) if course >= 0}
    day.course[:] = [
        own if own >= 0 else known.get(key, -1) for key, own in zip(keys, day.course, strict=True)
    ]


def _trains(day: Day, field: str) -> np.ndarray:
    assert day.network.source is not None
    column = getattr(day.network.source.timetable.trains, field)
    return column[[own[0] for own in day.rows]]


def _repeating(path: Path, day: Day, options: Options) -> tuple[int, dict[int, Series]]:
    """The period in minutes and its series. Says which trains are no part of them."""
    assert options.hour is not None
    hour, unit = options.hour, options.units_per_minute or 1
    if options.period and options.period % unit:
        raise InputError(f"{path}: instance.period must be whole minutes, in units of 1/{unit:g}")
    starts = [float(day.network.events.time[own[0]]) for own in day.events]
    found: list[tuple[float, int, dict[int, Series], list[int], list[int]]] = []
    for period in [round(options.period / unit)] if options.period else [60, 120]:
        chosen = running_at(series_of(day.network.events, day.events, period), starts, hour, period)
        fitting = {train for series in chosen.values() for train in series}
        within = [train for train, start in enumerate(starts) if hour <= start < hour + period]
        odd = [train for train in within if train not in fitting]
        share = 1 - len(odd) / len(within) if within else 0.0
        found.append((share / MORE_TRAINS ** len(found), period, chosen, within, odd))
    _, period, chosen, within, odd = max(found, key=lambda one: one[0])
    if not chosen:
        raise InputError(
            f"{path}: no train that starts from {format_clock(hour)} on runs again "
            f"{' or '.join(str(one[1]) for one in found)} min later; trains start from "
            f"{format_clock(min(starts))} to {format_clock(max(starts))}; choose another "
            "instance.hour or instance.period"
        )
    notice(
        f"{path}: {len(chosen):,} trains repeat every {period} min (instance.period) from "
        f"{format_clock(hour)} on"
    )
    if odd:
        names = np.where(_trains(day, "name") != "", _trains(day, "name"), _trains(day, "id"))
        odd.sort(key=starts.__getitem__)
        notice(
            f"{path}: {len(odd):,} of the {len(within):,} trains that start in that period do not "
            f"fit the pattern ({listed(f'{names[t]} at {format_clock(starts[t])}' for t in odd)}); "
            "pattern.csv of --out lists all"
        )
    return period, chosen


class _Survey:
    """What the day's trains show to be possible: the ranges of runs and stops."""

    def __init__(self, day: Day, options: Options) -> None:
        self.day, self.options, network = day, options, day.network
        assert network.source is not None
        events, source, calls = network.events, network.source, network.source.timetable.calls
        self.station, self.time = events.station.tolist(), events.time.tolist()
        self.doors = np.zeros(len(events), bool)
        for event, opens in ((source.arrival, calls.alighting), (source.departure, calls.boarding)):
            self.doors[event[(event >= 0) & opens]] = True
        self.trains = np.bincount(np.concatenate(day.events), minlength=len(events))
        self.lane: dict[int, Hashable] = {
            event: "single" if events.tracks[event] == 1 else way[2]
            for way, leaving in sections(network, "departure").items()
            for event in leaving.tolist()
        }
        self.dwell: dict[tuple[str, ...], float] = {}
        for own in day.events:
            for key, minutes in self._steps(own, stops=True):
                self.dwell[key] = min(minutes, self.dwell.get(key, minutes))

    def _steps(self, own: Integers, stops: bool) -> Iterator[tuple[tuple[str, ...], float]]:
        """A train's runs or its stops, each with the stations around it and its minutes."""
        events, passing = own.tolist(), self.day.network.events.passing
        for at in range(1 + stops, len(events), 2):
            if not passing[events[at]] and not passing[events[at - 1]]:
                yield self._key(events, at), self.time[events[at]] - self.time[events[at - 1]]

    def _key(self, events: list[int], at: int) -> tuple[str, ...]:
        around = events[at - 1 : at + 1] if at % 2 else events[at - 2 : at + 2]
        return tuple(self.station[event] for event in around)

    def courses(self, chosen: dict[int, Series]) -> Iterator[Course]:
        """Trains with the same stops are runs of one line."""
        lines: dict[Hashable, tuple[str, str]] = {}
        labels = [_trains(self.day, field) for field in ("route", "name", "id")]
        for train, series in chosen.items():
            moments = list(self._moments(train, series))
            way = tuple((moment.station, moment.doors) for moment in moments)
            direction = ">" if way[0] <= way[-1] else "<"
            route = name = next(column[train] for column in labels if column[train])
            number = 1
            while way not in lines and (name, direction) in lines.values():
                name = f"{route} ({(number := number + 1)})"
            yield Course(*lines.setdefault(way, (name, direction)), moments, self.options.turn_time)

    def _moments(self, train: int, series: Series) -> Iterator[Moment]:
        options, events = self.options, self.day.events[train].tolist()
        runs = defaultdict(list)
        for other in series:
            for key, minutes in self._steps(self.day.events[other], stops=False):
                runs[key].append(minutes)
        passing = self.day.network.events.passing
        for at, event in enumerate(events):
            planned = least = most = self.time[event] - self.time[events[at - 1]]
            # Passing times follow from the stops', so a run that passes a station keeps its time.
            if at and not passing[event] and not passing[events[at - 1]]:
                key = self._key(events, at)
                if at % 2:
                    most = min(max(runs[key]), planned + RUN_RANGE)
                else:
                    least, most = (
                        max(self.dwell[key], options.min_dwell),
                        most + options.extra_dwell,
                    )
            yield Moment(
                *(self.station[event], self.time[event], options.headway, bool(self.doors[event])),
                *(least, most, self.lane.get(event), bool(self.trains[event] > 1)),
            )


def _stated_turns(day: Day) -> list[tuple[int, int]]:
    """The turns of the source's blocks, between courses; the commonest first."""
    assert day.network.source is not None
    found = handovers(day.network.source.timetable)
    found = found.take(~found.through & (found.empty_minutes == 0))
    ending, starting = (
        {own[end]: course for own, course in zip(day.rows, day.course.tolist(), strict=True)}
        for end in (-1, 0)
    )
    ends = [day.network.events.station[day.events[train][[0, -1]]] for train in day.model]
    turns = Counter(
        (ending.get(one, -1), starting.get(other, -1))
        for one, other in zip(found.arriving.tolist(), found.departing.tolist(), strict=True)
    )
    return [
        (a, b) for (a, b), _ in turns.most_common() if min(a, b) >= 0 and ends[a][1] == ends[b][0]
    ]


def _transfers(assembly: Assembly, day: Day, options: Options) -> None:
    """Those that the source states from trip to trip are kept; all others are possible."""
    assert day.network.source is not None
    source, events, period = day.network.source, day.network.events, assembly.period / assembly.unit
    timetable = source.timetable
    usual = timetable.transfer_minutes(options.transfer_time)
    periodic = {}
    for train in np.flatnonzero(day.course >= 0).tolist():
        course = day.course[train]
        own = {
            (at % 2, moment.station, round(moment.time % period, 3)): assembly.starts[course] + at
            for at, moment in enumerate(assembly.courses[course].moments)
        }
        for at, event in enumerate(day.events[train].tolist()):
            if (
                key := (at % 2, events.station[event], round(events.time[event] % period, 3))
            ) in own:
                periodic[event] = own[key]
    stated = timetable.pairings.take(timetable.pairings.kind == "transfer")
    kept = {}
    for arriving, departing, minutes in zip(
        stated.arriving, stated.departing, stated.minutes, strict=True
    ):
        tail, head = source.arrival[arriving], source.departure[departing]
        if tail in periodic and head in periodic:
            needed = usual[timetable.calls.station[departing]] if np.isnan(minutes) else minutes
            kept[periodic[tail], periodic[head]] = min(
                needed, events.time[head] - events.time[tail]
            )
    for (tail, head), needed in kept.items():
        assembly.connect(tail, head, needed)
    names = [day.network.station_names.get(id) or "" for id in timetable.stations.id]
    walks = timetable.transfers.take(
        timetable.transfers.from_station != timetable.transfers.to_station
    )
    assembly.changes(
        [
            *zip(names, names, usual.tolist(), strict=True),
            *((names[a], names[b], m) for a, b, m in zip(*vars(walks).values(), strict=True)),
        ]
    )
    notice(
        f"a change is assumed to take {options.transfer_time:g} min where the timetable states "
        f"no time (instance.transfer_time), and a turn {options.turn_time:g} (instance.turn_time)"
    )
