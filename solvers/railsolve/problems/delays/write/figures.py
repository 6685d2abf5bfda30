"""A time–distance diagram and a map coloured by expected delay, and the distributions."""

from html import escape
from typing import Any

import numpy as np
import plotly.graph_objects as go

from railsolve.columns import Floats, Integers
from railsolve.diagrams.time_distance import (
    Leg,
    add_shaded_legs,
    busiest_route,
    time_distance,
    worst_hours,
)
from railsolve.railway.events import EventNetwork
from railsolve.units import DAY

from ..parameters import DelayParameters
from ..solution import HISTOGRAM_MINUTES, Delays
from . import tables

SCALE = ["#f2c53d", "#ee7b30", "#c62828", "#4a0d3b"]
BAR = "Expected delay (min)"
MAX_LEGS = 4000
LABELS = 10


def figures(network: EventNetwork, params: DelayParameters, delays: Delays) -> dict[str, Any]:
    """Expected delay along the worst route and by station, and its distribution, by name."""
    drawn = {
        "time-distance": _time_distance(network, np.array(delays.delay)),
        "stations": _stations(network, delays),
        "distributions": _distributions(delays),
    }
    return {
        name: figure.update_layout(template="plotly_white")
        for name, figure in drawn.items()
        if figure is not None
    }


def _colours(values: Any, top: float) -> dict[str, Any]:
    bar = {"title": {"text": BAR, "side": "right"}}
    return {"color": values, "colorscale": SCALE, "cmin": 0, "cmax": top, "colorbar": bar}


def _time_distance(network: EventNetwork, delay: Floats) -> go.Figure | None:
    events, ends = network.events, np.flatnonzero(network.previous >= 0)
    ends = ends[np.argsort(events.time[ends - 1], kind="stable")]
    columns = (
        *(events.train[ends], events.station[ends - 1], events.station[ends]),
        *(events.time[ends - 1], events.time[ends], events.km[ends]),
    )
    legs = [Leg(*leg) for leg in zip(*(column.tolist() for column in columns), strict=True)]
    route = busiest_route(legs, weights=delay[ends].tolist())
    on_it = [(leg, end) for leg, end in zip(legs, ends, strict=True) if route.holds(leg)][:MAX_LEGS]
    if not on_it:
        return None
    shown = {
        end: leg._replace(hover=f"{network.label(int(end))}: {delay[end]:.2f} min")
        for leg, end in on_it
        if leg.departure <= on_it[0][0].departure + DAY
    }
    legs = list(shown.values())
    title = f"Expected delay in the worst hours on the worst route, {route.name}"
    figure = time_distance(route, legs, title, worst_hours(legs, delay[list(shown)].tolist()))
    add_shaded_legs(figure, route, legs, delay[list(shown)], title=BAR, scale=SCALE)
    return figure


def _apart(places: np.ndarray, importance: np.ndarray, distance: float) -> list[int]:
    """The places to label, the most important first, so that no two labels overlap."""
    chosen: list[int] = []
    for at in np.argsort(-importance, kind="stable").tolist():
        if (np.abs(places[chosen] - places[at]) >= distance).all():
            chosen.append(at)
    return chosen


def _view(degrees: Floats, events: Integers) -> list[float]:
    """The range that the map opens with, so that one far-flung train does not shrink the rest."""
    low, high = np.quantile(np.repeat(degrees, events), [0.01, 0.99])
    margin = (high - low) / 8 or 0.01
    return [low - margin, high + margin]


def _stations(network: EventNetwork, delays: Delays) -> go.Figure:
    table = tables.by_station(network, delays)
    located = np.isfinite(table["lat"]) & np.isfinite(table["lon"])
    if located.sum() < 2:
        return _station_bars(table)
    name, delay, events, lat, lon = (
        table[column][located] for column in ("station", "mean_delay", "events", "lat", "lon")
    )
    at = {station: position for position, station in enumerate(name)}
    ends = (
        network.events.station[network.previous >= 0],
        network.events.station[network.previous[network.previous >= 0]],
    )
    sections = sorted(
        {
            (min(at[a], at[b]), max(at[a], at[b]))
            for a, b in zip(*ends, strict=True)
            if a in at and b in at
        }
    )
    figure = go.Figure()
    figure.add_scatter(
        x=[x for a, b in sections for x in (lon[a], lon[b], None)],
        y=[y for a, b in sections for y in (lat[a], lat[b], None)],
        mode="lines",
        line={"color": "#d5d9de", "width": 0.7},
        hoverinfo="skip",
    )
    across, up = _view(lon, events), _view(lat, events)
    rank = np.where(delay == delay.max(), np.inf, events)
    labelled = _apart(lon / 4 + 1j * lat, rank, max(np.ptp(up), np.ptp(across) / 4) / 9)[:LABELS]
    figure.add_scatter(
        x=lon,
        y=lat,
        mode="markers+text",
        text=[escape(station) if position in labelled else "" for station, position in at.items()],
        textposition="middle right",
        textfont={"size": 10},
        marker={
            "size": 5 + 15 * np.sqrt(events / events.max()),
            **_colours(delay, max(float(np.quantile(delay, 0.98)), 1e-3)),
        },
        hovertext=[f"{escape(n)}: {d:.2f} min" for n, d in zip(name, delay, strict=True)],
        hoverinfo="text",
    )
    stretch = 1 / max(0.1, np.cos(np.radians(lat.mean())))
    return figure.update_layout(
        title="Expected delay by station; larger stations have more trains",
        showlegend=False,
        height=750,
        xaxis={"title": "Longitude (°)", "range": across, "zeroline": False},
        yaxis={
            "title": "Latitude (°)",
            "range": up,
            "scaleanchor": "x",
            "scaleratio": stretch,
            "zeroline": False,
        },
    )


def _station_bars(table: tables.Table) -> go.Figure:
    """In place of the map, where stations have no coordinates."""
    worst = np.argsort(-table["mean_delay"], kind="stable")[:30]
    names = [escape(name) or "(unnamed)" for name in table["station"][worst]]
    figure = go.Figure()
    figure.add_bar(x=names, y=table["primary_delay"][worst], name="Primary", marker_color=SCALE[0])
    figure.add_bar(
        x=names, y=table["knock_on_delay"][worst], name="Knock-on", marker_color=SCALE[2]
    )
    return figure.update_layout(
        title="The stations with the most delay",
        barmode="stack",
        xaxis={"title": "Station", "type": "category"},
        yaxis_title=BAR,
    )


def _distributions(delays: Delays) -> go.Figure:
    figure = go.Figure()
    for name, shares, colour in (
        ("At departure from the origin", delays.departures, SCALE[1]),
        ("On arrival at the destination", delays.arrivals, SCALE[3]),
    ):
        later = 100 * (1 - np.cumsum(shares)[: HISTOGRAM_MINUTES + 1])
        figure.add_scatter(
            y=later[later > 1e-3], name=name, mode="lines+markers", line_color=colour
        )
    return figure.update_layout(
        title="Distribution of delay",
        xaxis_title="Delay (min)",
        yaxis={"title": "Trains that are later than this (%)", "type": "log", "dtick": 1},
        legend={"x": 1, "xanchor": "right"},
    )
