"""A new pattern as the day that it was found in: its trains move, and the others find a path."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from railsolve import notice
from railsolve.columns import Flags, Floats, Integers
from railsolve.formats.plans.events import write_buffers
from railsolve.formats.table import write_table
from railsolve.formats.timetables import write_timetable
from railsolve.railway.links import CROSSING, MAX_WAIT
from railsolve.railway.published import timetable_network
from railsolve.railway.separation import sections
from railsolve.railway.timetable import Timetable
from railsolve.railway.trains import handovers
from railsolve.units import format_clock

from ..instance import Day, PublishedNetwork

FURTHEST = 30
"""Minutes by which a train may be moved to find a path, before it is left out."""
FITS = ("exactly", "nearly", "no")


def write_day(folder: Path, network: PublishedNetwork, day: Day, times: Floats) -> None:
    """Write the day as a plan, a table of calls and a feed, and what became of each train."""
    assert day.network.source is not None
    old, published = day.network.events.time, day.network.source.timetable
    wanted, fit = _wanted(network, day, times)
    new, placed = _placed(day, wanted, fit)
    runs = np.zeros(len(published.trains), bool)
    runs[[row for train in np.flatnonzero(placed).tolist() for row in day.rows[train]]] = True
    moved = day.network.source.at(new)
    _note_losses(published, moved, runs, day.rules.transfer_time)
    timetable = _in_blocks(published, moved, runs, day.rules.turn_time)
    write_buffers(folder, timetable_network(timetable, day.rules, MAX_WAIT))
    write_timetable(folder / "calls.csv", timetable)
    first = np.array([own[0] for own in day.events])
    lines = np.r_[network.events.line[list(network.starts[:-1])], [""]]
    table = {
        "train": ["+".join(published.trains.id[list(own)]) for own in day.rows],
        "name": published.trains.name[[own[0] for own in day.rows]],
        "origin": day.network.events.station[first],
        "published": [format_clock(time) for time in old[first]],
        "line": lines[day.course],
        "fits": [FITS[kind] for kind in fit],
        "runs": placed,
        "shift": np.where(placed, (new - old)[first].round(4), np.nan),
        "moved_for_a_path": np.where(placed, (new - wanted)[first].round(4), np.nan),
    }
    write_table(folder / "pattern.csv", table)


def _note_losses(old: Timetable, new: Timetable, runs: Flags, transfer_time: float) -> None:
    if not runs.all():
        notice(
            f"{np.count_nonzero(~runs):,} trips find no path within {FURTHEST} min beside the new "
            "pattern, and are left out of the day; see pattern.csv, and try instance.max_shift or "
            "the busiest instance.hour"
        )
    stated = old.pairings.take(old.pairings.kind == "transfer")
    had, has = (
        t.calls.departure[stated.departing] - t.calls.arrival[stated.arriving] for t in (old, new)
    )
    if broken := np.count_nonzero(
        has < np.minimum(had, np.nan_to_num(stated.minutes, nan=transfer_time)) - 1e-6
    ):
        notice(
            f"{broken:,} published transfers, from or to trains that do not fit the pattern "
            "exactly, can no longer be made; instance.fixed keeps a line's times"
        )


def _wanted(network: PublishedNetwork, day: Day, times: Floats) -> tuple[Floats, Integers]:
    """The day's times with the pattern's shifts, and how well each train fits, as in FITS."""
    events, shifts = day.network.events, network.shifts(times)
    period = (network.period or 0) / network.units_per_minute
    wanted, fit = events.time.copy(), np.full(len(day.events), 2)
    keys = list(zip(events.station, events.kind, events.passing.tolist(), strict=True))
    for train in np.flatnonzero(day.course >= 0).tolist():
        own, course = day.events[train], day.course[train]
        model, moved = day.events[day.model[course]], shifts[network.starts[course] :]
        step_of = defaultdict(list)
        for step, event in enumerate(model.tolist()):
            step_of[keys[event]].append(step)
        steps, offs = np.full(len(own), -1), np.full(len(own), np.inf)
        for at, event in enumerate(own.tolist()):
            if fitting := step_of[keys[event]]:
                off = (events.time[event] - events.time[model[fitting]] + period / 2) % period
                offs[at], steps[at] = min(zip(np.abs(off - period / 2), fitting, strict=True))
        exact = offs.max() < 1e-6 and (np.diff(steps) == 1).all()
        fit[train] = not exact
        if exact:
            wanted[own] = events.time[own] + moved[steps]
            continue
        # It keeps its own running times, and follows the pattern's departures where it stops.
        shift = moved[steps[offs.argmin()]]
        for at, event in enumerate(own.tolist()):
            if at and not at % 2 and steps[at] > 0 and not events.passing[event]:
                step, dwell = steps[at], events.time[event] - events.time[own[at - 1]]
                usual = np.diff(
                    events.time[model[step - 1 : step + 1]] + moved[step - 1 : step + 1]
                )
                shift = max(moved[step], shift + min(0.0, usual[0] - dwell))
            wanted[event] = events.time[event] + shift
    return wanted, fit


def _placed(day: Day, wanted: Floats, fit: Integers) -> tuple[Floats, Flags]:
    """The times of all events, and the trains that run. Those that fit best choose first."""
    old, line = day.network.events.time, _Line(day)
    coupled, owner = DisjointSet(range(len(day.events))), dict[int, int]()
    for train, own in enumerate(day.events):
        for event in own.tolist():
            coupled.merge(train, owner.setdefault(event, train))
    new, placed = wanted.copy(), np.zeros(len(day.events), bool)
    offsets = np.array(sorted(range(-FURTHEST, FURTHEST + 1), key=abs), float)
    for group in sorted(map(sorted, coupled.subsets()), key=lambda own: (fit[own].max(), own)):
        events = np.unique(np.concatenate([day.events[train] for train in group]))
        if group[1:] and (fit[group].any() or not _whole(day, group, old, wanted)):
            new[events] = old[events] + np.median(wanted[events] - old[events]).round()
        legs = events[day.network.events.kind[events] == "departure"].tolist()
        for tried in (offsets[:1], offsets[1:]):
            free = tried[new[events].min() + tried >= min(0, old[events].min())]
            for leg in legs:
                free = free[line.allows(leg, new[leg] + free, new[leg + 1] + free)]
            if len(free):
                new[events] += free[0]
                placed[group] = True
                line.occupy(legs, new)
                break
    return new, placed


def _whole(day: Day, group: list[int], old: Floats, new: Floats) -> bool:
    """Whether portions that were coupled in the day were so in the pattern, and moved as one."""
    changes = (np.diff((new - old)[day.events[train]]) for train in group)
    durations = (np.diff(new[day.events[train]]) for train in group)
    return all(own.max() <= FURTHEST / 10 for own in changes) and min(map(min, durations)) >= 0


class _Line:
    """The trains on each section. Each keeps the least gap that it had there as published."""

    def __init__(self, day: Day) -> None:
        network = day.network
        time, ways = network.events.time, sections(network, "departure")
        self.ways: dict[int, list[tuple[tuple[Any, ...], bool]]] = {}
        self.least: dict[tuple[int, bool], float] = {}
        self.taken: dict[Hashable, list[tuple[float, ...]]] = defaultdict(list)
        for way, legs in ways.items():
            back = (way[1], way[0], None)
            single = network.events.tracks[legs[0]] == 1 and back in ways
            for leg in legs.tolist():
                self.ways[leg] = [(way, False), *[(back, True)] * int(single)]
                for other, oncoming in self.ways[leg]:
                    others = ways[other][ways[other] != leg]
                    gaps = _gaps(time[leg], time[leg + 1], time[others], time[others + 1], oncoming)
                    least = gaps.min(initial=CROSSING if oncoming else day.rules.headway)
                    self.least[leg, oncoming] = least if least >= 0 else -np.inf

    def allows(self, leg: int, leaves: Floats, arrives: Floats) -> Flags:
        """For each of these times, whether the section is free."""
        free = np.ones(len(leaves), bool)
        for way, oncoming in self.ways[leg]:
            if taken := self.taken[way]:
                enters, clears = np.array(taken).T
                gaps = _gaps(leaves[:, None], arrives[:, None], enters, clears, oncoming)
                free &= (gaps >= self.least[leg, oncoming] - 1e-6).all(axis=1)
        return free

    def occupy(self, legs: list[int], time: Floats) -> None:
        """Put a train on these sections."""
        for leg in legs:
            self.taken[self.ways[leg][0][0]].append((time[leg], time[leg + 1]))


def _gaps(
    leaves: Floats, arrives: Floats, enters: Floats, clears: Floats, oncoming: bool
) -> Floats:
    """The minutes between trains on a section; negative if they overtake or meet."""
    if oncoming:
        return np.maximum(enters - arrives, leaves - clears)
    first, last = enters - leaves, clears - arrives
    return np.maximum(np.minimum(first, last), np.minimum(-first, -last))


def _in_blocks(old: Timetable, new: Timetable, runs: Flags, turn_time: float) -> Timetable:
    """The trains that run. A block is cut where a train is gone, or a turn has become too short."""

    def holds(one: int, other: int) -> bool:
        had, has = (day.start[other] - day.end[one] for day in (old, new))
        return bool(runs[one] and runs[other] and has >= min(had, turn_time) - 1e-6)

    def names() -> Iterator[tuple[int, str]]:
        for block in old.blocks():
            cuts = 0
            for one, other in pairwise(block):
                cuts += other not in through and not holds(one, other)
                yield other, old.trains.block[other] + f".{cuts}" * bool(cuts)

    found = handovers(old)
    through, blocks = set(found.departing[found.through].tolist()), old.trains.block.copy()
    for train, name in names():
        blocks[train] = name
    return replace(new, trains=replace(new.trains, block=blocks)).select(runs)
