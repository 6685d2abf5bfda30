"""Figures as PDF, SVG and PNG, through matplotlib and with no browser.

It reads the same data as plotly.js does, as far as lines, marks, bars and heat maps go.
"""

import base64
import html
import io
import math
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib import figure as canvas
from matplotlib import ticker
from matplotlib.collections import PolyCollection
from matplotlib.colors import LinearSegmentedColormap

from railbench.reporting.plot import Figure, Trace, colour
from railbench.reporting.wording import number

ENDINGS = ("pdf", "svg", "png")
COLUMN, PAGE = 3.54, 7.48
"""The widths of a journal's column and page, in inches."""
_POINTS = 0.6
"""For each of the screen's pixels."""
_STYLE: Any = {
    "font.size": 8,
    "axes.titlesize": 8,
    "figure.titlesize": 9,
    "axes.linewidth": 0.6,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "#e8e8e8",
    "grid.linewidth": 0.5,
    "legend.frameon": False,
    "legend.fontsize": 7.5,
    "savefig.dpi": 300,
    # Text stays text: fonts are embedded as publishers ask, and a $ begins no formula.
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "railbench",
    "text.parse_math": False,
}
_DASHES = {"dash": "--", "dot": ":", "dashdot": "-."}
_MARKS = {"circle": "o", "square": "s", "diamond": "D", "star": "*", "x": "X", "x-thin": "x"}
_MARKS |= {"triangle-up": "^", "triangle-down": "v", "line-ns": "|", "line-ew": "_", "cross": "P"}


class Unprintable(Exception):
    """The figure holds a kind of trace that only a browser draws."""


class Picture(canvas.Figure):
    """A matplotlib figure that shows itself in a notebook, whatever the backend."""

    def _repr_png_(self) -> bytes:
        return self.to_bytes("png", dpi=150)

    def to_bytes(self, ending: str, **options: Any) -> bytes:
        stream = io.BytesIO()
        undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(ending)
        with styled():
            self.savefig(stream, format=ending, metadata=undated, **options)
        return stream.getvalue()


@contextmanager
def styled() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|.*constrained_layout")
        yield


def picture(figure: Figure, titled: bool = True) -> Picture:
    width = PAGE if figure.wide else COLUMN
    height = figure.layout.get("height", 450) / 125 if figure.wide else 0.8 * width
    with styled():
        sheet = Picture(figsize=(width, min(max(height, 2.6), 60)), layout="constrained")
        try:
            draw(sheet, figure, titled)
        except (ValueError, TypeError, KeyError) as error:  # A user's figure can hold anything.
            raise Unprintable(f"only a browser draws '{figure.title}' ({error})") from error
        if isinstance(aspect := sheet.axes[0].get_aspect(), float):
            ratio = aspect * sheet.axes[0].get_data_ratio()
            sheet.set_figheight(min(height, 1.2 + 0.85 * width * ratio))
    return sheet


