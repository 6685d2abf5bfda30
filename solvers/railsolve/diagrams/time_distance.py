"""A time–distance diagram: trains as lines along one route, over the time of day."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from html import escape
from itertools import chain, pairwise, repeat
from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go
from plotly.colors import hex_to_rgb, sample_colorscale

from railsolve.diagrams.gantt import clock_axis

SHADES = 12
LABELS = 55
"""As many station names as fit above each other."""


Window = tuple[float, float]
"""The minutes after midnight on which a diagram opens. The rest of the day is a scroll away."""


class Leg(NamedTuple):
    """A train's way from one station to the next, or its stop at one."""

    train: str
    origin: str
    destination: str
    departure: float
    arrival: float
    km: float = 0.0
    hover: str = ""


class Route(NamedTuple):
    place: Mapping[str, float]
    """How far along it each station lies."""
    unit: str

    @property
    def name(self) -> str:
        """Its two ends."""
        return " – ".join([*self.place][:1] + [*self.place][-1:])

    def holds(self, leg: Leg) -> bool:
        """Whether both ends of the leg lie on the route."""
        return leg.origin in self.place and leg.destination in self.place


def busiest_route(
    legs: Iterable[Leg], through: Sequence[str] = (), weights: Iterable[float] = ()
) -> Route:
    """The way of one train: with most of `through`, then most of `weights`, then most legs."""
    trains: dict[str, list[Leg]] = defaultdict(list)
    between: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(lambda: [0, 0]))
    for leg, weight in zip(legs, chain(weights, repeat(0)), strict=False):
        if leg.origin != leg.destination:
            trains[leg.train].append(leg)
            between[leg.origin][leg.destination][0] += weight
            between[leg.origin][leg.destination][1] += 1

    wanted = set(map(frozenset, pairwise(through)))

    @cache
    def merit(runs: frozenset[frozenset[str]]) -> tuple[float, ...]:
        stations = frozenset().union(*runs)
        held = [sums for a in stations for b, sums in between[a].items() if b in stations]
        sums = map(math.fsum, zip(*held, strict=True))
        return len(runs & wanted), len(stations.intersection(through)), *sums

    def runs_of(own: Sequence[Leg]) -> frozenset[frozenset[str]]:
        return frozenset(frozenset((leg.origin, leg.destination)) for leg in own)

    best: list[Leg] = max(trains.values(), key=lambda own: merit(runs_of(own)), default=[])
    own = sorted(best, key=lambda leg: leg.departure)
    by_km = all(leg.km > 0 for leg in own)
    place, distance = {leg.origin: 0.0 for leg in own[:1]}, 0.0
    for leg in own:
        distance += leg.km if by_km else max(leg.arrival - leg.departure, 0.1)
        place.setdefault(leg.destination, distance)
    return Route(place, "km" if by_km else "min of running")


def worst_hours(legs: Sequence[Leg], weights: Sequence[float], hours: float = 6) -> Window | None:
    """The span that holds most of the legs' weights, or none if they have no weight."""
    times = np.array([leg.arrival for leg in legs])
    order = np.argsort(times, kind="stable")
    times, totals = times[order], np.r_[0, np.cumsum(np.array(weights)[order])]
    if not totals[-1]:
        return None
    ends = np.searchsorted(times, times + 60 * (hours - 1), side="right")
    sums = totals[ends] - totals[:-1]
    # The latest of equals begins where something happens.
    first = float(times[len(sums) - 1 - np.argmax(sums[::-1])])
    return first - 45, first - 45 + 60 * hours


def station_ticks(
    route: Route, legs: Iterable[Leg], named: Sequence[str] = (), names: Mapping[str, str] = {}
) -> dict[str, Any]:
    """An axis's labels. Where they would overlap, the `named`, ends and busy stations win."""
    calls = Counter(name for leg in legs for name in (leg.origin, leg.destination))
    apart = max(route.place.values(), default=0) / LABELS
    labels: dict[float, str] = {}
    ends = [*route.place][:1] + [*route.place][-1:]
    for name in sorted(route.place, key=lambda n: (n not in named, n not in ends, -calls[n])):
        place = route.place[name]
        near = next((other for other in labels if abs(place - other) < apart), None)
        if near is None:
            labels[place] = f"{names.get(name, name)} ({place:.0f})"
        elif name in named:
            labels[near] = f"{name} / {labels[near]}"
    texts = list(map(escape, labels.values()))
    return {"tickvals": list(labels), "ticktext": texts, "tickfont": {"size": 11}}


