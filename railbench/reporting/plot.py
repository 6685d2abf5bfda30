"""Figures as the plain data that plotly.js draws, and that `paper.py` prints."""

import html
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from railbench.experiment.terms import Terms
from railbench.reporting import wording
from railbench.reporting.design import Design
from railbench.reporting.export import cell
from railbench.workspace.ledger import Description

# Okabe and Ito's colours, which stay apart for colour-blind readers, then four more.
COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333", "#999933"]
COLOURS += ["#882255", "#44aa99", "#aa4499", "#888888"]
GREY = "#9aa3ad"
MOST_TICKS = 8
Trace = dict[str, Any]


@dataclass(frozen=True)
class Figure:
    title: str
    data: Sequence[Trace]
    layout: Mapping[str, Any]
    note: str = ""
    wide: bool = False

    @classmethod
    def of_plotly(cls, name: str, drawn: Any) -> "Figure":
        plain = json.loads(drawn.to_json())
        title = html.unescape(plain["layout"].pop("title", {}).get("text", name))
        layout = {"margin": {"t": 36, "r": 16, "b": 48}} | plain["layout"]
        return cls(title, plain["data"], layout, wide=True)


def words(value: Any) -> str:
    """Plotly reads tags in any text, and `%{…}` in hover text."""
    return html.escape(cell(value), quote=False).replace("%{", "&#37;{")


def label(description: Description, *names: str) -> str:
    terms = Terms.stored({k: description.terms.get(k, {}) for k in ("labels", "symbols")})
    return ", ".join(map(terms.label, names))


def heading(description: Description, *names: str) -> str:
    """Such as `Horizon h (min)`."""
    units = dict.fromkeys(description.units.get(name, "") for name in names)
    unit = ", ".join(unit for unit in units if unit not in ("", label(description, *names)))
    return wording.capital(label(description, *names)) + (f" ({unit})" if unit else "")


def axis(title: str, **more: Any) -> Trace:
    named = {"text": words(title), "standoff": 8}
    plain = {"automargin": True, "zeroline": False, "gridcolor": "#e8e8e8"}
    return {"title": named, **plain, "exponentformat": "none", "separatethousands": True, **more}


def scale_of(values: Sequence[float]) -> str:
    return "log" if values and min(values) > 0 and max(values) >= 50 * min(values) else "linear"


def swept_axis(
    description: Description, design: Design, names: Sequence[str], rows: Sequence[int]
) -> tuple[Trace, list[float], bool]:
    """An axis for the values in these rows, their places on it, and whether it is a scale."""
    texts = [
        " / ".join(wording.value(typed, 4) for typed in design.values(names, row).values())
        for row in rows
    ]
    known = [place for row in rows if (place := design.place(names[0], row)) is not None]
    if len(known) == len(rows) and len(set(known)) == len(set(texts)):
        bare = len(names) == 1 and not isinstance(design.inputs[rows[0]][names[0]], str)
        scale, ticks = scale_of(known), sorted(dict(zip(known, texts, strict=True)).items())
        if bare and (len(ticks) > MOST_TICKS or description.search):
            more: Trace = {"dtick": 1} if scale == "log" else {}
            return axis(heading(description, *names), type=scale, **more), known, True
        ticks = ticks[:: -(-len(ticks) // (MOST_TICKS // len(names) or 1))]
        typed = [
            wording.number(at) if bare else words(text).replace(" / ", "<br>") for at, text in ticks
        ]
        more = {"type": scale, "tickvals": [at for at, _ in ticks], "ticktext": typed}
        title = (
            heading(description, *names) if bare else wording.capital(label(description, *names))
        )
        return axis(title, **more), known, True
    order = {text: at for at, text in enumerate(dict.fromkeys(texts))}
    more = {"tickvals": list(order.values()), "ticktext": list(map(words, order))}
    title = wording.capital(label(description, *names))
    places: list[float] = [order[text] for text in texts]
    return axis(title, range=[-0.5, len(order) - 0.5], showgrid=False, **more), places, False


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def figure(
    title: str, data: Sequence[Trace], x: Trace, y: Trace, note: str = "", **more: Any
) -> Figure:
    layout = {
        "xaxis": x,
        "yaxis": y,
        "margin": {"t": 16, "r": 16, "b": 48, "l": 60},
        "font": {"family": "Helvetica, Arial, sans-serif", "size": 13},
        "hovermode": "closest",
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
    }
    return Figure(wording.capital(title), data, layout | more, note)
