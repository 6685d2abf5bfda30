"""Commands that look at a workspace."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from railbench import api
from railbench.cli.common import (
    AnyExperiment,
    ConfName,
    Experiment,
    Format,
    Json,
    Out,
    WorkspaceFolder,
    deliver,
    print_json,
    print_rows,
)
from railbench.console import counted, printable, say

RUNS = Path("runs")
Minimize = Annotated[list[str] | None, Option(help="Metrics for a front, between commas.")]
Maximize = Annotated[list[str] | None, Option(help="Likewise, where more is better.")]


def results(
    experiment: Experiment,
    format: Format = None,
    out: Out = None,
    pareto: Annotated[bool, Option("--pareto", help="Only the Pareto front.")] = False,
    minimize: Minimize = None,
    maximize: Maximize = None,
    group_by: Annotated[list[str] | None, Option(help="One row for each value of these.")] = None,
    aggregate: Annotated[
        list[str] | None, Option(help="Of mean, median, min, max, sum, std, ci, count.")
    ] = None,
    columns: Annotated[list[str] | None, Option(help="The columns to show.")] = None,
    earlier: Annotated[bool, Option("--all", help="Tasks of earlier runs too.")] = False,
    workspace: WorkspaceFolder = RUNS,
) -> None:
    """Print an experiment's results."""
    from railbench.commands.results import View, formatted, read_table
    from railbench.reporting.export import form_of
    from railbench.workspace.folder import Workspace

    form = form_of(format, out)
    goals = {"minimize": minimize, "maximize": maximize}
    view = View.of(
        pareto, earlier, group_by=group_by, aggregate=aggregate, columns=columns, **goals
    )
    with Workspace(workspace) as opened:
        deliver(formatted(read_table(opened, experiment, view), view, form), form, out)


def report(
    experiment: Experiment,
    out: Out = None,
    minimize: Minimize = None,
    maximize: Maximize = None,
    workspace: WorkspaceFolder = RUNS,
    conf: ConfName = None,
) -> None:
    """Write the answer, its figures, inputs and plans as one HTML page or PDF."""
    goals = {"minimize": minimize or (), "maximize": maximize or ()}
    print(api.report(experiment, out, workspace=workspace, conf=conf, **goals))


def ui(
    experiment: Annotated[
        str | None, Argument(help="Where to open; by default the latest.")
    ] = None,
    port: Annotated[int | None, Option(help="By default a free one.")] = None,
    browser: Annotated[bool, Option(help="Open the address in a browser.")] = True,
    private: Annotated[
        bool, Option("--private", help="Let in only those who have the printed link.")
    ] = False,
    workspace: WorkspaceFolder = RUNS,
    conf: ConfName = None,
) -> None:
    """Open the MLflow UI, on loopback, at the comparison of the runs."""
    api.ui(experiment, workspace=workspace, conf=conf, port=port, browser=browser, private=private)


def status(
    experiment: AnyExperiment = None, as_json: Json = False, workspace: WorkspaceFolder = RUNS
) -> None:
    """Show which sweeps are running, stopped or complete."""
    from railbench.progress import by_status

    rows = api.status(experiment, workspace=workspace)
    if as_json:
        print_json(rows)
    else:
        print_rows([row | {"statuses": by_status(row["statuses"])} for row in rows])


def reproduce(
    id: Annotated[str, Argument(help="A task's key, the start of one, or an MLflow run id.")],
    as_json: Json = False,
    workspace: WorkspaceFolder = RUNS,
    conf: ConfName = None,
) -> None:
    """Compute a stored task again on this machine, and compare."""
    comparison = api.reproduce(id, workspace=workspace, conf=conf)
    (print_json if as_json else _print_comparison)(comparison)
    if not comparison["agrees"]:
        raise Exit(1)


def _print_comparison(comparison: dict[str, Any]) -> None:
    if comparison["origin"]:
        _print_comparison(comparison["origin"])
        print("\nThat solution is the instance of:")
    verdict = "differs from" if comparison["differences"] else "agrees with"
    outcome = f"{comparison['status']}, objective {comparison['objective']}"
    print(f"{comparison['key']} {verdict} the stored result ({outcome})")
    if comparison["cut_short"]:
        print("A wall-clock limit cut this task short, so where it ends depends on the machine.")
    if not comparison["same_solution"]:
        print("The solution itself is not the stored one.")
    if comparison["message"]:
        print(printable(comparison["message"]))
    for part, title in (("differences", "result"), ("environment", "environment")):
        pairs = comparison[part].items()
        rows = [{title: name} | {k: str(v) for k, v in pair.items()} for name, pair in pairs]
        print_rows(rows, f"Differences in {title}:")
    if not comparison["environment"]:
        print("The environment is the same.")
    if comparison["remedy"]:
        print(printable(f"\n{comparison['remedy']}"))


def sync(
    experiment: AnyExperiment = None, workspace: WorkspaceFolder = RUNS, conf: ConfName = None
) -> None:
    """Log to MLflow the stored results that it lacks."""
    for name, added in api.sync(experiment, workspace=workspace, conf=conf).items():
        print(printable(f"{name}: {counted(added, 'run')} added"))


def export(experiment: Experiment, out: Out = None, workspace: WorkspaceFolder = RUNS) -> None:
    """Write an experiment's results and inputs as one archive."""
    print(api.export(experiment, out, workspace=workspace))


def import_(
    archive: Annotated[Path, Argument(help="A file from `railbench export`.")],
    name: Annotated[str | None, Option(help="Another name for the experiment.")] = None,
    trust: Annotated[bool, Option("--trust", help="Accept Python code in the archive.")] = False,
    workspace: WorkspaceFolder = RUNS,
    conf: ConfName = None,
) -> None:
    """Add an exported experiment to a workspace."""
    imported = api.import_(archive, workspace=workspace, conf=conf, name=name, trust=trust)
    say("imported as:")
    print(printable(imported))


def remove(experiment: Experiment, workspace: WorkspaceFolder = RUNS) -> None:
    """Delete an experiment, its local MLflow runs, and the files that no other one needs."""
    gone = api.remove(experiment, workspace=workspace)
    freed = f"{counted(gone['results'], 'result')}, {gone['bytes'] / 1e6:,.1f} MB"
    print(printable(f"removed {gone['experiment']}: {freed}"))
