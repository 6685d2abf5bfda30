"""A drawing of the Netzgrafik-Editor as a network, with its locks, connections and symmetry."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

from railsolve import InputError, notice
from railsolve.errors import listed, naming
from railsolve.formats.netzgrafik import Netzgrafik, Ride, read_netzgrafik
from railsolve.formats.timetables.options import matching_routes
from railsolve.railway.events import tagged

from ..instance import PublishedNetwork
from ..parameters import Options
from .courses import Assembly, Course, Moment
from .demand import with_demand

SLOWER = 0.1
"""The share by which a travel time that is not locked may grow; at least a minute."""
LONGEST_PERIOD = 1440
Events = dict[tuple[int, int, int], list[int]]
"""By section, node, and 0 for leaving it or 1 for arriving: the event of each run in the period."""


def read_drawing(path: Path, options: Options) -> PublishedNetwork:
    """The trainruns over one period. The first courses are the drawing's rides, in their order."""
    drawing = read_netzgrafik(path, options.encoding)
    rides, nodes = drawing.rides, drawing.nodes
    every = [drawing.frequencies[ride.trainrun.frequency_id].frequency for ride in rides]
    if (period := math.lcm(60, *every)) > LONGEST_PERIOD:
        raise InputError(f"{path}: its frequencies repeat only after {period} min; use others")
    short = [node.betriebspunkt_name for node in nodes.values()]
    names = dict(zip(nodes, tagged(short, nodes), strict=True))
    lines = list(_lines(drawing))
    runs = sorted((run, at) for at in range(len(rides)) for run in range(period // every[at]))
    courses = []
    for run, at in runs:
        turn = drawing.categories[rides[at].trainrun.category_id].minimal_turnaround_time
        moments = list(_moments(drawing, rides[at], names, run * every[at], options))
        courses.append(Course(*lines[at], moments, options.turn_time if turn is None else turn))
    with naming(path):
        assembly = Assembly(courses, period, options)
        events: Events = defaultdict(list)
        for (_, at), start in zip(runs, assembly.starts, strict=False):
            for (number, step), end in product(enumerate(rides[at].steps), (0, 1)):
                events[step.section.id, step.of(end, "node_id"), end].append(
                    start + 2 * number + end
                )
        assembly.turns((), longest=0)
        _transfers(assembly, drawing, names, events)
    _keep_hours(assembly, drawing)
    mirrors, broken = _mirrors(assembly, drawing, events)
    if broken:
        notice(f"{path}: not symmetric, though so marked: {listed(broken)}; the offset is kept")
    column = np.array([course.line for course in courses], object)
    fixed = matching_routes(options.fixed, path, column, option="fixed") & bool(options.fixed)
    network = replace(
        assembly.network(fixed, anchored=True),
        mirrors=mirrors,
        origin=drawing,
        change_penalty=drawing.change_penalty * assembly.unit,
    )
    full = {node.full_name: names[id] for id, node in nodes.items()}
    return with_demand(path, network, options, list(names.values()), ids=full)


def _lines(drawing: Netzgrafik) -> Iterator[tuple[str, str]]:
    """Each ride's line and direction. Trainruns of one name are numbered."""
    seen: dict[str, list[frozenset[int]]] = defaultdict(list)
    for ride in drawing.rides:
        category = drawing.categories[ride.trainrun.category_id]
        name = f"{category.short_name}{ride.trainrun.name}" or str(ride.trainrun.id)
        sections = frozenset(step.section.id for step in ride.steps)
        if not (back := sections in seen[name]):
            seen[name].append(sections)
        yield name + f" ({len(seen[name])})" * (len(seen[name]) > 1), "><"[back]


def _moments(
    drawing: Netzgrafik, ride: Ride, names: dict[int, str], later: float, options: Options
) -> Iterator[Moment]:
    category = drawing.categories[ride.trainrun.category_id]
    stops = [*(step.stops for step in ride.steps), True]
    for (at, step), end in product(enumerate(ride.steps), (0, 1)):
        node, stopping = drawing.nodes[step.of(end, "node_id")], stops[at + end]
        time = ride.times[2 * at + end]
        least = most = time - ride.times[2 * at + end - 1]
        if end and not step.travel.lock:
            most += max(1.0, SLOWER * most)
        elif not end and stopping:
            dwell = node.trainrun_category_haltezeiten.get(category.fach_category)
            least, most = dwell.haltezeit if dwell else least, most + options.extra_dwell
        at_node = category.node_headway_stop if stopping else category.node_headway_non_stop
        headway, locked = max(category.section_headway, at_node), step.time(end).lock
        yield Moment(
            names[node.id], time + later, headway, stopping, least, most, None, True, locked
        )


def _transfers(
    assembly: Assembly, drawing: Netzgrafik, names: dict[int, str], events: Events
) -> None:
    """A connection holds both ways, between the two runs that are nearest."""
    minutes = []
    for id, node in drawing.nodes.items():
        needed = node.connection_time
        needed = assembly.options.transfer_time if needed is None else needed
        minutes.append((names[id], names[id], needed))
        section = {port.id: port.trainrun_section_id for port in node.ports}
        for pair in node.connections:
            for one, other in ((pair.port1_id, pair.port2_id), (pair.port2_id, pair.port1_id)):
                ways = product(events[section[one], id, 1], events[section[other], id, 0])
                waits = [
                    (
                        (assembly.exact[b] - assembly.exact[a] - needed * assembly.unit)
                        % assembly.period,
                        a,
                        b,
                    )
                    for a, b in ways
                    if assembly.moments[a].doors and assembly.moments[b].doors
                ]
                if waits:
                    assembly.connect(*min(waits)[1:], needed)
    assembly.changes(minutes)


def _keep_hours(assembly: Assembly, drawing: Netzgrafik) -> None:
    """The editor takes the hour in which a trainrun starts from its frequency, which stays."""
    starts = defaultdict(list)
    for at, ride in enumerate(drawing.rides):
        frequency = drawing.frequencies[ride.trainrun.frequency_id]
        if 60 % frequency.frequency:
            in_first_hour = 0 <= ride.times[0] - frequency.offset < 60
            starts[assembly.courses[at].line].append((in_first_hour, at))
    for ends in starts.values():
        for at in (at for in_first_hour, at in ends if in_first_hour == max(ends)[0]):
            minute = drawing.rides[at].times[0] % 60
            assembly.hold(assembly.starts[at], minute, 60 - minute - 1e-3)


def _mirrors(
    assembly: Assembly, drawing: Netzgrafik, events: Events
) -> tuple[dict[int, int], list[str]]:
    """From each departure to the arrival on its section, and where the two are not symmetric."""
    mirrors, broken = {}, dict[str, None]()
    for ride in drawing.rides:
        for step in ride.steps:
            place = step.section.id, step.of(0, "node_id")
            if step.of(0, "symmetry") and (leaving := events[*place, 0]) and events[*place, 1]:
                mirrors[leaving[0]] = events[*place, 1][0]
                if 1 / 60 < (step.time(0).time + step.of(0, "arrival").time) % 60 < 60 - 1 / 60:
                    line = assembly.courses[assembly.course[leaving[0]]].line
                    broken[f"{line} at {assembly.moments[leaving[0]].station}"] = None
    return mirrors, list(broken)
