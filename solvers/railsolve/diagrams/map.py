"""The track as a map: stations by their coordinates, and sections by their number of tracks."""

import math
from collections.abc import Mapping, Sequence
from html import escape
from itertools import pairwise

import plotly.graph_objects as go

from railsolve.railway.track import Pair, Track

Place = tuple[float, float]
FEW = 40
"""Up to so many stations all have their names in a diagram."""
LABELS = 28
"""As many station names as fit above each other."""
_STYLES = {
    "double track": {"color": "#777777", "width": 2},
    "more tracks": {"color": "#222222", "width": 4},
    "single track": {"color": "#E69F00", "width": 3},
    "closed": {"color": "#D62728", "width": 6},
}


def track_map(
    track: Track, title: str = "Track", closed: Sequence[Sequence[str]] = ()
) -> go.Figure:
    """`closed` lists the stations of each line to mark. Without coordinates, it is a diagram."""
    on_globe = 2 * len(track.places.keys() & track.neighbours.keys()) > len(track.neighbours)
    places = _placed(track, dict(track.places)) if on_globe else _unfolded(track)
    groups: dict[str, list[Pair]] = {name: [] for name in _STYLES}
    for ends, section in track.sections.items():
        groups[{1: "single track", 2: "double track"}.get(section.tracks, "more tracks")].append(
            ends
        )
    groups["closed"] = [ends for line in closed for ends in pairwise(line)]
    figure = go.Figure()
    for name, sections in groups.items():
        if shown := [ends for ends in sections if ends[0] in places and ends[1] in places]:
            y, x = zip(
                *(p for a, b in shown for p in _points(places[a], places[b], on_globe)), strict=True
            )
            hover = [text for ends in shown for text in ("", _described(track, ends), "", "")]
            figure.add_scatter(
                x=x,
                y=y,
                mode="lines",
                name=name,
                line=_STYLES[name],
                hovertext=hover,
                hoverinfo="text",
            )
    names = [name for name in track.neighbours if name in places]
    north, east = ([places[name][at] for name in names] for at in (0, 1))
    stretch = (
        1 / max(math.cos(math.radians(sum(north) / len(north))), 0.1) if on_globe and names else 1
    )
    named = _named(track, {name: (places[name][0] * stretch, places[name][1]) for name in names})
    named.update(names if not on_globe and len(names) <= FEW else ())
    named.update(line[end] for line in closed for end in (0, -1))
    figure.add_scatter(
        x=east,
        y=north,
        mode="markers+text",
        text=[escape(name) * (name in named) for name in names],
        textposition="top right",
        textfont={"size": 10},
        marker={"size": 4, "color": "#1F4FD6"},
        hovertext=list(map(escape, names)),
        hoverinfo="text",
        showlegend=False,
        cliponaxis=False,
    )
    axis = {"zeroline": False, "visible": on_globe}
    return figure.update_layout(
        title=escape(title),
        template="plotly_white",
        height=750,
        showlegend=True,
        legend={"orientation": "h"},
        xaxis=axis | {"title": "Longitude (°)"},
        yaxis=axis | {"title": "Latitude (°)", "scaleanchor": "x", "scaleratio": stretch},
    )


def _points(start: Place, end: Place, on_globe: bool) -> list[tuple[float | None, float | None]]:
    """With a middle to hover over. In a diagram, that bends around the stations between."""
    bend = 0.0 if on_globe or abs(start[1] - end[1]) < 2 else 0.4
    return [start, ((start[0] + end[0]) / 2 - bend, (start[1] + end[1]) / 2), end, (None, None)]


def _described(track: Track, ends: Pair) -> str:
    section = track.sections.get(ends)
    return escape(
        " – ".join(ends) + (f": {section.trains} trains; {section.evidence}" if section else "")
    )


def _placed(track: Track, places: dict[str, Place]) -> dict[str, Place]:
    """A station without coordinates lies amid its neighbours."""
    for name, neighbours in track.neighbours.items():
        if name not in places and (near := [places[n] for n in neighbours if n in places]):
            places[name] = sum(p[0] for p in near) / len(near), sum(p[1] for p in near) / len(near)
    return places


def _unfolded(track: Track) -> dict[str, Place]:
    """Each line from left to right, with a new row for every branch."""
    places: dict[str, Place] = {}
    row = 0
    for root in sorted(track.neighbours, key=lambda name: (len(track.neighbours[name]), name)):
        waiting = [(root, 0)]
        while waiting:
            name, column = waiting.pop()
            if name not in places:
                places[name] = -row, column
                onward = [(n, column + 1) for n in track.neighbours[name] if n not in places]
                waiting += onward
                row += not onward
    return places


def _named(track: Track, places: Mapping[str, Place]) -> set[str]:
    """Where names would overlap, ends and junctions win, and then busy stations."""
    trains = dict.fromkeys(places, 0)
    for ends, section in track.sections.items():
        trains |= {name: trains[name] + section.trains for name in ends if name in trains}
    size = max((max(axis) - min(axis) for axis in zip(*places.values(), strict=True)), default=0)
    named: dict[str, Place] = {}
    for name in sorted(places, key=lambda n: (len(track.neighbours[n]) == 2, -trains[n])):
        y, x = places[name]
        if all(abs(y - b) > size / LABELS or abs(x - a) > size / 6 for b, a in named.values()):
            named[name] = y, x
    return set(named)