def time_distance(
    route: Route,
    legs: Iterable[Leg],
    title: str,
    window: Window | None = None,
    named: Sequence[str] = (),
) -> go.Figure:
    """Axes for these legs, on which the `named` stations are sure to be labelled."""
    shown = [leg for leg in legs if route.holds(leg)]
    start = min((leg.departure for leg in shown), default=0) - 10
    end = max((leg.arrival for leg in shown), default=60) + 10
    low, high = max(start, window[0]) if window else start, min(end, window[1]) if window else end
    low, high = (low, high) if low < high else (start, end)
    return go.Figure().update_layout(
        title=escape(title),
        template="plotly_white",
        height=560 if len(route.place) < 10 else 800,
        legend={"orientation": "h", "y": 1, "yanchor": "bottom"},
        xaxis=clock_axis(start, end, high - low) | {"range": [low, high]},
        yaxis={
            "title": f"Station (distance in {route.unit})",
            **station_ticks(route, shown, named),
            "zeroline": False,
        },
    )


def add_legs(
    figure: go.Figure, route: Route, legs: Iterable[Leg], name: str = "", **line: Any
) -> None:
    """Those on the route, in one style: `line` is Plotly's. A name enters the legend."""
    if shown := [leg for leg in legs if route.holds(leg)]:
        figure.add_scatter(
            x=[time for leg in shown for time in _points(leg.departure, leg.arrival)],
            y=[
                place
                for leg in shown
                for place in _points(route.place[leg.origin], route.place[leg.destination])
            ],
            mode="lines",
            name=escape(name),
            showlegend=bool(name),
            line={"width": 1.5} | line,
            hovertext=[text for leg in shown for text in ("", escape(leg.hover), "", "")],
            hoverinfo="text",
        )


def add_shaded_legs(
    figure: go.Figure,
    route: Route,
    legs: Sequence[Leg],
    values: Iterable[float],
    *,
    title: str,
    scale: Sequence[str],
    top: float | None = None,
    width: float = 1.5,
) -> None:
    """Each leg coloured by its value, on a bar from 0 to `top`. `scale` is hex colours."""
    shown = [(leg, value) for leg, value in zip(legs, values, strict=True) if route.holds(leg)]
    top = top or max([1e-3, *(value for _, value in shown)])
    shades: dict[int, list[Leg]] = defaultdict(list)
    for leg, value in shown:
        shades[int(np.clip(value / top * SHADES, 0, SHADES - 1))].append(leg)
    rgb = ["rgb({}, {}, {})".format(*hex_to_rgb(colour)) for colour in scale]
    for at, colour in enumerate(sample_colorscale(rgb, (np.arange(SHADES) + 0.5) / SHADES)):
        add_legs(figure, route, shades[at], color=colour, width=width)
    bar = {"title": {"text": escape(title), "side": "right"}}
    marker = {"color": [0], "colorscale": list(scale), "cmin": 0, "cmax": top, "colorbar": bar}
    figure.add_scatter(x=[None], y=[None], mode="markers", marker=marker, showlegend=False)


def add_blockage(
    figure: go.Figure, route: Route, stations: Sequence[str], start: float, end: float
) -> None:
    """A box over those of the stations that are on the route, if two or more are."""
    places = [route.place[name] for name in stations if name in route.place]
    low, high = min(places, default=0), max(places, default=0)
    # A route with other stations on the way is a parallel line, which stays open.
    if low < high and all(n in stations for n, at in route.place.items() if low < at < high):
        figure.add_scatter(
            x=[start, end, end, start, start],
            y=[low, low, high, high, low],
            mode="none",
            fill="toself",
            fillcolor="rgba(214, 39, 40, 0.16)",
            name="blockage",
            legendgroup="blockage",
            showlegend=all(trace.name != "blockage" for trace in figure.data),
            hoverinfo="skip",
        )


def _points(start: float, end: float) -> tuple[float | None, ...]:
    """Start, a middle to hover over, end, and the gap before the next leg."""
    return start, (start + end) / 2, end, None
