"""Lay a disruption on a planned day."""

import math
from collections import Counter
from dataclasses import replace

from railsolve import InputError, notice
from railsolve.errors import suggest
from railsolve.problems.circulation.check.replay import replayed
from railsolve.problems.circulation.instance import Instance, analysed
from railsolve.problems.circulation.solution import Plan
from railsolve.railway.track import line_of
from railsolve.railway.trips import Connection, with_yard_ends
from railsolve.units import format_clock

from ..instance import Breakdown, DisruptedDay, Disruption, Line
from .cutting import Parts, cut, parts_of

NO_PLAN = (
    "there is no plan to reschedule; make one with `railbench solve circulation … --out plan`, and "
    "give that folder as the instance, or use `instances: [{solutions_of: …}]` in an experiment"
)


def disrupted(instance: Instance, disruption: Disruption) -> DisruptedDay:
    """Lay a disruption on a circulation instance that has a plan in force."""
    instance = _as_planned(instance)
    track, named = instance.track, instance.station_names.find
    blockages = tuple(
        replace(each, between=(named(each.between[0]), named(each.between[1])))
        for each in disruption.blockages
    )
    stations = {each.between: track.between(*each.between) for each in blockages}
    runs = {between: line_of(way) for between, way in stations.items()}
    parts = parts_of(instance, list(runs.values()))
    breakdowns = tuple(_on_its_part(each, parts) for each in disruption.breakdowns)
    instance = cut(instance, parts)
    lines = {
        between: Line(
            tuple(way),
            frozenset(t.id for t in instance.trips.values() if any(track.uses(t, runs[between]))),
        )
        for between, way in stations.items()
    }
    day = DisruptedDay(instance, Disruption(blockages, breakdowns), lines)
    _note_assumptions(day, sum(len(own) > 1 for own in parts.values()))
    return day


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


def _note_assumptions(day: DisruptedDay, cut_trips: int) -> None:
    for each in day.disruption.blockages:
        (one, other), line = each.between, day.lines[each.between]
        if len(line.stations) > 2:
            notice(f"the line from {one} to {other} is taken to be {' – '.join(line.stations)}")
        if not day.under(Disruption((each,))).dropped:
            until = "" if math.isinf(each.until) else f" to {format_clock(each.until)}"
            notice(f"no trip enters {one} – {other} from {format_clock(each.start)}{until}")
    if cut_trips:
        notice(f"{cut_trips} trips are cut into NAME.1, NAME.2, … at the ends of a blocked line")
