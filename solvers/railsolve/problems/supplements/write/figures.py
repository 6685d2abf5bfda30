"""Supplement and expected delay along each train."""

import math
from html import escape
from typing import Any

import numpy as np
from plotly.subplots import make_subplots

from railsolve.columns import Floats, Integers
from railsolve.numerics.sampling import Stream

from ..check.verdict import replay
from ..instance import Instance
from ..parameters import SupplementParameters
from ..solution import Allocation

MAX_TRAINS = 12
COLUMNS = 3
SCENARIOS = 2000


def figures(instance: Instance, params: SupplementParameters, plan: Allocation) -> dict[str, Any]:
    """Supplement and expected delay along the trains, by name."""
    supplements = instance.by_event(plan.supplements)
    fewer = params.model_copy(update={"test_scenarios": min(params.test_scenarios, SCENARIOS)})
    delay = replay(instance, fewer, supplements, 0, Stream.FRESH).by_event
    by_train = np.add.reduceat(instance.weight * delay, instance.network.first)
    shown = np.sort(np.argsort(-by_train, kind="stable")[:MAX_TRAINS])
    return {"supplements-along-trains": _along_trains(instance, supplements, delay, shown)}


def _along_trains(instance: Instance, supplements: Floats, delay: Floats, shown: Integers) -> Any:
    network = instance.network
    columns = min(COLUMNS, len(shown))
    rows = math.ceil(len(shown) / columns)
    titles = [escape(name) for name in network.trains[shown]]
    figure = make_subplots(
        rows, columns, subplot_titles=titles, shared_yaxes="all", vertical_spacing=0.36 / rows
    )
    for at, train in enumerate(shown):
        own = network.events_of(train)
        place = {"row": at // columns + 1, "col": at % columns + 1}
        shared = {
            "x": np.arange(own.stop - own.start) + 1,
            "hovertext": [escape(network.label(event)) for event in range(own.start, own.stop)],
            "hovertemplate": "%{hovertext}: %{y:.2f} min",
            "showlegend": at == 0,
        }

        def named(name: str, values: Floats, own: slice = own) -> dict[str, Any]:
            return {"name": name, "legendgroup": name, "y": values[own]}

        figure.add_bar(
            **named("Supplement", supplements), marker_color="#7aa6d2", **shared, **place
        )
        figure.add_scatter(
            **named("Mean disturbance", network.events.disturbance),
            mode="markers",
            marker={"symbol": "line-ew", "size": 11, "line": {"width": 2, "color": "#333"}},
            **shared,
            **place,
        )
        figure.add_scatter(
            **named("Expected delay", delay), mode="lines", line_color="#c8402f", **shared, **place
        )
        figure.update_xaxes(title_text="Event along the train", title_standoff=4, **place)
    figure.update_yaxes(title_text="Time (min)", col=1)
    which = "each train"
    if len(shown) < len(network.trains):
        which = f"the {len(shown)} of {len(network.trains):,} trains that add most delay"
    return figure.update_annotations(font_size=13).update_layout(
        template="plotly_white",
        title=f"Supplement and expected delay along {which}",
        height=140 + 240 * rows,
    )
