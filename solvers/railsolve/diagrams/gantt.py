"""A Gantt chart: one row for each vehicle, over the time of day."""

import math
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any, NamedTuple

import plotly.graph_objects as go

from railsolve.units import format_clock


class Bar(NamedTuple):
    row: int
    start: float
    end: float
    """Minutes after midnight."""
    group: str
    """Its entry in the legend."""
    hover: str


def clock_axis(start: float, end: float, shown: float | None = None) -> dict[str, Any]:
    """An axis for minutes after midnight, labelled in hours. `shown` minutes are seen at once."""
    step = 60 * max(1, math.ceil((shown or end - start) / (60 * 13)))
    ticks = list(range(int(start // step) * step, int(end) + step, step))
    return {"title": "Time (h:min)", "tickvals": ticks, "ticktext": list(map(format_clock, ticks))}


def gantt(rows: Sequence[str], bars: Iterable[Bar], colours: Sequence[str]) -> go.Figure:
    """Rows are numbered from the top, so that callers can add marks at `y=row`."""
    bars = list(bars)
    figure = go.Figure()
    for at, group in enumerate(sorted({bar.group for bar in bars})):
        own = [bar for bar in bars if bar.group == group]
        figure.add_bar(
            name=escape(group),
            orientation="h",
            y=[bar.row for bar in own],
            base=[bar.start for bar in own],
            x=[bar.end - bar.start for bar in own],
            width=0.55,
            hovertext=[escape(bar.hover) for bar in own],
            hoverinfo="text",
            marker={"color": colours[at % len(colours)], "line": {"width": 0}},
        )
    span = min((bar.start for bar in bars), default=0), max((bar.end for bar in bars), default=60)
    return figure.update_layout(
        template="plotly_white",
        barmode="overlay",
        height=max(360, 180 + 20 * len(rows)),
        xaxis=clock_axis(*span) | {"range": [span[0] - 20, span[1] + 20]},
        yaxis={
            "tickvals": list(range(len(rows))),
            "ticktext": [escape(row) for row in rows],
            "range": [len(rows) - 0.3, -0.7],
            "showgrid": False,
            "zeroline": False,
        },
    )
