"""What each axis does to a metric: paired effects for a grid, trials for a search."""

import itertools
from collections.abc import Sequence

import numpy as np

from railbench.reporting import wording
from railbench.reporting.comparison import Comparison
from railbench.reporting.conclusion import Conclusion
from railbench.reporting.design import Axis, members
from railbench.reporting.plot import (
    GREY,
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

MOST_HEAT_MAPS, MOST_BARS, MOST_INSTANCES = 3, 40, 5


def effect_figures(conclusion: Conclusion, metric: str) -> tuple[list[Figure], str]:
    """A figure for each axis, and a sentence for those axes that change nothing."""
    description = conclusion.description
    draw = _trials if conclusion.search else _effect
    drawn = {
        names: draw(conclusion, names, metric) if conclusion.varies(metric) else None
        for names in conclusion.axes
    }
    idle = wording.listing(label(description, *names) for names, one in drawn.items() if not one)
    note = wording.sentence(f"{label(description, metric)} does not change with {idle}")
    return _on_one_scale([one for one in drawn.values() if one]), note if idle else ""


def _on_one_scale(figures: list[Figure]) -> list[Figure]:
    """So that a small effect looks small beside a large one."""
    ends = [
        y + side * (width or 0)
        for trace in (trace for one in figures for trace in one.data)
        for y, width in itertools.zip_longest(trace["y"], trace.get("error_y", {}).get("array", ()))
        for side in (-1, 1)
    ]
    if len({one.layout["yaxis"]["title"]["text"] for one in figures}) == 1 and np.ptp(ends):
        margin = 0.06 * float(np.ptp(ends))
        for one in figures:
            one.layout["yaxis"]["range"] = [min(ends) - margin, max(ends) + margin]
    return figures


def _effect(conclusion: Conclusion, names: Axis, metric: str) -> Figure | None:
    description, design = conclusion.description, conclusion.design
    comparison = conclusion.comparison(names, metric)
    known = [level for level, mean in enumerate(comparison.means) if np.isfinite(mean)]
    base, relative = known[0], comparison.unlike_sizes
    differences = comparison.against(base, relative)
    paired = {level: each for level, each in differences.items() if each.estimate}
    if len(known) < 2 or (paired and all(each.ties == each.pairs for each in paired.values())):
        return None
    relative &= bool(paired)
    origin = 0 if relative else comparison.means[base]
    points = {level: (comparison.means[level], 0.0, "") for level in known if not paired}
    points[base] = (origin, 0.0, "the baseline")
    for level, each in paired.items():
        assert each.estimate
        verdict = wording.verdict(each, comparison.sign)
        said = f"{wording.number(each.estimate.mean, signed=True)}, {verdict}"
        said += f": {each.wins} wins, {each.ties} ties, {each.losses} losses"
        points[level] = (origin + each.estimate.mean, each.estimate.half_width or 0, said)
    points = dict(sorted(points.items()))
    rows = [int(comparison.levels[level][0]) for level in points]
    x_axis, places, scale = swept_axis(description, design, names, rows)
    x, y, widths, texts = map(
        list,
        zip(*sorted((at, *p) for at, p in zip(places, points.values(), strict=True)), strict=True),
    )
    level_line = {
        "line": {"color": GREY, "dash": "dash", "width": 1},
        "hoverinfo": "skip",
        "showlegend": False,
    }
    span = [x[0], x[-1]] if scale else x_axis["range"]
    data: list[Trace] = [{"x": span, "y": [origin] * 2, "mode": "lines", **level_line}]
    line = {
        "name": "all",
        "x": x,
        "y": y,
        "text": texts,
        "line": {"color": colour(0), "width": 1.5},
    }
    line["mode"] = (
        "lines" if scale and len(x) > MOST_BARS else "lines+markers" if scale else "markers"
    )
    data += with_intervals(line | {"marker": {"size": 9, "color": colour(0)}}, widths, colour(0))
    place = dict(zip(points, places, strict=True))
    apart = _by_instance(comparison, base, relative, place, origin, scale) if paired else []
    data += apart
    baseline = wording.setting(conclusion.terms, design.values(names, comparison.levels[base][0]))
    y_title = heading(description, metric)
    if relative:
        y_title = f"Change in {label(description, metric)} (%)"
    title = f"{label(description, metric)} by {label(description, *names)}"
    note = _caption(conclusion, comparison, baseline, any(widths), len(known) - len(points))
    note += " Thin lines add each instance's own difference to the dashed level." if apart else ""
    note = note if paired else "Means; no two runs differ in this alone."
    return figure(title, data, x_axis, axis(y_title), note, showlegend=bool(apart))


def _by_instance(
    whole: Comparison,
    base: int,
    relative: bool,
    place: dict[int, float],
    origin: float,
    joined: bool,
) -> list[Trace]:
    """A thin line for each of a few instances, as their mean can hide that they disagree."""
    design, traces = whole.design, []
    names = [name for name in design.replications.get("instance", ()) if name in whole.held]
    if not 1 < design.count(names) <= MOST_INSTANCES:
        return []
    level = design.codes(whole.by)
    for index, rows in enumerate(members(design.codes(names)), 1):
        own = Comparison(design, whole.by, whole.metric, whole.sign < 0, rows)
        if base not in (met := [level[first] for first, *_ in own.levels]):
            continue
        steps = {level[d.row]: d.mean for d in own.against(met.index(base), relative).values()}
        known = sorted(
            (place[at], step)
            for at, step in (steps | {base: 0}).items()
            if at in place and step is not None
        )
        name = " ".join(map(wording.value, design.values(names, rows[0]).values()))
        trace: Trace = {"x": [x for x, _ in known], "y": [origin + step for _, step in known]}
        trace |= {"name": words(name), "line": {"color": colour(index), "width": 1}}
        traces.append(trace | {"mode": "lines" if joined else "markers", "marker": {"size": 5}})
    return traces


def with_intervals(line: Trace, widths: Sequence[float], shade: str) -> list[Trace]:
    """As bars, or as a band where the points are too many for that."""
    if not any(widths):
        return [line]
    if line["mode"] != "lines":
        bars = {"array": [width or None for width in widths], "color": shade, "thickness": 1.5}
        return [line | {"error_y": bars}]
    edge = [*np.add(line["y"], widths).tolist(), *np.subtract(line["y"], widths).tolist()[::-1]]
    band = {"x": line["x"] + line["x"][::-1], "y": edge, "mode": "none", "fill": "toself"}
    return [band | {"fillcolor": shade + "2e", "hoverinfo": "skip", "showlegend": False}, line]


def _caption(
    conclusion: Conclusion, comparison: Comparison, baseline: str, tested: bool, alone: int
) -> str:
    design = conclusion.design
    said = [f"Paired with {baseline} (dashed)"]
    if others := [name for name in comparison.held if name in design.settings]:
        said[0] += f", averaged over {wording.listing(map(conclusion.terms.short, others))}"
    if tested:
        kinds = design.clusters(without=comparison.by)
        over = wording.clusters({kind: len(set(codes)) for kind, codes in kinds.items()})
        said.append(f"95% intervals of the difference, over {over}")
    if failed := sum(map(comparison.failed, range(len(comparison.levels)))):
        said.append(f"Runs that failed and are in no pair: {failed:,}")
    if alone:
        said.append(f"Values that have no pair and are not shown: {alone:,}")
    return " ".join(map(wording.sentence, said))


def _trials(conclusion: Conclusion, names: Axis, metric: str) -> Figure | None:
    description, design = conclusion.description, conclusion.design
    trials = conclusion.comparison(design.settings, metric)
    shown = [
        (int(rows[0]), mean)
        for rows, mean in zip(trials.levels, trials.means, strict=True)
        if np.isfinite(mean) and names[0] in design.inputs[rows[0]]
    ]
    if not shown:
        return None
    best = {key for front in conclusion.table.fronts for one in front.members for key in one.keys}
    x_axis, places, _ = swept_axis(description, design, names, [row for row, _ in shown])
    points = {
        "x": places,
        "y": [mean for _, mean in shown],
        "text": [words(conclusion.title(row)) for row, _ in shown],
        "mode": "markers",
        "marker": {
            "color": [
                colour(0) if conclusion.results[row][0].task.key in best else GREY
                for row, _ in shown
            ]
        },
    }
    title = f"{label(description, metric)} by {label(description, *names)}"
    note = "A point for each trial; the best are blue."
    note += " The other settings vary too." if len(design.settings) > 1 else ""
    return figure(title, [points], x_axis, axis(heading(description, metric)), note)


def heat_maps(conclusion: Conclusion, metric: str) -> list[Figure]:
    pairs = itertools.combinations(() if conclusion.search else conclusion.axes, 2)
    shown = itertools.islice(pairs, MOST_HEAT_MAPS if conclusion.varies(metric) else 0)
    return [_heat_map(conclusion, x, y, metric) for x, y in shown]


def _heat_map(conclusion: Conclusion, x: Axis, y: Axis, metric: str) -> Figure:
    description, design = conclusion.description, conclusion.design
    axes, positions = [], []
    for names in (x, y):
        codes = design.codes(names)
        rows = [int(own[0]) for own in members(codes)]
        order = np.argsort(swept_axis(description, design, names, rows)[1], kind="stable")
        texts = [
            " / ".join(map(wording.value, design.values(names, rows[at]).values())) for at in order
        ]
        step = len(texts) // 12 + 1
        ticks = {
            "tickvals": list(range(len(texts)))[::step],
            "ticktext": list(map(words, texts[::step])),
        }
        axes.append(axis(wording.capital(label(description, *names)), showgrid=False, **ticks))
        positions.append(np.argsort(order)[codes])
    both = conclusion.comparison((*x, *y), metric)
    means: list[list[float | None]] = [
        [None] * (positions[0].max() + 1) for _ in range(positions[1].max() + 1)
    ]
    for own, mean in zip(both.levels, both.means, strict=True):
        means[positions[1][own[0]]][positions[0][own[0]]] = mean if np.isfinite(mean) else None
    cells = {
        "type": "heatmap",
        "z": means,
        "colorscale": [[0, "#f4f9fd"], [1, "#4a9bd4"]],
        "textfont": {"color": "#1c2430"},
        "colorbar": {"title": {"text": words(heading(description, metric)), "side": "right"}},
        "texttemplate": "%{z:,.4~r}" if len(means[0]) <= 8 and len(means) <= 12 else "",
    }
    title = f"{label(description, metric)} by {label(description, *x)} and {label(description, *y)}"
    return figure(title, [cells], axes[0], axes[1], "Means over all else.")


def importance_figures(conclusion: Conclusion) -> list[Figure]:
    description, figures = conclusion.description, []
    for study in conclusion.findings:
        goals = study.get("importances") or {}
        names = dict.fromkeys(name for shares in goals.values() for name in shares)
        ranked = sorted(names, key=lambda name: sum(s.get(name, 0) for s in goals.values()))
        bars = [
            {
                "type": "bar",
                "orientation": "h",
                "name": words(label(description, goal)),
                "x": [100 * shares.get(name, 0) for name in ranked],
                "y": list(range(len(ranked))),
                "marker": {"color": colour(index)},
            }
            for index, (goal, shares) in enumerate(goals.items())
        ]
        ticks = [words(label(description, name)) for name in ranked]
        y_axis = axis("", tickvals=list(range(len(ranked))), ticktext=ticks, showgrid=False)
        title = "Importance of the parameters" + (
            f" on {study['scope']}" if study.get("scope") else ""
        )
        if len(ranked) > 1:
            figures.append(figure(title, bars, axis("Importance (%)"), y_axis, showlegend=True))
    return figures
