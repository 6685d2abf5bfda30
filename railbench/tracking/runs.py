"""A result in MLflow's terms, within MLflow's limits on names and lengths."""

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from html import escape
from typing import Any, NamedTuple

from railbench.experiment.terms import Terms
from railbench.record import FAILED, Record
from railbench.reporting import inputs, wording
from railbench.task import flatten
from railbench.workspace.ledger import Description, Entry
from railbench.workspace.store import Store

KEY, STAMP, NAME, PARENT = (
    "railbench.key",
    "railbench.stamp",
    "mlflow.runName",
    "mlflow.parentRunId",
)
NOTE, PICTURED = "mlflow.note.content", "pictured"
CHANGING_TAGS = (NAME, PARENT, PICTURED, "pareto", "knee")
"""These follow the experiment as it grows. All else in a run is written once."""
MAX_STEPS = 2000


class Step(NamedTuple):
    name: str
    value: float
    milliseconds: int
    step: int


class Dataset(NamedTuple):
    name: str
    digest: str
    file: str

    @property
    def source(self) -> str:
        return json.dumps({"uri": self.file})


@dataclass(frozen=True)
class RunData:
    start: float
    end: float
    params: dict[str, str]
    metrics: list[Step]
    tags: dict[str, str]
    artifacts: dict[str, bytes] = field(default_factory=dict)
    status: str = "FINISHED"
    dataset: Dataset | None = None


class Logged(NamedTuple):
    run_id: str
    ended: bool
    tags: dict[str, str]


def run_name(entry: Entry, description: Description) -> str:
    """Settings before cases, so that names differ where a narrow column cuts them short."""
    terms = Terms.stored(description.terms)
    last = [*terms.replications, "seed", "instance"]
    names = sorted(entry.label, key=lambda name: last.index(name) + 1 if name in last else 0)
    values = {name: entry.label[name] for name in names}
    if entry.trial is not None:
        return f"#{entry.trial} {wording.setting(terms, values, 3)}"[:250]
    return (wording.setting(terms, values) or entry.instance)[:250]


def as_markdown(sentences: Iterable[str], notes: Iterable[str]) -> str:
    """A run's description, in which users' text stays text."""

    def plain(words: str) -> str:
        return re.sub(r"[\\`*\[\]#|~]|\b_|_\b", r"\\\g<0>", escape(words, quote=False))

    listed = "".join(f"\n- {plain(' '.join(note.split()))}" for note in notes)
    parts = [*map(plain, filter(None, sentences)), listed and f"Assumptions and notes:\n{listed}"]
    return text("\n\n".join(filter(None, parts)))


def stamp(record: Record) -> str:
    return repr(record.finished)


def run_of(entry: Entry, record: Record, store: Store, description: Description) -> RunData:
    task = record.task
    start = record.finished - record.seconds.get("total", 0)
    params = {"problem": task.problem, "instance": entry.instance, "seed": task.seed}
    params |= flatten(task.shown_params() | {"limits": task.limits}) | (entry.origin_params or {})
    params |= {f"{name}.unit": unit for name in params if (unit := description.units.get(name))}
    tags = {
        KEY: task.key,
        STAMP: stamp(record),
        NAME: run_name(entry, description),
        NOTE: as_markdown([], inputs.notes([record], store)) or None,
        "mlflow.source.name": "railbench",
        "status": record.status,
        "verified": record.verified,
        "cut_short": record.cut_short,
        "message": record.message or None,
        "trial": entry.trial,
        "instance_hash": task.instance["$file"],
        "reproduce": f"railbench reproduce {task.key}",
    }
    for name, value in record.environment.items():
        tags[name if name in ("host", "platform") else f"version.{name}"] = value
    return RunData(
        start,
        record.finished,
        {safe_name(name): text(value) for name, value in (entry.label | params).items()},
        _metrics(entry, record, start),
        {name: text(value) for name, value in tags.items() if value is not None},
        {name: store.read(digest) for name, (digest, _) in record.files.items()},
        "FAILED" if record.status in FAILED else "FINISHED",
        Dataset(entry.instance[:500], task.instance["$file"][:16], task.instance["name"]),
    )


def _metrics(entry: Entry, record: Record, start: float) -> list[Step]:
    began = start + record.seconds.get("load", 0)
    last = len(record.trace) - 1
    stride = len(record.trace) // MAX_STEPS + 1
    steps = [
        Step(safe_name(name), value, round(1000 * (began + values["elapsed"])), step)
        for step, values in enumerate(record.trace)
        if step % stride == 0 or step == last
        for name, value in values.items()
    ]
    stepped = {step.name for step in steps}
    final = record.metrics | {f"seconds.{phase}": s for phase, s in record.seconds.items()}
    final |= {"objective": record.objective, "bound": record.bound, "gap": record.gap}
    final |= entry.origin_metrics or {}
    # MLflow shows a metric's highest step, which must be the checked value.
    return steps + [
        Step(name, value, round(1000 * record.finished), last + 1 if name in stepped else 0)
        for name, value in {safe_name(name): value for name, value in final.items()}.items()
        if value is not None
    ]


def safe_name(name: str) -> str:
    return re.sub(r"[^\w.\- ]|^\.|^$", "_", name)[:250]


def text(value: Any) -> str:
    written = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    return written if len(written) <= 6000 else written[:5999] + "…"
