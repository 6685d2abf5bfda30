"""What results stand on: their files, the values that were held fixed, and every note."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

from railbench.experiment.terms import Terms
from railbench.record import Record
from railbench.reporting import wording
from railbench.reporting.conclusion import Conclusion
from railbench.reporting.design import members
from railbench.reporting.table import Row
from railbench.task import Task, flatten
from railbench.workspace.ledger import Description
from railbench.workspace.store import Store

MOST_VALUES = 12
_SCRATCH = re.compile(r"/\S*/[0-9a-f]{24,}/(_/)*")
"""Where a worker had laid out a file, which tells the reader nothing."""


def lineage(record: Record, store: Store) -> list[Record]:
    """The result, and those whose solutions it stands on."""
    origin = store.glance(record.task.origin) if record.task.origin else None
    return [record, *(lineage(origin, store) if origin else ())]


def notes(records: Sequence[Record], store: Store) -> dict[str, int]:
    """Each note with the number of results that it bears on, by their own or an origin's."""
    inherited: dict[str | None, list[str]] = {}
    counts: Counter[str] = Counter()
    for record in records:
        if record.task.origin not in inherited:
            earlier = lineage(record, store)[1:]
            inherited[record.task.origin] = [text for one in earlier for text in one.notices]
        texts = (*inherited[record.task.origin], *record.notices)
        counts.update(list(dict.fromkeys(_SCRATCH.sub("", text) for text in texts)))
    return counts


def sources(records: Sequence[Record], store: Store) -> list[Row]:
    """The files that were read. For a solution as an instance, what that was made from."""
    firsts = {(r.task.instance["$file"], r.task.origin): r for r in records}.values()
    rows: dict[str, Row] = {}
    for record in firsts:
        for one in lineage(record, store):
            task, by = one.task, "" if one is record else f", read by {one.task.problem}"
            for file in task.files():
                if not (task.origin and file == task.instance):
                    role = "instance" if file == task.instance else "file"
                    row = {"Input": file["name"], "As": role + by, "Hash": file["$file"][:12]}
                    rows.setdefault(
                        file["$file"],
                        row | {"With": _set(task) if by and file == task.instance else ""},
                    )
    return list(rows.values())


def _set(task: Task) -> str:
    options = {n: v for n, v in task.shown_params().items() if n.startswith("instance.")}
    return wording.setting(Terms(), {n: v for n, v in options.items() if v not in (None, [], {})})


def parameters(description: Description, task: Task, without: Sequence[str] = ()) -> list[Row]:
    """Those that were set first. An option that is empty by default and was left so is no input."""
    terms, rows = Terms.stored(description.terms), []
    for name, value in flatten(task.shown_params() | {"limits": task.limits}).items():
        default = value == terms.defaults.get(name, value)
        if name not in (*without, *terms.former) and not (default and value in (None, [], {})):
            rows.append(
                _parameter(
                    description,
                    name,
                    wording.value(value),
                    "default" if default and terms.defaults else "set",
                )
            )
    return sorted(rows, key=lambda row: row["How"] == "default")


def swept(conclusion: Conclusion) -> list[Row]:
    design, rows = conclusion.design, []
    for name in design.varied:
        firsts = [int(own[0]) for own in members(design.codes([name]))]
        if all(design.place(name, row) is not None for row in firsts):
            firsts.sort(key=lambda row: design.place(name, row) or 0)
        values = [wording.value(design.typed(name, row), 4) for row in firsts]
        text = ", ".join(values)
        if len(values) > MOST_VALUES:
            text = f"{len(values):,} values, from {values[0]} to {values[-1]}"
        how = (
            "replication" if name in design.cases else "searched" if conclusion.search else "swept"
        )
        row = _parameter(conclusion.description, name, text, how)
        rows.append(row | ({"Unit": ""} if isinstance(design.typed(name, firsts[0]), str) else {}))
    return rows


def _parameter(description: Description, name: str, value: Any, how: str) -> Row:
    meaning = description.terms.get("meanings", {}).get(name, "")
    unit = description.units.get(name, "")
    return {"Name": name, "Value": value, "Unit": unit, "How": how, "Meaning": meaning}