def draw(sheet: Any, figure: Figure, titled: bool) -> None:
    layout, data = _decoded(figure.layout), _decoded(list(figure.data))
    pairs = dict.fromkeys((t.get("xaxis", "x"), t.get("yaxis", "y")) for t in data) or [("x", "y")]
    specs = {pair: [layout.get(f"{n[0]}axis{n[1:]}", {}) for n in pair] for pair in pairs}
    domains = {pair: [s.get("domain", [0, 1]) for s in both] for pair, both in specs.items()}
    lefts = sorted({x[0] for x, _ in domains.values()})
    tops = sorted({y[1] for _, y in domains.values()}, reverse=True)
    grid, panels = sheet.add_gridspec(len(tops), len(lefts)), []
    entries: dict[str, Any] = {}
    for pair, (x, y) in domains.items():
        across = slice(lefts.index(x[0]), sum(left < x[1] for left in lefts))
        panels.append(axes := sheet.add_subplot(grid[tops.index(y[1]), across]))
        own = [t for t in data if (t.get("xaxis", "x"), t.get("yaxis", "y")) == pair]
        for name, spec in zip("xy", specs[pair], strict=True):
            _number_categories(name, spec, own)
        _arrange_bars([t for t in own if t.get("type") == "bar"], layout.get("barmode", "group"))
        for index, trace in enumerate(own):
            if (kind := trace.get("type", "scatter")) not in _KINDS:
                raise ValueError(f"it has a trace of type {kind}")
            handle = _KINDS[kind](axes, trace, colour(index))
            if handle and trace.get("name") and trace.get("showlegend", True):
                entries.setdefault(_text(trace["name"]), handle)
        _annotate(axes, layout, pair, x, y)
        for name, spec in zip("xy", specs[pair], strict=True):
            _set_axis(axes, name, spec)
        if specs[pair][1].get("scaleanchor"):
            axes.set_aspect(specs[pair][1].get("scaleratio", 1))
    for at, name in enumerate("xy"):
        if any(both[at].get("matches") for both in specs.values()):
            limits = [getattr(axes, f"get_{name}lim")() for axes in panels]
            for axes in panels:
                axes.set(**{f"{name}lim": (np.min(limits), np.max(limits))})
    if entries and layout.get("showlegend", len(data) > 1):
        title = _text(layout.get("legend", {}).get("title", {}).get("text", "")) or None
        inches = sheet.bbox.width / sheet.dpi
        columns = max(1, int(inches / (0.5 + 0.06 * max(map(len, entries)))))
        place = {"loc": "outside lower center", "columnspacing": 1.2, "handletextpad": 0.5}
        sheet.legend(entries.values(), entries, ncols=columns, title=title, **place)
    if titled:
        sheet.suptitle(figure.title, wrap=True)


def _decoded(data: Any) -> Any:
    """A copy, with the arrays that Plotly packs as bytes unpacked."""
    if isinstance(data, Mapping):
        if "bdata" in data:
            flat = np.frombuffer(base64.b64decode(data["bdata"]), data["dtype"])
            return flat.reshape([int(n) for n in data.get("shape", "-1").split(",")]).tolist()
        return {name: _decoded(value) for name, value in data.items() if name != "template"}
    return (
        [_decoded(v) if isinstance(v, Mapping) else v for v in data]
        if isinstance(data, list)
        else data
    )


def _text(markup: Any) -> str:
    return html.unescape(re.sub("<[^>]*>", "", str(markup).replace("<br>", "\n")))


def _colour(css: Any) -> Any:
    if isinstance(css, str) and css.startswith("rgb"):
        numbers = [float(number) for number in re.findall(r"[\d.]+", css)]
        return (*(number / 255 for number in numbers[:3]), *numbers[3:])
    return css


def _shades(holder: Trace) -> Any:
    stops = holder.get("colorscale")
    if not isinstance(stops, list):
        return "viridis"
    return LinearSegmentedColormap.from_list("", [(at, _colour(css)) for at, css in stops])


def _number_categories(name: str, spec: Trace, traces: list[Trace]) -> None:
    texts = dict.fromkeys(v for t in traces for v in t.get(name, ()) if isinstance(v, str))
    places = {text: at for at, text in enumerate(texts)}
    for trace in traces:
        other = trace.get("y" if name == "x" else "x", ())
        values = trace.get(name, range(len(other)))
        trace[name] = np.array([places.get(v, v) for v in values] if places else values, float)
    if places:
        spec |= {"tickvals": list(places.values()), "ticktext": list(places)}


def _arrange_bars(bars: list[Trace], mode: str) -> None:
    for index, bar in enumerate(bars):
        along, size = "yx" if bar.get("orientation") == "h" else "xy"
        if "width" not in bar:
            bar["width"] = 0.8 * min(np.diff(np.unique(bar[along])), default=1)
        if mode == "stack":
            bar["base"] = sum(below[size] for below in bars[:index])
        elif mode == "group":
            bar["width"] /= len(bars)
            bar[along] = bar[along] + (index - (len(bars) - 1) / 2) * bar["width"]


