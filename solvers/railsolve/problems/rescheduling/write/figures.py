"""The day as a time–distance diagram, and the inventories against their targets."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from html import escape
from typing import Any, NamedTuple

from railsolve.problems.circulation.check.replay import replayed
from railsolve.problems.circulation.instance import Composition, Instance
from railsolve.problems.circulation.solution import Plan
from railsolve.problems.circulation.write.figures import LINES, duty_chart, network_map
from railsolve.railway.trips import Trip
from railsolve.units import format_clock

from ..instance import DisruptedDay
from ..parameters import RollingParameters

STYLES: dict[str, dict[str, Any]] = {
    "as planned": {"color": "#c3c9d0", "width": 1},
    "other units, as many cars": {"color": "#d69e2e", "width": 2},
    "longer": {"color": "#2b6cb0", "width": 2.5},
    "shorter": {"color": "#dd4b1a", "width": 2.5},
    "held": {"color": "#7c3aed", "width": 2},
    "empty run": {"color": "#0f766e", "width": 2, "dash": "dashdot"},
    "cancelled": {"color": "#111111", "width": 2.5, "dash": "dash"},
    "blocked": {"color": "#b91c1c", "width": 1.5, "dash": "dot"},
}
MAX_DIAGRAMS, MAX_PANELS = 4, 12
Compositions = Mapping[str, Composition]


def figures(day: DisruptedDay, params: RollingParameters, plan: Plan) -> dict[str, Any]:
    """Time–distance diagrams of each incident and of the day, the map, inventories and duties."""
    replay = replayed(day.timetable, plan)
    run = {trip: replay.composition(trip) for trip in day.timetable.trips}
    diagrams = {
        f"time-distance-{number}" if number > 1 else "time-distance": _diagram(day, run, scene)
        for number, scene in enumerate(scenes(day)[:MAX_DIAGRAMS], 1)
    }
    diagrams["time-distance-day" if diagrams else "time-distance"] = _diagram(day, run, None)
    return (
        diagrams
        | disruption_map(day)
        | {
            "inventories": _inventories(day, run),
            "duties": duty_chart(day.timetable, plan, replay),
        }
    )


class Scene(NamedTuple):
    """An incident as a diagram opens on it."""

    words: str
    stations: tuple[str, ...]
    window: tuple[float, float]


def scenes(day: DisruptedDay) -> list[Scene]:
    """Each incident, from an hour before it until the trains have had time to come back."""
    found, last = [], max(trip.arrival for trip in day.planned.trips.values())
    for each in day.disruption.blockages:
        stations = day.lines[each.between].stations
        until = f"to {format_clock(each.until)}" if each.until < last else "on"
        state = "has one track" if each.single_track else "is closed"
        words = f"{stations[0]} – {stations[-1]} {state} from {format_clock(each.start)} {until}"
        found.append(Scene(words, stations, (each.start - 60, min(each.until, last) + 150)))
    for trip in (day.planned.trips[each.trip] for each in day.disruption.breakdowns):
        words = f"A unit fails on {trip}"
        window = trip.departure - 60, trip.arrival + 240
        found.append(Scene(words, (trip.origin, trip.destination), window))
    return found


def facts(day: DisruptedDay) -> dict[str, str]:
    """The disruption in words, for the report."""
    return {"disruption": "; ".join(scene.words for scene in scenes(day)) or "none"}


def disruption_map(day: DisruptedDay) -> dict[str, Any]:
    """The network with its closed lines, by name."""
    return network_map(day.planned.track, [line.stations for line in day.lines.values()])


def _diagram(day: DisruptedDay, run: Compositions, scene: Scene | None) -> Any:
    """Without a scene, the whole day on the route where most trains differ from the plan."""
    from railsolve.diagrams import time_distance as draw

    legs = defaultdict(list)
    for name, trip in {**day.planned.trips, **day.timetable.trips}.items():
        if trip.repositioning and not (run.get(name) or day.plan[name]):
            continue
        units = ["+".join(each) or "none" for each in (run.get(name, ()), day.plan[name])]
        hover = f"{trip}: {units[0]}, planned {units[1]}"
        for one, other in zip(trip.stops, trip.stops[1:], strict=False):
            ends = one.station, other.station, one.departure, other.arrival
            leg = draw.Leg(trip.train or trip.line or name, *ends, other.km - one.km, hover)
            legs[_style(day, run, trip)].append(leg)
    every = [leg for own in legs.values() for leg in own]
    changed = [style != "as planned" for style, own in legs.items() for _ in own]
    route = draw.busiest_route(every, scene.stations if scene else (), changed)
    if scene:
        ends_of_it = scene.stations[0], scene.stations[-1]
        figure = draw.time_distance(route, every, scene.words, scene.window, ends_of_it)
    else:
        figure = draw.time_distance(route, every, f"The whole day against the plan, {route.name}")
    last = max(leg.arrival for leg in every)
    for each in day.disruption.blockages:
        stations = day.lines[each.between].stations
        draw.add_blockage(figure, route, stations, each.start, min(each.until, last))
    for name, line in STYLES.items():
        draw.add_legs(figure, route, legs[name], name, **line)
    failed = [day.planned.trips[each.trip] for each in day.disruption.breakdowns]
    if marked := [trip for trip in failed if trip.destination in route.place and run.get(trip.id)]:
        figure.add_scatter(
            x=[trip.arrival for trip in marked],
            y=[route.place[trip.destination] for trip in marked],
            name="breakdown",
            mode="markers",
            marker={"symbol": "x", "size": 11, "color": "#111111"},
            hovertext=[escape(str(trip)) for trip in marked],
            hoverinfo="text",
        )
    return figure


def _style(day: DisruptedDay, run: Compositions, trip: Trip) -> str:
    if trip.id in day.dropped:
        return "blocked"
    now, planned = run[trip.id], day.plan[trip.id]
    if now and (trip.repositioning and not planned):
        return "empty run"
    if now == planned and trip.id in day.held:
        return "held"
    if now == planned or not now:
        return "as planned" if now == planned else "cancelled"
    cars = [sum(day.planned.types[name].cars for name in each) for each in (now, planned)]
    if cars[0] == cars[1]:
        return "other units, as many cars"
    return "longer" if cars[0] > cars[1] else "shorter"


def _levels(
    instance: Instance, compositions: Compositions
) -> dict[tuple[str, str], Counter[float]]:
    """By yard, the changes in the units that stand at the station or are bound for it."""
    changes: dict[tuple[str, str], Counter[float]] = defaultdict(Counter)
    for name, trip in instance.trips.items():
        for kind in compositions[name]:
            changes[trip.origin, kind][trip.departure] -= 1
            changes[trip.destination, kind][trip.departure] += 1
    return changes


def _inventories(day: DisruptedDay, run: Compositions) -> Any:
    from plotly.subplots import make_subplots

    from railsolve.diagrams.gantt import clock_axis

    planned = day.planned
    target, real = _levels(planned, day.plan), _levels(day.timetable, run)
    start, end = day.start - 60, max(trip.departure for trip in planned.trips.values()) + 30
    times = [start + 15 * step for step in range(max(2, math.ceil((end - start) / 15) + 1))]

    def level(changes: Any, yard: tuple[str, str]) -> list[int]:
        first = (planned.morning or {}).get(yard, 0)
        return [first + sum(n for at, n in changes[yard].items() if at <= time) for time in times]

    levels = {yard: (level(real, yard), level(target, yard)) for yard in {*real, *target}}
    off = {yard: [b - a for a, b in zip(*pair, strict=True)] for yard, pair in levels.items()}
    apart: Counter[str] = Counter()
    yards = {station for station, _ in (*(planned.morning or {}), *(planned.evening or {}))}
    for (station, _), short in sorted(off.items()):
        if station in yards or short[-1]:
            apart[station] += sum(map(abs, short))
    stations = sorted(name for name, _ in apart.most_common(MAX_PANELS))
    rows = 1 + math.ceil(len(stations) / 2)
    specs = [[{"colspan": 2}, None], *[[{}, {}]] * (rows - 1)]
    titles = ["Units short of their targets, over all stations", *map(escape, stations)]
    figure = make_subplots(rows, 2, specs=specs, subplot_titles=titles)
    total = [sum(max(0, short[at]) for short in off.values()) for at in range(len(times))]
    figure.add_scatter(x=times, y=total, showlegend=False, line={"color": "#b91c1c"}, row=1, col=1)
    for panel, station in enumerate(stations):
        for at, kind in enumerate(sorted(planned.types)):
            pair = levels.get((station, kind), ([0] * len(times),) * 2)
            for values, name, dash in zip(pair, ("run", "target"), ("solid", "dot"), strict=True):
                figure.add_scatter(
                    x=times,
                    y=values,
                    name=escape(f"{kind}, {name}"),
                    legendgroup=f"{at}{name}",
                    showlegend=panel == 0,
                    line={"color": LINES[at % len(LINES)], "dash": dash, "width": 1.5},
                    row=2 + panel // 2,
                    col=1 + panel % 2,
                )
    figure.update_traces(
        mode="lines", line_shape="hv", text=list(map(format_clock, times)), hoverinfo="text+y+name"
    )
    axis = clock_axis(start, end)
    figure.update_xaxes(axis | {"title": None}).update_xaxes(title=axis["title"], row=rows)
    figure.update_yaxes(rangemode="tozero", tickformat="d").update_yaxes(title="Units", col=1)
    title = "Units at or bound for a station, every 15 min, where they differ most from the plan"
    return figure.update_layout(title=title, template="plotly_white", height=160 + 170 * rows)
