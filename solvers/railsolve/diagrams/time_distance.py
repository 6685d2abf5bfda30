"""A time–distance diagram: trains as lines along one route, over the time of day."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from html import escape
from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go
from plotly.colors import hex_to_rgb, sample_colorscale

from railsolve.diagrams.gantt import clock_axis

SHADES = 12
LABELS = 35
"""As many station names as fit above each other."""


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

    def holds(self, leg: Leg) -> bool:
        """Whether both ends of the leg lie on the route."""
        return leg.origin in self.place and leg.destination in self.place


def busiest_route(legs: Iterable[Leg], through: Collection[str] = ()) -> Route:
    """The way of the train whose sections see most trains, among those with most of `through`."""
    trains: dict[str, list[Leg]] = defaultdict(list)
    traffic: Counter[frozenset[str]] = Counter()
    for leg in sorted(legs, key=lambda leg: leg.departure):
        if leg.origin != leg.destination:
            trains[leg.train].append(leg)
            traffic[frozenset((leg.origin, leg.destination))] += 1

    def merit(own: Sequence[Leg]) -> tuple[int, int]:
        sections = {frozenset((leg.origin, leg.destination)) for leg in own}
        passed = set().union(*sections).intersection(through)
        return len(passed), sum(traffic[section] for section in sections)

    own: list[Leg] = max(trains.values(), key=merit, default=[])
    by_km = all(leg.km > 0 for leg in own)
    place, distance = {leg.origin: 0.0 for leg in own[:1]}, 0.0
    for leg in own:
        distance += leg.km if by_km else max(leg.arrival - leg.departure, 0.1)
        place.setdefault(leg.destination, distance)
    return Route(place, "km" if by_km else "min of running")


def time_distance(route: Route, legs: Iterable[Leg], title: str) -> go.Figure:
    """Axes that span these legs. Where names would overlap, ends and busy stations win."""
    shown = [leg for leg in legs if route.holds(leg)]
    calls = Counter(name for leg in shown for name in (leg.origin, leg.destination))
    apart = max(route.place.values(), default=0) / LABELS
    named: dict[str, float] = {}
    ends = [*route.place][:1] + [*route.place][-1:]
    for name in sorted(route.place, key=lambda name: (name not in ends, -calls[name])):
        if all(abs(route.place[name] - other) >= apart for other in named.values()):
            named[name] = route.place[name]
    start = min((leg.departure for leg in shown), default=0)
    end = max((leg.arrival for leg in shown), default=60)
    return go.Figure().update_layout(
        title=escape(title),
        template="plotly_white",
        height=650,
        xaxis=clock_axis(start, end) | {"range": [start - 10, end + 10]},
        yaxis={
            "title": f"Station (distance in {route.unit})",
            "tickvals": list(named.values()),
            "ticktext": [f"{escape(name)} ({place:.0f})" for name, place in named.items()],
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
    figure: go.Figure, route: Route, stations: Iterable[str], start: float, end: float
) -> None:
    """A box over those of the stations that are on the route, if two or more are."""
    places = [route.place[name] for name in stations if name in route.place]
    if len(places) > 1:
        low, high = min(places), max(places)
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
