"""`show`: one stored run, with its numbers, assumptions, plan, steps and figures."""

import base64
import contextlib
import io
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from railbench.commands.reproduce import find_result
from railbench.commands.single import claim_folder, write_folder
from railbench.conf import Conf
from railbench.console import note
from railbench.record import Record
from railbench.reporting import export, inputs
from railbench.reporting.table import Row, columns_of
from railbench.workspace.folder import Workspace
from railbench.workspace.ledger import Description
from railbench.workspace.store import Store

if TYPE_CHECKING:
    from pandas import DataFrame

    from railbench.reporting.paper import Picture
    from railbench.reporting.problem_figures import Drawing


class StoredRun:
    """A run that shows itself in a notebook. Its instance is loaded when figures are asked for."""

    def __init__(self, record: Record, store: Store, description: Description) -> None:
        self._record, self._store, self._description = record, store, description
        source = inputs.lineage(record, store)[-1]
        self.result: dict[str, Any] = record.shown(source.task.instance["name"])
        """As `solve --json` prints it."""
        self.notes: list[str] = list(inputs.notes([record], store))
        """What was assumed, repaired or left out."""

    def __repr__(self) -> str:
        return "<run {key}: {problem} on {instance}, {status}>".format_map(self.result)

    @property
    def steps(self) -> "DataFrame":
        """What the method recorded on its way, such as the incumbent."""
        return export.frame(columns_of(self._record.trace), self._record.trace)

    @cached_property
    def tables(self) -> dict[str, "DataFrame"]:
        """The plan's tables by file name. Ids and names stay text, so that 0700 is not 700."""
        return {
            name: _frame(self._store.read(digest))
            for name, (digest, _) in self._record.files.items()
            if name.endswith(".csv")
        }

    @cached_property
    def figures(self) -> dict[str, "Picture"]:
        """The problem's figures of the plan, as matplotlib figures."""
        return self._drawing.pictures()

    @cached_property
    def _drawing(self) -> "Drawing":
        from railbench.reporting.problem_figures import drawing_of

        drawing = drawing_of(self._record, self._store)
        note(*filter(None, [drawing.failure]))
        return drawing

    def parts(self) -> dict[str, list[Row]]:
        result, units = self.result, self._description.units
        outcomes = {name: result[name] for name in ("objective", "bound", "gap")}
        outcomes |= result["metrics"] | {"seconds.total": result["seconds"]["total"]}
        values = inputs.parameters(self._description, self._record.task)
        return {
            "Results": [
                {"Name": name, "Value": value, "Unit": units.get(name, "")}
                for name, value in outcomes.items()
                if value is not None
            ],
            "Inputs": inputs.sources([self._record], self._store),
            "Parameters": [{n: v for n, v in row.items() if n != "Meaning"} for row in values],
        }

    def write(self, out: Path) -> Path:
        """The folder that `solve --out` would write, with the steps and the figures."""
        from railbench.reporting.page import figure_page
        from railbench.reporting.paper import ENDINGS

        record = self._record
        files = {name: self._store.read(digest) for name, (digest, _) in record.files.items()}
        if record.trace:
            files["trace.csv"] = export.csv_text(columns_of(record.trace), record.trace).encode()
        if self.notes:
            files["notes.txt"] = "".join(f"{text}\n" for text in self.notes).encode()
        if drawn := list(self._drawing.figures.values()):
            files["figures/all.html"] = figure_page(record.task.key, drawn).encode()
        for name, picture in self.figures.items():
            files |= {f"figures/{name}.{ending}": picture.to_bytes(ending) for ending in ENDINGS}
        claim_folder(out)
        return write_folder(out, files, self.result)

    def _repr_html_(self) -> str:
        from railbench.reporting.page import rendered

        pictures = {n: base64.b64encode(p._repr_png_()).decode() for n, p in self.figures.items()}
        return rendered("run.html", run=self, pictures=pictures)


def _frame(data: bytes) -> "DataFrame":
    import pandas as pd

    frame = pd.read_csv(io.BytesIO(data), dtype=str, keep_default_na=False)
    for name, column in frame.items():
        if not column.str.match(r"0\d").any():
            with contextlib.suppress(ValueError):
                frame[name] = (
                    pd.to_numeric(column)
                    if column.str.fullmatch(r"[-\d.]*(e[-+]\d+)?").all()
                    else column
                )
    return frame


def show(identifier: str, workspace: Workspace, conf: Conf) -> StoredRun:
    described = workspace.experiments().values()
    record = find_result(identifier, workspace, conf)
    alike = [one for one in described if one.problem == record.task.problem]
    latest = max(alike, key=lambda one: one.started, default=Description("", ""))
    return StoredRun(record, workspace.store, latest)
