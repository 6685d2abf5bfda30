"""Supplement and expected delay along each train."""

import math
from html import escape
from typing import Any

import numpy as np
from plotly.subplots import make_subplots

from railsolve.columns import Floats, Integers, Texts
from railsolve.diagrams.map import track_map
from railsolve.numerics.sampling import Stream

from ..check.verdict import replay
from ..instance import Instance
from ..parameters import SupplementParameters
from ..solution import Allocation

MAX_TRAINS = 12
COLUMNS = 3
SCENARIOS = 2000
LABELS = 10


def figures(instance: Instance, params: SupplementParameters, plan: Allocation) -> dict[str, Any]:
    """Supplement and expected delay along the trains, by name."""
    supplements = instance.by_event(plan.supplements)
    fewer = params.model_copy(update={"test_scenarios": min(params.test_scenarios, SCENARIOS)})
    delay = replay(instance, fewer, supplements, 0, Stream.FRESH).by_event
    by_train = np.add.reduceat(instance.weight * delay, instance.network.first)
    shown = np.sort(np.argsort(-by_train, kind="stable")[:MAX_TRAINS])
    found = {"supplements-along-trains": _along_trains(instance, supplements, delay, shown)}
    if source := instance.network.source:
        found["map"] = track_map(source.timetable.known.track, "The network")
    return found


def _along_trains(instance: Instance, supplements: Floats, delay: Floats, shown: Integers) -> Any:
    network = instance.network
    columns = min(COLUMNS, len(shown))
    rows = math.ceil(len(shown) / columns)
    titles = [escape(name) for name in network.trains[shown]]
    figure = make_subplots(
        rows, columns, subplot_titles=titles, shared_yaxes="all", vertical_spacing=0.5 / rows
    )
    for at, train in enumerate(shown):
        own = network.events_of(train)
        # A run is drawn whole, with the stations that it passes.
        stops = own.start + np.flatnonzero(instance.published[own])
        begins = np.r_[0, stops[:-1] + 1 - own.start]
        place = {"row": at // columns + 1, "col": at % columns + 1}
        shared = {
            "x": np.arange(len(stops)) + 1,
            "hovertext": [escape(network.label(event)) for event in stops],
            "hovertemplate": "%{hovertext}: %{y:.2f} min",
            "showlegend": at == 0,
        }

        spare, disturbance = (
            np.add.reduceat(values[own], begins)
            for values in (supplements, network.events.disturbance)
        )
        figure.add_bar(**_named("Supplement", spare), marker_color="#7aa6d2", **shared, **place)
        figure.add_scatter(
            **_named("Mean disturbance", disturbance),
            mode="markers",
            marker={"symbol": "line-ew", "size": 11, "line": {"width": 2, "color": "#333"}},
            **shared,
            **place,
        )
        figure.add_scatter(
            **_named("Expected delay", delay[stops]),
            mode="lines",
            line_color="#c8402f",
            **shared,
            **place,
        )
        figure.update_xaxes(**_stations(network.events.station[stops]), **place)
    figure.update_yaxes(title_text="Time (min)", col=1)
    which = "each train"
    if len(shown) < len(network.trains):
        which = f"the {len(shown)} of {len(network.trains):,} trains that add most delay"
    return figure.update_annotations(font_size=13).update_layout(
        template="plotly_white",
        title=f"Supplement and expected delay along {which}",
        height=140 + 290 * rows,
    )


def _named(name: str, values: Floats) -> dict[str, Any]:
    return {"name": name, "legendgroup": name, "y": values}


def _stations(names: Texts) -> dict[str, Any]:
    """An axis that names as many stations as fit, or else counts the events."""
    reached = np.flatnonzero(np.r_[True, names[1:] != names[:-1]] & (names != ""))
    if not len(reached):
        return {"title_text": "Event along the train", "title_standoff": 4}
    # Taken from the destination backwards, each far enough from the last not to overlap it.
    apart = [reached[-1]]
    for event in reached[::-1]:
        if apart[-1] - event >= len(names) / LABELS:
            apart.append(event)
    shown = np.array(apart[::-1])
    text = [escape(name if len(name) <= 18 else name[:17] + "…") for name in names[shown]]
    return {"tickvals": shown + 1, "ticktext": text, "tickangle": -45, "tickfont_size": 10}
