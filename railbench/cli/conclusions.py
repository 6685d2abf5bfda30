"""Commands that draw conclusions from stored results."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from railbench import api
from railbench.cli.common import (
    ConfName,
    Experiment,
    Format,
    Json,
    Out,
    WorkspaceFolder,
    deliver,
    print_facts,
    print_json,
)
from railbench.console import note, printable, say

RUNS = Path("runs")


def compare(
    experiments: Annotated[list[str], Argument(help="One experiment, or several.")],
    by: Annotated[
        list[str] | None, Option(help="What to compare: a swept name, `experiment` or `code`.")
    ] = None,
    metric: Annotated[
        list[str] | None,
        Option(help="By default the search's first goal, or the problem's main metric."),
    ] = None,
    baseline: Annotated[str | None, Option(help="By default the first value.")] = None,
    relative: Annotated[
        bool, Option("--relative", help="In percent of the baseline on each instance.")
    ] = False,
    each: Annotated[list[str] | None, Option(help="Compare apart for each value of these.")] = None,
    format: Format = None,
    out: Out = None,
    workspace: WorkspaceFolder = RUNS,
) -> None:
    """Say which value is better, by how much, and whether that is beyond chance."""
    from railbench.commands.compare import compare
    from railbench.commands.results import names_in
    from railbench.reporting.export import form_of
    from railbench.workspace.folder import Workspace

    form = form_of(format, out)
    with Workspace(workspace) as opened:
        findings = compare(
            opened, experiments, names_in(by), names_in(metric), baseline, relative, names_in(each)
        )
    deliver(findings.formatted(form), form, out)
    note(*findings.notes)


def plot(
    experiment: Experiment,
    x: Annotated[str, Option(help="A swept name, or a metric.")],
    out: Annotated[Path, Option(help="A file that ends in .pdf, .svg or .png.")],
    y: Annotated[str | None, Option(help="A metric; by default as for `compare`.")] = None,
    color: Annotated[str | None, Option(help="A line for each value of this name.")] = None,
    facet: Annotated[str | None, Option(help="A panel for each value of this name.")] = None,
    paired: Annotated[
        bool, Option("--paired", help="Intervals of the difference from a line's first point.")
    ] = False,
    workspace: WorkspaceFolder = RUNS,
) -> None:
    """Draw one figure for a paper."""
    api.plot(
        experiment,
        x,
        y,
        color=color or (),
        facet=facet or (),
        paired=paired,
        out=out,
        workspace=workspace,
    )
    print(printable(str(out)))


def show(
    key: Annotated[str, Argument(help="A task's key, the start of one, or an MLflow run id.")],
    out: Annotated[Path | None, Option(help="A folder for its plan, steps and figures.")] = None,
    as_json: Json = False,
    workspace: WorkspaceFolder = RUNS,
    conf: ConfName = None,
) -> None:
    """Show a stored run's numbers and assumptions, and write out its plan."""
    from railbench.reporting.export import plain_text
    from railbench.reporting.table import columns_of
    from railbench.reporting.wording import value

    run = api.show(key, workspace=workspace, conf=conf)
    if as_json:
        print_json(run.result | {"notes": run.notes})
    else:
        facts = ("key", "problem", "instance", "seed", "status", "verified", "message")
        cut_short = {"cut_short": run.result["cut_short"] or None}
        print_facts({name: run.result[name] for name in facts} | cut_short)
        for title, rows in run.parts().items():
            rows = [row | {"Value": value(row.get("Value", ""), 10)} for row in rows]
            columns = [name for name in columns_of(rows) if any(row[name] != "" for row in rows)]
            print(f"\n{title}\n\n{plain_text(columns, rows)}" if rows else "", end="")
        if run.notes:
            print("\nAssumptions and notes\n")
            print(printable("\n".join(f"- {text}" for text in run.notes)))
    if out:
        say(f"its plan, steps and figures are in {run.write(out.expanduser())}")
