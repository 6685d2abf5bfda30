"""A plan as DISPLIB's files, as a table, and as a picture of who holds which resource."""

import json
from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import Any

from railsolve.diagrams.gantt import Bar, gantt
from railsolve.formats.table import write_table
from railsolve.units import format_clock

from .instance import Instance
from .parameters import DispatchingParameters
from .solution import Dispatch, Stay

_COLOURS = ("#4477aa", "#66ccee", "#228833", "#ccbb44", "#aa3377", "#888888", "#332288", "#44aa99")
_WAIT = "#ee2211"
_ROWS, _BARS = 60, 1500
"""A picture of more resources or operations than this cannot be read."""


def write(instance: Instance, params: DispatchingParameters, plan: Dispatch, folder: Path) -> None:
    """The problem goes with its solution, as entry delays or a generator may have made it."""
    instance = instance.delayed(plan.entry_delays)
    problem = asdict(instance, dict_factory=lambda pairs: {k: v for k, v in pairs if v is not None})
    solution = plan.model_dump(exclude={"entry_delays"})
    (folder / "displib_problem.json").write_text(json.dumps(problem))
    (folder / "displib_solution.json").write_text(json.dumps(solution))
    rows = [
        {
            "train": stay.train,
            "operation": stay.operation,
            "resources": "; ".join(_resources(instance, stay)),
            "start": stay.start,
            "end": stay.end,
            "wait": stay.end - stay.ready,
        }
        for stay in sorted(plan.stays(instance), key=lambda stay: stay.train)
    ]
    write_table(folder / "operations.csv", rows)


def _resources(instance: Instance, stay: Stay) -> list[str]:
    return list(instance.trains[stay.train][stay.operation].releases())


def figures(instance: Instance, params: DispatchingParameters, plan: Dispatch) -> dict[str, Any]:
    """Of a large plan, only the surroundings of the train that waits longest."""
    instance = instance.delayed(plan.entry_delays)
    stays, names = list(plan.stays(instance)), instance.resources()
    title = "Occupation of resources"
    if stays and (len(names) > _ROWS or len(stays) > _BARS):
        train, names, stays = _surroundings(instance, stays)
        title += f" around train {train}, which waits longest"
    rows = {name: row for row, name in enumerate(names)}
    bars, marks = [], []
    following = {(stay.train, stay.start): stay for stay in stays if _resources(instance, stay)}
    for stay in stays:
        hover = f"train {stay.train}, operation {stay.operation}"
        held = [rows[name] for name in _resources(instance, stay) if name in rows]
        bars += [
            Bar(row, stay.start / 60, stay.end / 60, f"train {stay.train:3}", hover) for row in held
        ]
        if stay.end > stay.ready:
            # A train that holds nothing waits at the resource that it asks for.
            at = stay if _resources(instance, stay) else following.get((stay.train, stay.end), stay)
            shown = [rows[name] for name in _resources(instance, at) if name in rows][:1]
            note = f"{hover}: waits {stay.end - stay.ready} s from {format_clock(stay.ready / 60)}"
            marks += [(stay.ready / 60, stay.end / 60, row + 0.4, note) for row in shown]
    figure = gantt(names, bars, _COLOURS)
    figure.update_traces(showlegend=len(figure.data) <= len(_COLOURS))
    figure.add_scatter(
        name="waits for another train",
        x=[x for start, end, _, _ in marks for x in (start, end, None)],
        y=[y for _, _, row, _ in marks for y in (row, row, None)],
        hovertext=[text for *_, note in marks for text in (note, note, None)],
        hoverinfo="text",
        mode="lines",
        line={"color": _WAIT, "width": 3},
        showlegend=True,
    )
    return {"occupation": figure.update_layout(title=title)}


def _surroundings(instance: Instance, stays: list[Stay]) -> tuple[int, list[str], list[Stay]]:
    """That train, its resources near its longest wait, and all stays on them at about that time."""
    waited: Counter[int] = Counter()
    for stay in stays:
        waited[stay.train] += stay.end - stay.ready
    train = waited.most_common(1)[0][0]
    own = [stay for stay in stays if stay.train == train]
    worst = max(own, key=lambda stay: stay.end - stay.ready)
    uses = [
        (at, name) for at, step in enumerate(instance.trains[train]) for name in step.releases()
    ]
    nearest = dict.fromkeys(
        name for _, name in sorted(uses, key=lambda u: abs(u[0] - worst.operation))
    )
    shown = set(list(nearest)[:_ROWS])
    there = [stay for stay in own if shown.intersection(_resources(instance, stay))] or own
    since, until = min(worst.ready, there[0].start) - 1800, there[-1].end + 1800
    names = list(dict.fromkeys(name for _, name in uses if name in shown))
    return train, names, [stay for stay in stays if stay.end >= since and stay.start <= until]
