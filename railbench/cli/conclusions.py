"""Commands that draw conclusions from stored results."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from railbench.cli.common import Format, Out, WorkspaceFolder, deliver
from railbench.console import note

RUNS = Path("runs")


def compare(
    experiments: Annotated[list[str], Argument(help="One experiment, or several.")],
    by: Annotated[
        list[str] | None, Option(help="What to compare: a swept name, `experiment` or `code`.")
    ] = None,
    metric: Annotated[list[str] | None, Option(help="By default the objective.")] = None,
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
