"""A dated plan as a table with a row for each thing that a unit does, and as a Gantt chart."""

from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path
from typing import Any, NamedTuple

from railsolve.formats.plans.events import write_buffers
from railsolve.formats.table.writer import write_table
from railsolve.units import DAY_SECONDS

from ..check.dated import DatedReplay
from ..instance import DatedInstance, Task
from ..parameters import RotationParameters
from ..solution import DatedSolution
from .figures import COLOURS, EMPTY, SERVICE, TYPE_COLOURS


class Activity(NamedTuple):
    unit: str
    what: str
    task: Task
    km_since_service: float
    changed: bool = False


def _activities(replay: DatedReplay) -> Iterator[Activity]:
    reference, steps = replay.instance.reference, iter(replay.steps)
    for unit, (start, *tasks) in replay.duties.items():
        yield Activity(unit, "start", start, start.worn_km)
        for task, step in zip(tasks, steps, strict=False):
            if step.run:
                times = step.leaves, step.leaves + step.run.seconds
                run = Task("trip", "", step.before.destination, task.origin, *times, step.run.km)
                yield Activity(unit, EMPTY, run, step.km - task.km)
            changed = reference is not None and (step.before.key, task.key) not in reference
            yield Activity(
                unit, SERVICE if task.kind == "slot" else task.kind, task, step.km, changed
            )


def write(
    instance: DatedInstance, params: RotationParameters, solution: DatedSolution, folder: Path
) -> None:
    """Write `rotations.csv`, and the plan as an event network."""
    replay = DatedReplay(instance, solution)
    rows = [
        {
            "unit": unit,
            "activity": what,
            **{kind: task.id * (task.kind == kind) for kind in ("trip", "slot", "end")},
            "from": instance.stations[task.origin],
            "departure": instance.moment(task.begins),
            "to": instance.stations[task.destination],
            "arrival": instance.moment(task.ends),
            "km": round(task.km, 1),
            "km_since_service": round(km, 1),
            "changed": "yes" * changed,
        }
        for unit, what, task, km, changed in _activities(replay)
    ]
    write_table(folder / "rotations.csv", rows)
    write_buffers(folder, replay.network())


def figures(
    instance: DatedInstance, params: RotationParameters, solution: DatedSolution
) -> dict[str, Any]:
    """The Gantt chart, with the units that run trips first."""
    from railsolve.diagrams.gantt import Bar, gantt

    replay = DatedReplay(instance, solution)
    working = {step.unit for step in replay.steps if step.task.kind == "trip"}
    units = sorted(replay.duties, key=lambda unit: unit not in working)
    row, names = {unit: number for number, unit in enumerate(units)}, instance.stations
    bars = [
        Bar(
            *(row[unit], task.begins / 60, task.ends / 60),
            "trip, coupled" if task.units > 1 else what,
            f"{task.id or what}: {names[task.origin]} {instance.moment(task.begins)[5:16]} → "
            f"{names[task.destination]} {instance.moment(task.ends)[11:16]}, "
            f"{km:,.0f} km since service",
        )
        for unit, what, task, km, _ in _activities(replay)
        if task.ends > task.begins
    ]
    colours = COLOURS | dict(zip(("trip", "trip, coupled"), TYPE_COLOURS, strict=False))
    figure = gantt(units, bars, [colours[group] for group in sorted({bar.group for bar in bars})])
    title = f"{len(working)} of {len(units)} units run trips"
    figure.update_layout(title=title, yaxis_title="Unit", showlegend=True)
    days = max(task.ends for task in instance.tasks.values()) // DAY_SECONDS + 1
    ticks = range(0, days + 1, days // 10 + 1)
    figure.update_xaxes(
        title="Date (ticks at 00:00)",
        tickvals=[1440 * day for day in ticks],
        ticktext=[f"{instance.first_date + timedelta(day):%a<br>%Y-%m-%d}" for day in ticks],
        showgrid=True,
    )
    return {"rotations": figure}
