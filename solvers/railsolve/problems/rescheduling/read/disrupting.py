"""Lay a disruption on a planned day."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from railsolve import InputError, notice
from railsolve.errors import listed, naming, suggest
from railsolve.problems.circulation.check.replay import replayed
from railsolve.problems.circulation.instance import Instance, analysed
from railsolve.problems.circulation.solution import Plan
from railsolve.railway.holding import ClosedLine, Crossing, Dispatching
from railsolve.railway.track import Track, line_of, pair
from railsolve.railway.trips import Connection, with_yard_ends
from railsolve.railway.turning import turning_stations
from railsolve.units import format_clock

from ..instance import Breakdown, DisruptedDay, Disruption
from ..parameters import DisruptionOptions
from .changes import Change, as_stated, stated_stations
from .cutting import Cutter, Parts, cut
from .standby import with_night_runs, with_standby_runs

NO_PLAN = (
    "there is no plan to reschedule; make one with `railbench solve circulation … --out plan`, and "
    "give that folder as the instance, or use `instances: [{solutions_of: …}]` in an experiment"
)


MAX_WAIT = 15.0
"""Minutes that a feed's train waits for a line to open."""


def disrupted(
    instance: Instance,
    disruption: Disruption,
    options: DisruptionOptions = DisruptionOptions(),  # noqa: B008
    changes: Sequence[Change] = (),
) -> DisruptedDay:
    """Lay a disruption on a circulation instance that has a plan in force."""
    instance = _as_planned(instance)
    track, named = instance.track, instance.station_names.find
    blockages = tuple(
        replace(each, between=(named(each.between[0]), named(each.between[1])))
        for each in disruption.blockages
    )
    stations = {each.between: track.between(*each.between) for each in blockages}
    closures = [(each, line_of(stations[each.between])) for each in blockages]
    max_wait = MAX_WAIT * instance.published if options.max_wait is None else options.max_wait
    turning = _turning(instance, options)
    if instance.published and closures:
        instance = with_standby_runs(instance, closures)
    cutter = Cutter(track, closures, turning, max_wait, set(instance.trips))
    stated = stated_stations(changes)
    parts = {name: cutter.parts(t, stated.get(name, ())) for name, t in instance.trips.items()}
    breakdowns = tuple(_on_its_part(each, parts) for each in disruption.breakdowns)
    track = replace(track, ways={**cutter.ways, **track.ways})
    instance = with_night_runs(cut(instance, parts), instance.stations, track)
    lines = {between: _crossed(instance, track, way) for between, way in stations.items()}
    disruption = Disruption(blockages, breakdowns)
    rules = as_stated(Dispatching(max_wait, cutter.onward), changes, parts, instance, disruption)
    day = DisruptedDay(instance, disruption, lines, track, rules)
    _note_assumptions(day, any(own[1:] for own in parts.values()), options, changes)
    return day


def _turning(instance: Instance, options: DisruptionOptions) -> set[str]:
    """A table of legs lists only the calls where trains can turn."""
    if options.turning_stations:
        with naming("instance.turning_stations"):
            return set(map(instance.station_names.find, options.turning_stations))
    if instance.published:
        return turning_stations(instance.trips.values(), instance.track)
    return {stop.station for trip in instance.trips.values() for stop in trip.stops}


def _crossed(instance: Instance, track: Track, way: Sequence[str]) -> ClosedLine:
    line, crossings = line_of(way), {}
    for name, trip in instance.trips.items():
        if any(track.uses(trip, line)):
            calls = [call for call, _ in track.passed(trip)]
            on = [(a, b) for a, b in pairwise(calls) if pair(a.station, b.station) in line]
            times = on[0][0].departure - trip.departure, on[-1][1].arrival - trip.departure
            forward = way.index(on[0][0].station) < way.index(on[0][1].station)
            crossings[name] = Crossing(*times, forward)
    return ClosedLine(tuple(way), crossings)


def _as_planned(instance: Instance) -> Instance:
    """With the plan's own turns as connections, once it is sure that the plan can be run."""
    if (existing := instance.existing) is None:
        raise InputError(NO_PLAN)
    plan = Plan(duties=existing.duties, turns=existing.turns)
    day = replayed(instance, plan)
    if plan.turns and not day.violations:
        turned = {turn.arriving for turn in plan.turns}, {turn.departing for turn in plan.turns}
        links = [
            link
            for link in instance.connections
            if turned[0].isdisjoint(link.arriving) and turned[1].isdisjoint(link.departing)
        ]
        links += [
            Connection((turn.arriving,), (turn.departing,), frozenset([turn.departing]))
            for turn in plan.turns
        ]
        instance = replace(instance, connections=with_yard_ends(instance.trips, links))
        day = replayed(instance, plan := Plan(duties=plan.duties))
    if day.violations:
        raise InputError(
            f"the plan in force cannot be run on the undisturbed day: {day.violations[0]}; "
            "replan it with `railbench solve circulation … --out plan`, and reschedule that folder"
        )
    for name, used in Counter(day.types.values()).items():
        if (available := instance.types[name].available) is not None and used > available:
            raise InputError(f"the plan has {used} units of {name}, of {available}; replan it")
    return replace(instance, existing=analysed(instance, plan), morning=dict(day.morning), fixed={})


def _on_its_part(breakdown: Breakdown, parts: Parts) -> Breakdown:
    if breakdown.trip not in parts:
        raise InputError(f"there is no trip '{breakdown.trip}'; {suggest(breakdown.trip, parts)}")
    last = parts[breakdown.trip][-1]
    if breakdown.updates[0].known > last.arrival:
        raise InputError(
            f"the breakdown on trip {breakdown.trip} becomes known after the train arrives at "
            f"{format_clock(last.arrival)}; name the trip that the unit is on by then"
        )
    return replace(breakdown, trip=last.id)


def _note_assumptions(
    day: DisruptedDay, any_cut: bool, options: DisruptionOptions, changes: Sequence[Change]
) -> None:
    trips, hit = day.planned.trips, day.dropped | day.held.keys()
    if any_cut:
        notice(
            "trips over a closed line are cut into NAME.1, NAME.2, … where they may turn or wait"
        )
    if day.planned.published and day.disruption.blockages and not options.turning_stations:
        notice(
            "trains are taken to turn at terminals, junctions and principal stops, and wait up to "
            f"{day.dispatching.max_wait:g} min; see instance.turning_stations and instance.max_wait"
        )
    if changes and (
        left := sorted(
            t for t in day.dropped - day.dispatching.cancelled if not trips[t].repositioning
        )
    ):
        notice(
            f"instance.changes leaves {listed(left, 5)} on the closed line; they are dropped too"
        )
    for each in () if options.incident else day.disruption.blockages:
        (one, other), line = each.between, day.lines[each.between]
        if len(line.stations) > 2:
            notice(f"the line from {one} to {other} is taken to be {' – '.join(line.stations)}")
        if hit.isdisjoint(line.trips) and not each.single_track:
            until = "" if math.isinf(each.until) else f" to {format_clock(each.until)}"
            notice(f"no trip enters {one} – {other} from {format_clock(each.start)}{until}")
