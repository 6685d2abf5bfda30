"""The disposition timetable, the latest trains, and what became of the connections at risk."""

from html import escape
from itertools import compress

import numpy as np
import plotly.graph_objects as go
from plotly.colors import qualitative

from railsolve.diagrams.gantt import clock_axis
from railsolve.diagrams.map import track_map
from railsolve.diagrams.time_distance import (
    Leg,
    add_legs,
    add_shaded_legs,
    busiest_route,
    time_distance,
    worst_hours,
)

from ..check import Replay, replays
from ..instance import Day, Instance
from ..parameters import DelayManagementParameters
from ..solution import Disposition

TRAINS = 10
SCALE = ("#1f77b4", "#f2a900", "#c1121f")


def figures(
    instance: Instance, params: DelayManagementParameters, solution: Disposition
) -> dict[str, go.Figure]:
    """The first scenario's timetable, latest trains and connections at risk, and the map."""
    day = instance.day_of(solution.timetable)
    replay = next(replays(day, params, solution))
    drawn = {
        "time_distance": _time_distance(day, replay),
        "train_delays": _train_delays(day, replay),
    }
    if (replay.held | replay.missed).any():
        drawn["connections"] = _connections(day, replay)
    if day.source and (track := day.source.timetable.known.track).sections:
        drawn["map"] = track_map(track, "The network")
    return drawn


def _time_distance(day: Day, replay: Replay) -> go.Figure:
    events, ends = day.events, np.flatnonzero(~day.starts)
    names = events.train[ends], events.station[ends - 1], events.station[ends]
    late = replay.delay[ends] / 60
    planned, actual = (
        [
            Leg(train, origin, destination, leaves / 60, arrives / 60, hover=train)
            for train, origin, destination, leaves, arrives in zip(
                *names, time[ends - 1].tolist(), time[ends].tolist(), strict=True
            )
        ]
        for time in (day.time, replay.time)
    )
    route = busiest_route(planned, weights=late.tolist())
    # A stop is drawn only between two drives on the route.
    held = np.array([route.holds(leg) for leg in planned])
    held &= (names[1] != names[2]) | (np.roll(held, 1) & np.roll(held, -1))
    planned, actual, late = list(compress(planned, held)), list(compress(actual, held)), late[held]
    title = f"The disposition timetable where most delay is, {route.name}"
    figure = time_distance(route, actual, title, worst_hours(actual, late.tolist()))
    moved = [leg for leg, minutes in zip(planned, late, strict=True) if minutes]
    add_legs(figure, route, moved, "as planned", color="#999999", dash="dot", width=1)
    add_shaded_legs(figure, route, actual, late, title="Delay (min)", scale=SCALE)
    return figure


def _train_delays(day: Day, replay: Replay) -> go.Figure:
    events = day.events
    latest = np.argsort(-np.add.reduceat(replay.delay, day.first), kind="stable")[:TRAINS]
    figure, shown = go.Figure(), np.zeros(len(events), bool)
    for train, colour in zip(latest.tolist(), qualitative.D3, strict=False):
        rows = day.events_of(train)
        shown[rows] = True
        figure.add_scatter(
            x=day.time[rows] / 60,
            y=replay.delay[rows] / 60,
            name=escape(events.train[rows][0]),
            text=[escape(station) for station in events.station[rows]],
            mode="lines",
            line_color=colour,
            hovertemplate="%{text}: %{y:.1f} min",
        )
    planned = day.headways.take(~day.headways.swapped)
    first = np.unique(planned.pair, return_index=True)[1][replay.out_of_order]
    marks = [
        ("waits for a feeder", "circle-open", day.transfers.target[replay.held]),
        ("arrives too late for a connection", "x-thin-open", day.transfers.source[replay.missed]),
        ("lets another train go first", "triangle-down-open", planned.source[first]),
    ]
    for name, symbol, at in marks:
        if not len(at := np.unique(at[shown[at]])):
            continue
        figure.add_scatter(
            x=day.time[at] / 60,
            y=replay.delay[at] / 60,
            name=name,
            text=[escape(day.label(event)) for event in at],
            mode="markers",
            marker={"symbol": symbol, "color": "black", "size": 9},
            hoverinfo="text",
        )
    return figure.update_layout(
        title=f"The {len(latest)} trains with the most delay",
        xaxis=clock_axis(day.time.min() / 60, day.time.max() / 60)
        | {"title": "Planned time (h:min)"},
        yaxis={"title": "Delay (min)", "rangemode": "tozero"},
        template="plotly_white",
    )


def _connections(day: Day, replay: Replay) -> go.Figure:
    events, transfers = day.events, day.transfers
    needed = (replay.time[transfers.source] + transfers.seconds - day.time[transfers.target]) / 60
    figure, counted = go.Figure(), np.ptp(transfers.passengers) > 0
    for name, chosen, symbol, colour in (
        ("the train waits", replay.held, "circle", "#1f77b4"),
        ("missed", replay.missed, "x", "#d62728"),
    ):
        if not chosen.any():
            continue
        if not counted:
            minutes = np.bincount(np.ceil(needed[chosen]).clip(0).astype(int))
            figure.add_bar(x=np.arange(len(minutes)), y=minutes, name=name, marker_color=colour)
            continue
        pairs = zip(transfers.source[chosen], transfers.target[chosen], strict=True)
        figure.add_scatter(
            x=needed[chosen],
            y=transfers.passengers[chosen],
            name=name,
            text=[escape(f"{events.train[tail]} → {day.label(head)}") for tail, head in pairs],
            mode="markers",
            marker={"symbol": symbol, "color": colour, "size": 10},
            hoverinfo="text+x+y",
            cliponaxis=False,
        )
    return figure.update_layout(
        title="Connections at risk",
        xaxis={"title": "How late the train must leave to keep it (min)", "rangemode": "tozero"},
        yaxis={
            "title": "Passengers who change" if counted else "Connections",
            "rangemode": "tozero",
        },
        template="plotly_white",
        showlegend=True,
    )
