"""`results` and `report`: what a workspace holds for an experiment."""

import itertools
import json
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from railbench.commands.tracking import sync
from railbench.console import counted, note, say
from railbench.experiment.schema import Goals
from railbench.reporting import export
from railbench.reporting.table import Row, Table, aggregated, columns_of, require_columns
from railbench.task import digest_of
from railbench.tracking.database import follow_move
from railbench.tracking.ownership import Refused
from railbench.workspace.folder import DEFAULT, Workspace
from railbench.workspace.store import write_whole
from railsolve import InputError
from railsolve.validation import validated


@dataclass(frozen=True)
class View:
    """Which results to show, and how."""

    pareto: bool = False
    minimize: Sequence[str] = ()
    maximize: Sequence[str] = ()
    group_by: Sequence[str] = ()
    aggregate: Sequence[str] = ()
    columns: Sequence[str] = ()
    earlier: bool = False

    @classmethod
    def of(cls, pareto: bool = False, earlier: bool = False, **lists: Any) -> "View":
        """From lists of names, or from texts that hold names between commas."""
        split = {option: names_in(names) for option, names in lists.items()}
        return cls(pareto=pareto, earlier=earlier, **split)


def names_in(given: str | Sequence[str] | None) -> list[str]:
    texts = [given] if isinstance(given, str) else given or ()
    return [name.strip() for text in texts for name in text.split(",") if name.strip()]


def read_table(workspace: Workspace, experiment: str | Path, view: View) -> Table:
    description = workspace.experiment(experiment)
    follow_move(workspace)
    results = list(workspace.finished(description.name, view.earlier))
    note(*on_pending(pending_in(workspace, description.name, view.earlier, len(results))))
    table = Table(description, results)
    goals = description.goals
    if view.minimize or view.maximize:
        require_columns([*view.minimize, *view.maximize], table.rows)
        chosen = {"minimize": view.minimize, "maximize": view.maximize, "reference": {}}
        goals = (goals or {}) | chosen
    if view.pareto and not goals:
        raise InputError("--pareto needs objectives; name them with --minimize or --maximize")
    if view.earlier and description.search:
        if view.pareto:
            raise InputError("--all spans several studies, which share no front; leave it out")
        goals = None
    table = Table(description, results, validated(Goals, goals) if goals else None)
    for front in table.fronts:
        if not front.members:
            say(front.why_empty())
    return table


def pending_in(workspace: Workspace, experiment: str, earlier: bool, finished: int) -> int:
    return 0 if earlier else sum(workspace.ledger.statuses(experiment).values()) - finished


def on_pending(count: int) -> list[str]:
    said = f"{counted(count, 'task')} without a result; run the experiment to finish it"
    return [said] if count > 0 else []


def select(table: Table, view: View, brief: bool = False) -> tuple[list[str], list[Row]]:
    rows = [row for row in table.rows if not view.pareto or row["pareto"]]
    require_columns([*view.group_by, *view.columns], table.rows)
    if view.group_by or view.aggregate:
        by = view.group_by or [name for name in table.varied if name not in table.draws]
        metrics = view.columns or (table.brief_metrics() if brief else table.metrics)
        rows = aggregated(rows, by, metrics, view.aggregate or ["mean"])
        return columns_of(rows), rows
    if view.columns:
        return [*(name for name in table.varied if name not in view.columns), *view.columns], rows
    return table.brief_columns() if brief else columns_of(table.rows), rows


def formatted(table: Table, view: View, form: str) -> bytes:
    columns, rows = select(table, view, brief=form in ("table", "latex"))
    if form == "table":
        return terminal_text(columns, rows, with_keys=not view.columns).encode()
    if form != "json" or view.group_by or view.aggregate or view.columns:
        return export.formatted(columns, rows, form, table.description.units)
    records = [record for record in table.records() if not view.pareto or record["pareto"]]
    return json.dumps(records, indent=2).encode() + b"\n"


def terminal_text(columns: list[str], rows: list[Row], with_keys: bool = True) -> str:
    if with_keys and rows and "key" in rows[0]:
        columns, rows = ["key", *columns], [row | {"key": row["key"][:10]} for row in rows]
    return export.plain_text(columns, rows)


def first_rows(workspace: Workspace, experiment: str, most: int) -> str:
    """The table that ends a sweep: a search's front, or the beginning of a grid."""
    description = workspace.experiment(experiment)
    if description.goals:
        table = read_table(workspace, experiment, View())
    else:
        table = Table(description, list(itertools.islice(workspace.finished(experiment), most)))
    only_front = bool(description.search) and any(front.members for front in table.fronts)
    columns, rows = select(table, View(pareto=only_front), brief=True)
    if only_front:
        say("the Pareto front:" if table.goals and len(table.goals.signs) > 1 else "the best:")
        order = [key for front in table.fronts for member in front.members for key in member.keys]
        rows.sort(key=lambda row: order.index(row["key"]))
        if len(order) > sum(len(front.members) for front in table.fronts):
            cases = ("instance", "seed", *table.terms.replications)
            scope = ["instance"] if len(table.fronts) > 1 else []
            by = [*scope, "trial", *(name for name in table.varied if name not in cases)]
            rows = aggregated(rows, by, table.brief_metrics(), ["mean"])
            columns = columns_of(rows)
    return terminal_text(columns, rows[:most])


def workspace_flag(workspace: Workspace) -> str:
    """What a command needs, from the current folder, to find this workspace."""
    folder, here = workspace.folder, Path.cwd()
    shown = str(folder.relative_to(here) if folder.is_relative_to(here) else folder)
    return "" if shown == DEFAULT else f" --workspace {shlex.quote(shown)}"


def write_output(out: Path, data: bytes) -> None:
    try:
        write_whole(out, data)
    except (PermissionError, IsADirectoryError, NotADirectoryError, FileExistsError) as error:
        raise InputError(f"{out}: {error.strerror}; give --out a file to write") from None


def report(
    workspace: Workspace, experiment: str | Path, out: Path | None, view: View, uri: str | None
) -> Path:
    from railbench.reporting.page import report_page

    ending = out.suffix.lower() if out else ""
    if ending not in ("", ".html", ".htm", ".pdf", ".svg", ".png"):
        raise InputError(
            f"{out}: a report ends in .html, .pdf, .svg or .png; `railbench results` writes tables"
        )
    table = read_table(workspace, experiment, view)
    name = table.description.name
    if out and ending in (".pdf", ".svg", ".png"):
        from railbench.reporting.printing import printed

        write_output(out, printed(table, workspace.store, ending[1:]))
        return out
    pending = pending_in(workspace, name, view.earlier, len(table.results))
    page = report_page(table, workspace.store, pending, workspace_flag(workspace)).encode()
    out = out or table.description.file_name(".html")
    write_output(out, page)
    if workspace.is_running(name):
        say("the sweep is still running, so this report is not logged to MLflow")
        return out
    digest, shown = workspace.store.add(page), digest_of(table.stamps)
    workspace.ledger.describe(replace(table.description, report=digest, reported=shown))
    try:
        sync(workspace, uri, name)
    except (ConnectionError, Refused) as error:
        say(f"{error}; `railbench sync` logs the report later")
    return out
