"""The command line's verbs in Python. Bad input raises `railsolve.InputError`.

Overrides are `name=value` texts, mappings, or keyword arguments:
`run("quickstart", "beta=[0.1, 0.2]", {"limits.time": "30s"}, scenarios=200)`.
Each function imports what it needs when it is called, so that `import railbench` is quick.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from railbench.commands.show import StoredRun

Place = str | Path
Override = str | Mapping[str, Any]
Columns = str | Sequence[str]


def run(
    experiment: Place,
    *overrides: Override,
    workspace: Place = "runs",
    conf: Place | None = None,
    address: str | None = None,
    workers: int | None = None,
    dry_run: bool = False,
    retry_failed: bool = False,
    force: bool = False,
    quick: bool = False,
    **values: Any,
) -> "DataFrame":
    """Compute what is missing and return the results; a dry run returns one row of counts."""
    from railbench.commands.sweeps import sweep
    from railbench.conf import read_conf
    from railbench.reporting.export import frame
    from railbench.sweep import Job
    from railbench.workspace.folder import Workspace

    with Workspace(workspace) as opened:
        job = Job(opened, read_conf(conf, address, workers), retry_failed, force, dry_run, quick)
        tally = sweep(experiment, [*overrides, values], job)
    if dry_run:
        return frame(["experiment", "tasks", "cached", "worst_case"], [vars(tally)])
    return results(tally.experiment, workspace=workspace)


def search(experiment: Place, *overrides: Override, **options: Any) -> "DataFrame":
    """Run an Optuna search, or go on with it. It takes the options of `run`."""
    from railbench.commands.sweeps import require_search

    require_search(experiment)
    return run(experiment, *overrides, **options)


def results(
    experiment: Place,
    *,
    workspace: Place = "runs",
    pareto: bool = False,
    minimize: Columns = (),
    maximize: Columns = (),
    group_by: Columns = (),
    aggregate: Columns = (),
    columns: Columns = (),
    earlier: bool = False,
) -> "DataFrame":
    """A row for each task of the latest run, and with `earlier` of all runs."""
    from railbench.commands.results import View, read_table, select
    from railbench.reporting.export import frame
    from railbench.workspace.folder import Workspace

    goals = {"minimize": minimize, "maximize": maximize}
    view = View.of(
        pareto, earlier, group_by=group_by, aggregate=aggregate, columns=columns, **goals
    )
    with Workspace(workspace) as opened:
        return frame(*select(read_table(opened, experiment, view), view))


def compare(
    *experiments: Place,
    by: Columns = (),
    metric: Columns = (),
    baseline: Any = None,
    relative: bool = False,
    each: Columns = (),
    workspace: Place = "runs",
) -> "DataFrame":
    """A row for each value of `by` but the baseline: the paired difference, its interval and p."""
    from railbench.commands.compare import compare
    from railbench.commands.results import names_in
    from railbench.console import note
    from railbench.reporting.export import frame
    from railbench.workspace.folder import Workspace

    with Workspace(workspace) as opened:
        findings = compare(
            opened, experiments, names_in(by), names_in(metric), baseline, relative, names_in(each)
        )
    note(*findings.notes)
    return frame(list(findings.rows[0]), findings.rows)


def plot(
    experiment: Place,
    x: Columns,
    y: str | None = None,
    *,
    color: Columns = (),
    facet: Columns = (),
    paired: bool = False,
    out: Place | None = None,
    workspace: Place = "runs",
) -> "Figure":
    """A matplotlib figure of a metric against `x`. `out` ends in .pdf, .svg or .png."""
    from railbench.commands.plot import plot
    from railbench.commands.results import names_in
    from railbench.workspace.folder import Workspace

    with Workspace(workspace) as opened:
        names = names_in(color), names_in(facet)
        return plot(opened, experiment, names_in(x), y, *names, _path(out), paired)


def show(
    key: str, out: Place | None = None, *, workspace: Place = "runs", conf: Place | None = None
) -> "StoredRun":
    """A stored run, with `result`, `notes`, `tables`, `steps` and `figures`."""
    from railbench.commands.show import show
    from railbench.conf import read_conf
    from railbench.workspace.folder import Workspace

    with Workspace(workspace) as opened:
        run = show(key, opened, read_conf(conf))
    if folder := _path(out):
        run.write(folder)
    return run


def report(
    experiment: Place,
    out: Place | None = None,
    *,
    workspace: Place = "runs",
    conf: Place | None = None,
    minimize: Columns = (),
    maximize: Columns = (),
) -> Path:
    """Write one HTML page and log it to MLflow, or write a PDF or a picture. Returns its path."""
    from railbench.commands import results
    from railbench.conf import read_conf
    from railbench.workspace.folder import Workspace

    view = results.View.of(minimize=minimize, maximize=maximize)
    with Workspace(workspace) as opened:
        return results.report(opened, experiment, _path(out), view, read_conf(conf).tracking_uri)


def solve(
    problem: Place,
    instance: Place,
    *overrides: Override,
    time_limit: str | float | None = None,
    out: Place | None = None,
    write_model: Place | None = None,
    model_step: int | None = None,
    **values: Any,
) -> dict[str, Any]:
    """One task, limited and checked, with no Ray and no MLflow. `seed=` sets the seed.

    `write_model` is an .mps or .lp file for the model, in a rolling horizon that of `model_step`.
    """
    from railbench.commands import single

    limit = {} if time_limit is None else {"limits.time": time_limit}
    given = [*overrides, values, limit]
    return single.solve(problem, instance, given, _path(out), _path(write_model), model_step)


def check(
    problem: Place, instance: Place, solution: Place, *overrides: Override, **values: Any
) -> dict[str, Any]:
    """Score anyone's solution: status, verified, objective, metrics and violations."""
    from railbench.commands import single

    return single.check(problem, instance, Path(solution), [*overrides, values])


