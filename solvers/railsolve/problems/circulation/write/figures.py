"""The duties as a Gantt chart, and the inventories over the day."""

import math
from collections.abc import Sequence
from html import escape
from typing import Any

from railsolve.railway.track import Track
from railsolve.units import format_clock

from ..check.replay import Replay, Shunting, replayed
from ..instance import Instance
from ..parameters import CirculationParameters
from ..solution import Plan

COLOURS = ("#7ea6cf", "#8fc7a3", "#c9b27c", "#b59cc9", "#7fc4c9", "#b0b0b0")
LINES = ("#2b6cb0", "#2f855a", "#b7791f", "#6b46c1", "#2c7a7b", "#4a5568")
MARKS = {
    "": ("shunting", "line-ns-open", "#222222"),
    "new": ("new shunting", "diamond", "#d62728"),
    "swapped": ("swapped shunting", "square", "#9b2c8f"),
    "altered": ("other units shunted", "circle", "#ed8936"),
    "cancelled": ("cancelled shunting", "x", "#222222"),
}
MAX_PANELS = 24


def figures(instance: Instance, params: CirculationParameters, plan: Plan) -> dict[str, Any]:
    """The plan's duties, its inventories and the map, by name."""
    day = replayed(instance, plan)
    return {
        "duties": duty_chart(instance, plan, day),
        "inventories": inventory_chart(instance, day),
    } | network_map(instance.track)


def network_map(track: Track, closed: Sequence[Sequence[str]] = ()) -> dict[str, Any]:
    """The map by name, where there is any track."""
    from railsolve.diagrams.map import track_map

    title = "The network and its closed lines" if closed else "The network"
    return {"map": track_map(track, title, closed)} if track.sections else {}


def duty_chart(instance: Instance, plan: Plan, day: Replay) -> Any:
    """A Gantt chart with a row for each unit, and a mark wherever it is shunted."""
    from railsolve.diagrams.gantt import Bar, gantt

    bars = []
    for row, duty in enumerate(plan.duties):
        for task in duty.tasks:
            trip = instance.trips[task.trip]
            group = "empty run" if trip.repositioning else duty.type
            hover = f"{duty.unit}: {trip}, unit {task.position} of {len(day.trains[trip.id])}"
            bars.append(Bar(row, trip.departure, trip.arrival, group, hover))
    figure = gantt([duty.unit for duty in plan.duties], bars, COLOURS)
    row_of = {duty.unit: row for row, duty in enumerate(plan.duties)}
    for change, (name, symbol, colour) in MARKS.items():
        marks = [
            (each, unit)
            for each in day.shunting
            if each.change == change and (change or each.underway)
            for unit in _concerned(day, each)
        ]
        if marks:
            figure.add_scatter(
                name=name,
                mode="markers",
                x=[each.time for each, _ in marks],
                y=[row_of[unit] for _, unit in marks],
                hovertext=[
                    escape(f"{name} at {m.station}, {format_clock(m.time)}") for m, _ in marks
                ],
                hoverinfo="text",
                marker={"symbol": symbol, "color": colour, "size": 9 if change else 12},
            )
    return figure.update_layout(title="Duties and shunting", yaxis_title="Unit")


def _concerned(day: Replay, shunting: Shunting) -> list[str]:
    """The units that are shunted, or the train's where that was cancelled."""
    trips = shunting.link.arriving or shunting.link.departing
    return shunting.uncoupled + shunting.coupled or [u for t in trips for u in day.trains[t]]


def inventory_chart(instance: Instance, day: Replay) -> Any:
    """A panel for each station, with the units of each type that are ready in its yard."""
    from plotly.subplots import make_subplots

    from railsolve.diagrams.gantt import clock_axis

    def traffic(station: str) -> int:
        return sum(len(moves) for yard, moves in day.yard_moves.items() if yard[0] == station)

    used = dict.fromkeys(station for station, _ in (*day.yard_moves, *day.morning))
    stations = sorted(sorted(used, key=traffic, reverse=True)[:MAX_PANELS])
    across = 2 if len(stations) > 4 else 1
    rows = max(1, math.ceil(len(stations) / across))
    figure = make_subplots(rows, across, subplot_titles=[escape(name) for name in stations])
    times = [time for moves in day.yard_moves.values() for time, _ in moves] or [0.0]
    start, end = min(times) - 30, max(times) + 30
    for panel, station in enumerate(stations):
        place = {"row": panel // across + 1, "col": panel % across + 1}
        most = 1
        for at, name in enumerate(sorted(instance.types)):
            x, y = [start], [day.morning[station, name]]
            moves = day.yard_moves.get((station, name), [])
            for time, step in sorted(moves, key=lambda move: (move[0], -move[1])):
                x.append(time)
                y.append(y[-1] + step)
            most = max(most, *y)
            levels = dict(zip([*x, end], [*y, y[-1]], strict=True))
            figure.add_scatter(
                x=list(levels),
                y=list(levels.values()),
                name=escape(name),
                legendgroup=str(at),
                showlegend=panel == 0,
                mode="lines",
                hovertext=[f"{format_clock(time)}: {n}" for time, n in levels.items()],
                hoverinfo="text+name",
                line={"shape": "hv", "color": LINES[at % len(LINES)]},
                **place,
            )
        figure.update_yaxes(dtick=max(1, math.ceil(most / 5)), range=[-0.2, most + 0.3], **place)
    axis = clock_axis(start, end)
    figure.update_xaxes(axis | {"title": None}).update_xaxes(title=axis["title"], row=rows)
    figure.update_yaxes(title="Units", col=1)
    busiest = f", at the {MAX_PANELS} busiest stations" if len(used) > MAX_PANELS else ""
    return figure.update_layout(
        title=f"Units ready in the yard{busiest}", template="plotly_white", height=160 + 170 * rows
    )
