"""The periodic time–distance diagram, and the distribution of transfer waits."""

import math
from collections import defaultdict
from html import escape
from itertools import cycle
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.colors import qualitative

from railsolve.columns import Floats
from railsolve.diagrams.time_distance import Leg, busiest_route, station_ticks
from railsolve.railway.activities import Network
from railsolve.railway.roll_out import runs_along

from ..check import passengers_on, transfer_waits
from ..instance import PublishedNetwork
from ..parameters import TimetablingParameters
from ..solution import PeriodicTimetable

CHAINS = 6
"""Lines drawn where the network names no stops."""


def figures(
    network: Network, params: TimetablingParameters, solution: PeriodicTimetable
) -> dict[str, go.Figure]:
    """The periodic time–distance diagram and the transfer waits, where the network has them."""
    times = solution.by_position(network)
    durations = network.durations(times)
    drawn = {}
    if runs := _runs(network):
        drawn["time_distance"] = _time_distance(network, runs, times, durations)
    waits, passengers = transfer_waits(
        network, durations, passengers_on(network, params, durations)
    )
    if passengers.sum():
        drawn["transfer_waits"] = _waits(waits, passengers, _minutes(network))
    return drawn


def _minutes(network: Network) -> float:
    return (network.period or 0) / network.units_per_minute


def _runs(network: Network) -> list[list[int]]:
    """Each train's activities in a row. Where they have no kinds, chains of narrow ones."""
    activities = network.activities
    ridden = np.isin(activities.kind, ["drive", "wait"])
    if (activities.kind == "").all():
        ridden = 2 * (activities.upper - activities.lower) < (network.period or 0)
    return [steps for _, steps in runs_along(network, np.flatnonzero(ridden))]


def _time_distance(
    network: Network, runs: list[list[int]], times: Floats, durations: Floats
) -> go.Figure:
    named = (network.events.stop != "").all()
    lines, axis, title = _corridor(network, runs) if named else _longest(network, runs)
    figure, period, unit = go.Figure(), _minutes(network), network.units_per_minute
    for (name, pieces), colour in zip(lines.items(), cycle(qualitative.Dark24)):
        x: list[float | None] = []
        y: list[float | None] = []
        for activity, here, there in pieces:
            start, length = (
                times[network.activities.tail[activity]] / unit,
                durations[activity] / unit,
            )
            # What runs over the end of the period comes in again at its start.
            for lap in range(min(int((start + length) // period), 50) + 1):
                x += [start - lap * period, start + length - lap * period, None]
                y += [here, there, None]
        figure.add_scatter(
            x=x, y=y, mode="lines", name=escape(name), line={"color": colour, "width": 1.8}
        )
    return figure.update_layout(
        template="plotly_white",
        title=escape(title),
        height=700,
        showlegend=True,
        xaxis={
            "title": "Time in the period (min)",
            "range": [0, period],
            "mirror": True,
            "showline": True,
        },
        yaxis={"autorange": "reversed", "zeroline": False, **axis},
    )


Drawing = tuple[dict[str, list[tuple[int, float, float]]], dict[str, Any], str]
"""By line, its activities with their places on the axis; the axis; the title."""


def _corridor(network: Network, runs: list[list[int]]) -> Drawing:
    """All trains along the run that shares its way with the most others."""
    activities, events = network.activities, network.events
    # A planner's timetable has a second name for a station where trains pass.
    alike = network.stop_names if isinstance(network, PublishedNetwork) else {}
    stops = np.array([alike.get(stop, stop) for stop in events.stop], object)
    origin, destination = stops[activities.tail], stops[activities.head]
    least = activities.lower / network.units_per_minute
    legs = [
        Leg(str(number), origin[at], destination[at], end - least[at], end)
        for number, run in enumerate(runs)
        for at, end in zip(run, np.cumsum(least[run]), strict=True)
    ]
    place = (route := busiest_route(legs)).place
    lines = defaultdict(list)
    for at in (at for run in runs for at in run):
        if origin[at] in place and destination[at] in place:
            lines[f"Line {events.line[activities.tail[at]]}"].append(
                (at, place[origin[at]], place[destination[at]])
            )
    moving = {name: pieces for name, pieces in lines.items() if any(a != b for _, a, b in pieces)}
    names = [network.stop_names.get(stop, stop) for stop in place]
    ticks = station_ticks(route, legs, names=network.stop_names)
    axis = {"title": "Stop, spaced by least running time (min)", **ticks}
    return (
        moving,
        axis,
        "Trains on the busiest corridor" + (f": {names[0]} – {names[-1]}" if names else ""),
    )


def _longest(network: Network, runs: list[list[int]]) -> Drawing:
    activities, lines = network.activities, {}
    for run in sorted(runs, key=lambda run: -activities.weight[run].sum())[:CHAINS]:
        places = np.r_[0, np.cumsum(activities.lower[run])] / network.units_per_minute
        name = f"From event {network.events.id[activities.tail[run[0]]]}"
        pieces = zip(run, places[:-1], places[1:], strict=True)
        # Further on, a line only wraps round the period again and again.
        lines[name] = [piece for piece in pieces if piece[1] < 1.5 * _minutes(network)]
    axis = {"title": "Least running time from the line's start (min)"}
    return lines, axis, "The start of the heaviest lines, each on its own route"


def _waits(waits: Floats, passengers: Floats, period: float) -> go.Figure:
    width = math.ceil(period / 120)
    shares = 100 * np.bincount((waits // width).astype(int), passengers) / passengers.sum()
    mean = waits @ passengers / passengers.sum()
    figure = go.Figure(go.Bar(x=width * np.arange(len(shares)), y=shares, marker_color="#2E6FB0"))
    figure.add_vline(mean, line_dash="dash", annotation_text=f"mean {mean:.1f} min")
    return figure.update_layout(
        template="plotly_white",
        title="Waiting at transfers",
        xaxis={"title": "Wait beyond the minimum transfer time (min)", "range": [-width, period]},
        yaxis={"title": "Transferring passengers (%)"},
    )
