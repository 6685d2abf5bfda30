"""The figure that `plot` asks for: a metric against a swept name, or against another metric."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from railbench.reporting import wording
from railbench.reporting.design import Design, members
from railbench.reporting.effect_figures import MOST_BARS, with_intervals
from railbench.reporting.plot import (
    COLOURS,
    Figure,
    Trace,
    axis,
    colour,
    figure,
    heading,
    label,
    swept_axis,
    words,
)
from railbench.reporting.statistics import Codes, Floats, estimate, renumbered, without_effect_of
from railbench.workspace.ledger import Description
from railsolve.errors import InputError

SYMBOLS = ("circle", "square", "triangle-up", "diamond", "triangle-down", "cross")
"""With the dashes, they keep lines apart in grey print."""
DASHES = ("solid", "dash", "dot", "dashdot")
MOST_PANELS = 24


class Chart:
    """`x` is a metric if the design has it as one. Names that move together come as a list."""

    def __init__(
        self,
        description: Description,
        design: Design,
        x: Sequence[str],
        y: str,
        color: Sequence[str],
        facet: Sequence[str],
        paired: bool,
    ) -> None:
        self._description, self._design = description, design
        self._x, self._y, self._color, self._facet = x, y, color, facet
        self._against_metric = x[0] not in design.swept and design.has(x[0])
        self._scattered = self._against_metric or bool(description.search)
        # What sets one point apart from another.
        own = design.settings if self._scattered else []
        self._point = [*own, *([] if self._against_metric else x), *color, *facet]
        self._rest = [n for n in design.varied if not design.follows(n, self._point)]
        self._known = np.isfinite(design.outcomes(y))
        if self._against_metric:
            self._known &= np.isfinite(design.outcomes(x[0]))
        else:
            self._known &= [x[0] in row for row in design.inputs]
        self._paired, self._intervals = paired, False
        for option, names, most in (("color", color, len(COLOURS)), ("facet", facet, MOST_PANELS)):
            if (count := design.count(names)) > most:
                raise InputError(
                    f"--{option}: {names[0]} has {count:,} values, and {most} can be told apart; "
                    "put it on --x"
                )

    def figure(self) -> Figure:
        description, design, rows = self._description, self._design, np.flatnonzero(self._known)
        if self._against_metric:
            x_axis, place = axis(heading(description, self._x[0])), design.outcomes(self._x[0])
            joined = False
        else:
            level = design.codes(self._x)
            firsts = [int(rows[own[0]]) for own in members(level[rows])]
            x_axis, places, joined = swept_axis(description, design, self._x, firsts)
            place = np.zeros(len(design))
            place[rows] = np.array(places)[renumbered(level[rows])]
        panels = [rows[own] for own in members(design.codes(self._facet)[rows])]
        data: list[Trace] = []
        layout: Trace = {"annotations": []}
        across = min(len(panels), 2 if len(panels) == 4 else 3)
        down = math.ceil(len(panels) / across)
        for at, panel in enumerate(panels):
            number, (row, column) = str(at + 1) if at else "", divmod(at, across)
            span = (
                [column / across, (column + 0.9) / across],
                [1 - (row + 0.9) / down, 1 - row / down],
            )
            y_axis = axis(heading(description, self._y) if column == 0 else "")
            layout[f"xaxis{number}"] = (
                x_axis | {"domain": span[0]} | ({"matches": "x"} if at else {})
            )
            layout[f"yaxis{number}"] = (
                y_axis | {"domain": span[1]} | ({"matches": "y"} if at else {})
            )
            on = {"xaxis": f"x{number}", "yaxis": f"y{number}"}
            data += [trace | on for trace in self._series(panel, place, joined)]
            if self._facet:
                title = words(self._named(self._facet, panel[0], whole=True))
                note = {"text": title, "xref": "paper", "x": span[0][0], "y": span[1][1]}
                layout["annotations"].append(note)
        if self._color:
            layout["legend"] = {
                "title": {"text": words(wording.capital(label(description, *self._color)))}
            }
        drawn = figure(label(description, self._y), data, {}, {}, self._caption(), **layout)
        return replace(drawn, wide=across > 1, layout={**drawn.layout, "height": 60 + 270 * down})

    def _named(self, names: Sequence[str], row: int, whole: bool = False) -> str:
        text = " / ".join(map(wording.value, self._design.values(names, row).values()))
        bare = not whole or list(names) in (["instance"], ["method"])
        return text if bare else f"{wording.capital(label(self._description, *names))}: {text}"

    def _series(self, rows: Codes, place: Floats, joined: bool) -> list[Trace]:
        design, traces = self._design, []
        point, series = design.codes(self._point)[rows], design.codes(self._color)[rows]
        values, cell = design.outcomes(self._y)[rows], design.codes(self._rest)[rows]
        x = without_effect_of(cell, point, place[rows]) if self._against_metric else place[rows]
        clusters = design.clusters(without=[n for n in design.cases if n not in self._rest])
        # A point gains nothing by having missed a hard case.
        fair = without_effect_of(cell, point, values)
        for own in members(series):
            index, points = int(series[own[0]]), []
            groups = [own[part] for part in members(point[own])]
            base = np.zeros(cell.max() + 1)
            if self._paired:
                first = min(groups, key=lambda group: x[group[0]])
                base = np.full(len(base), np.nan)
                base[cell[first]] = values[first]
            for group in groups:
                met = group[np.isfinite(base[cell[group]])]
                cases = {kind: codes[rows[met]] for kind, codes in clusters.items()}
                width = len(met) and estimate(values[met] - base[cell[met]], cases).half_width
                points.append((x[group].mean(), fair[group].mean(), width or 0))
            xs, ys, widths = map(list, zip(*sorted(points), strict=True))
            mode = "lines" if len(xs) > MOST_BARS else "lines+markers"
            if self._scattered or not joined:
                mode = "markers"
            if not (self._scattered or joined):
                xs = [at + 0.5 * ((index + 0.5) / design.count(self._color) - 0.5) for at in xs]
            line: Trace = {"x": xs, "y": ys, "mode": mode}
            line["line"] = {
                "color": colour(index),
                "width": 1.7,
                "dash": DASHES[index % len(DASHES)],
            }
            line["marker"] = {"size": 7, "symbol": SYMBOLS[index % len(SYMBOLS)]}
            line["name"] = words(self._named(self._color, rows[own[0]]))
            widths = [] if self._scattered else widths
            self._intervals |= any(widths)
            traces += with_intervals(line, widths, colour(index))
        return traces

    def _caption(self) -> str:
        design, said = self._design, []
        if self._rest:
            said.append(f"points are means over {wording.listing(self._rest)}")
        if self._intervals and self._paired:
            said.append("the 95% intervals are of the paired difference from a line's first point")
        elif self._intervals:
            said.append(
                "the 95% intervals are of each mean, and --paired gives those of differences"
            )
        if left_out := int((~self._known).sum()):
            said.append(f"{left_out:,} of {len(design):,} runs failed or have no value")
        return "; ".join(said)