def inspect(
    instance: Place, *overrides: Override, out: Place | None = None, **values: Any
) -> dict[str, Any]:
    """What a file holds: kind, counts and warnings; for a timetable, what is assumed of it too.

    `out` is a folder for a timetable's track, as tables and a map.
    """
    from railbench.commands import single

    return single.inspect(instance, [*overrides, values], None if out is None else Path(out))


def estimate(
    records: Place, *overrides: Override, out: Place = "estimate", **values: Any
) -> dict[str, Any]:
    """Estimate disturbances from delay records, and write them into the folder `out`."""
    from railbench.commands import single

    return single.estimate(Path(records), [*overrides, values], Path(out))


def reproduce(id: str, *, workspace: Place = "runs", conf: Place | None = None) -> dict[str, Any]:
    """Rerun a task, by key or MLflow run id, and compare: see `agrees` and `differences`."""
    from railbench.commands import reproduce
    from railbench.conf import read_conf
    from railbench.workspace.folder import Workspace

    with Workspace(workspace) as opened:
        return reproduce.reproduce(id, opened, read_conf(conf))


def sync(
    experiment: Place | None = None, *, workspace: Place = "runs", conf: Place | None = None
) -> dict[str, int]:
    """Log to MLflow what it lacks, and return the number of runs added to each experiment."""
    from railbench.commands import tracking
    from railbench.conf import read_conf
    from railbench.workspace.folder import Workspace

    with Workspace(workspace) as opened:
        return tracking.sync(opened, read_conf(conf).tracking_uri, experiment)


def ui(
    experiment: str | None = None,
    *,
    workspace: Place = "runs",
    conf: Place | None = None,
    port: int | None = None,
    browser: bool = True,
    private: bool = False,
) -> None:
    """Serve the MLflow UI on loopback until interrupted; if `private`, to the printed link only."""
    from railbench.commands import tracking
    from railbench.conf import read_conf
    from railbench.workspace.folder import Workspace

    with Workspace(workspace) as opened:
        tracking.ui(opened, read_conf(conf), experiment, port, browser, private)


def status(experiment: Place | None = None, *, workspace: Place = "runs") -> list[dict[str, Any]]:
    """Whether each experiment is running, stopped or complete, and how far it is."""
    from railbench.commands import tracking
    from railbench.workspace.folder import Workspace

    with Workspace(workspace) as opened:
        return tracking.status(opened, experiment)


def export(experiment: Place, out: Place | None = None, *, workspace: Place = "runs") -> Path:
    """Write an experiment's results and inputs as one archive, and return its path."""
    from railbench.commands import archive
    from railbench.workspace.folder import Workspace

    with Workspace(workspace) as opened:
        return archive.export(opened, experiment, _path(out))


def import_(
    archive: Place,
    *,
    workspace: Place = "runs",
    conf: Place | None = None,
    name: str | None = None,
    trust: bool = False,
) -> str:
    """Add an exported experiment to a workspace and its MLflow, and return its name."""
    from railbench.commands.archive import import_archive
    from railbench.workspace.folder import Workspace

    with Workspace(workspace) as opened:
        name = import_archive(opened, Path(archive), name, trust)
    sync(name, workspace=workspace, conf=conf)
    return name


def remove(experiment: Place, *, workspace: Place = "runs") -> dict[str, Any]:
    """Delete an experiment and what no other needs. Returns the `results` and `bytes` that went."""
    from railbench.commands import remove
    from railbench.workspace.folder import Workspace

    with Workspace(workspace) as opened:
        return remove.remove(opened, experiment)


def list_() -> dict[str, list[dict[str, str]]]:
    """The problems, and the bundled experiments, instances and weight sets."""
    from railbench.commands import catalogue

    return catalogue.catalogue()


def describe(problem: Place) -> dict[str, Any]:
    """A problem's methods, parameters and metrics."""
    from railbench.commands import catalogue

    return catalogue.describe(problem)


def init(folder: Place = ".") -> dict[str, list[Path]]:
    """Write templates to start from. Returns the paths `written`, and those `kept` as they were."""
    from railbench.commands import catalogue

    return catalogue.init(Path(folder))


def _path(place: Place | None) -> Path | None:
    return None if place is None else Path(place).expanduser()