def _bar(axes: Any, bar: Trace, default: str) -> Any:
    style = {"color": _colour(bar.get("marker", {}).get("color", default)), "linewidth": 0}
    if bar.get("orientation") != "h":
        return axes.bar(bar["x"], bar["y"], bar["width"], bar.get("base", 0), **style)
    # As one collection: a week's chart has thousands of bars.
    left, y, half = np.zeros(len(bar["x"])) + bar.get("base", 0), bar["y"], bar["width"] / 2
    corners = [
        (left, y - half),
        (left + bar["x"], y - half),
        (left + bar["x"], y + half),
        (left, y + half),
    ]
    boxes = PolyCollection(np.transpose(corners, (2, 0, 1)), **style)  # type: ignore[arg-type]
    boxes.sticky_edges.x.append(0)
    axes.add_collection(boxes)
    axes.autoscale_view()
    return boxes


def _scatter(axes: Any, trace: Trace, default: str) -> Any:
    x, y, mode = trace["x"], trace["y"], trace.get("mode", "lines+markers")
    line, marker, handles = trace.get("line", {}), trace.get("marker", {}), []
    ink = _colour(line.get("color", default))
    if trace.get("fill") == "toself":
        handles += axes.fill(x, y, color=_colour(trace.get("fillcolor", ink)), linewidth=0)
    elif trace.get("fill") == "tozeroy":
        axes.fill_between(x, y, color=ink, alpha=0.3, linewidth=0, step="post")
    if "lines" in mode:
        steps = "steps-post" if line.get("shape") == "hv" else "default"
        style = {"linestyle": _DASHES.get(line.get("dash"), "-"), "drawstyle": steps}
        handles += axes.plot(x, y, color=ink, linewidth=_POINTS * line.get("width", 2), **style)
    if bars := trace.get("error_y"):
        caps = {"color": _colour(bars.get("color", ink)), "capsize": 2, "elinewidth": 0.8}
        axes.errorbar(x, y, np.array(bars["array"], float), fmt="none", **caps)
    if "markers" in mode:
        handles.append(_marks(axes, x, y, marker, ink))
    for at, up, text in zip(x, y, trace.get("text", ()) if "text" in mode else (), strict=False):
        side = "left" if "right" in trace.get("textposition", "") else "center"
        offset = {"xytext": (2, 3), "textcoords": "offset points", "ha": side, "fontsize": 6}
        axes.annotate(_text(text), (at, up), **offset)
    return tuple(handles)


def _marks(axes: Any, x: Any, y: Any, marker: Trace, ink: Any) -> Any:
    symbol, fill = str(marker.get("symbol", "circle")), marker.get("color", ink)
    shape = _MARKS.get(symbol.removesuffix("-open"), "o")
    size = _POINTS * np.array(marker.get("size", 6)) * {"*": 1.4, "D": 0.8}.get(shape, 1)
    style: Trace = {
        "s": size**2,
        "marker": shape,
        "zorder": 3,
        "linewidths": 0.9 * (shape in "x|_"),
    }
    if isinstance(fill, list) and not all(isinstance(one, str) for one in fill):
        style |= {"c": fill, "cmap": _shades(marker)}
        style |= {"vmin": marker.get("cmin"), "vmax": marker.get("cmax")}
    elif symbol.endswith("-open") and shape not in "x|_":
        style |= {"edgecolors": _colour(fill), "facecolors": "none", "linewidths": 0.9}
    else:
        style["color"] = list(map(_colour, fill)) if isinstance(fill, list) else _colour(fill)
    marks = axes.scatter(x, y, **style)
    _colour_bar(axes, marks, marker)
    return marks


def _heat_map(axes: Any, trace: Trace, default: str) -> None:
    values = np.array(trace["z"], float)
    x, y = (
        trace[n] if len(trace[n]) else np.arange(k)
        for n, k in zip("xy", values.shape[::-1], strict=True)
    )
    _colour_bar(axes, axes.pcolormesh(x, y, values, cmap=_shades(trace)), trace)
    for row, column in np.argwhere(np.isfinite(values)) if trace.get("texttemplate") else ():
        axes.text(x[column], y[row], number(values[row, column]), ha="center", va="center", size=7)


def _colour_bar(axes: Any, shaded: Any, holder: Trace) -> None:
    if "colorbar" in holder:
        title = _text(holder["colorbar"].get("title", {}).get("text", ""))
        axes.figure.colorbar(shaded, ax=axes, label=title, aspect=35, pad=0.02)


_KINDS = {"scatter": _scatter, "scattergl": _scatter, "bar": _bar, "heatmap": _heat_map}


def _annotate(axes: Any, layout: Trace, pair: tuple[str, str], x: Any, y: Any) -> None:
    """Panels' titles, and upright lines with their labels."""
    for note in layout.get("annotations", ()):
        if note.get("xref") == "paper":
            if x[0] <= note["x"] <= x[1] and abs(note["y"] - y[1]) < 1e-6:
                axes.set_title(_text(note["text"]))
        elif note.get("xref", "x") == pair[0]:
            frame = "axes fraction" if "domain" in note.get("yref", "") else "data"
            place = {"xycoords": ("data", frame), "va": "top", "fontsize": 7}
            axes.annotate(" " + _text(note["text"]), (note["x"], note["y"]), **place)
    for shape in layout.get("shapes", ()):
        if shape.get("xref") == pair[0] and shape["x0"] == shape["x1"]:
            axes.axvline(shape["x0"], color="#333333", linestyle="--", linewidth=0.8)


def _set_ticks(axes: Any, name: str, spec: Trace, limits: Any) -> None:
    """Where they are too close, names are slanted, and times and numbers thinned."""
    every = zip(spec["tickvals"], spec.get("ticktext") or spec["tickvals"], strict=True)
    ticks = {at: _text(text) for at, text in every if min(limits) <= at <= max(limits)}
    room = axes.get_position().width * axes.figure.bbox.width / axes.figure.dpi
    longest = max((len(part) for text in ticks.values() for part in text.split("\n")), default=0)
    crowding = math.ceil(0.075 * longest * len(ticks) / room) if name == "x" else 1
    style: Trace = {"fontsize": 6.5 if len(ticks) > 20 else 8}
    if crowding > 1 and all(re.fullmatch(r"[\d:.,\n]+", text) for text in ticks.values()):
        ticks = dict(list(ticks.items())[::crowding])
    elif crowding > 1:
        style |= {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
    axis = getattr(axes, f"{name}axis")
    axis.set_ticks(list(ticks), list(ticks.values()), **style)
    axis.set_minor_locator(ticker.NullLocator())


def _set_axis(axes: Any, name: str, spec: Trace) -> None:
    axis, log = getattr(axes, f"{name}axis"), spec.get("type") == "log"
    axes.set(**{f"{name}label": _text(spec.get("title", {}).get("text", ""))})
    if log:
        axes.set(**{f"{name}scale": "log"})
        axis.set_minor_formatter(ticker.NullFormatter())
    axis.set_major_formatter(lambda value, _: f"{round(value, 12) + 0.0:,.10g}".replace("-", "−"))
    limits: Any = getattr(axes, f"get_{name}lim")()
    if "range" in spec:
        limits = [10**end if log else end for end in spec["range"]]
    elif spec.get("autorange") == "reversed":
        limits = limits[::-1]
    elif spec.get("rangemode") == "tozero":
        limits = (min(0, limits[0]), limits[1])
    if "tickvals" in spec:
        _set_ticks(axes, name, spec, limits)
    elif not log:
        whole = spec.get("tickformat") == "d" or "dtick" in spec
        axis.set_major_locator(ticker.MaxNLocator("auto", integer=whole, steps=[1, 2, 5, 10]))
    axes.set(**{f"{name}lim": limits})
    axis.grid(spec.get("showgrid", True))
    if not spec.get("showticklabels", True):
        axis.set_tick_params(label1On=False)
    if not spec.get("visible", True):
        axis.set_visible(False)
        axes.spines["bottom" if name == "x" else "left"].set_visible(False)
