"""Commands that compute an experiment."""

import itertools
import os
import shlex
import shutil
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from railbench.cli.common import ConfName, Experiment, Overrides, WorkspaceFolder
from railbench.console import counted, say

if TYPE_CHECKING:
    from railbench.sweep import Job, Tally

Address = Annotated[str | None, Option(help="A Ray cluster: auto, or host:port.")]
Workers = Annotated[int | None, Option(help="Tasks at once; by default one for each CPU.")]
DryRun = Annotated[bool, Option("--dry-run", help="Validate and count the tasks; run none.")]
RetryFailed = Annotated[bool, Option("--retry-failed", help="Compute failed tasks again.")]
Force = Annotated[bool, Option("--force", help="Compute every task again.")]
Quick = Annotated[bool, Option("--quick", help="Run the experiment's reduced form.")]
_ROWS_SHOWN, _FAILURES_SHOWN = 60, 5


def _command(name: str, summary: str) -> Callable[..., None]:
    def command(
        experiment: Experiment,
        overrides: Overrides = None,
        workspace: WorkspaceFolder = Path("runs"),
        conf: ConfName = None,
        address: Address = None,
        workers: Workers = None,
        dry_run: DryRun = False,
        retry_failed: RetryFailed = False,
        force: Force = False,
        quick: Quick = False,
    ) -> None:
        from railbench.commands.sweeps import require_search, sweep
        from railbench.conf import read_conf
        from railbench.sweep import Job
        from railbench.workspace.folder import Workspace

        if name == "search":
            require_search(experiment)
        with Workspace(workspace) as opened:
            job = Job(
                opened, read_conf(conf, address, workers), retry_failed, force, dry_run, quick
            )
            try:
                tally = sweep(experiment, overrides or (), job)
            except KeyboardInterrupt:
                say(
                    "interrupted; finished tasks are stored, and the same command goes on from here"
                )
                raise Exit(130) from None
            (_print_plan if dry_run else _print_results)(tally, job)

    command.__name__, command.__doc__ = name, summary
    return command


run = _command("run", "Run an experiment's grid. A rerun computes only what is missing.")
search = _command("search", "Run an Optuna search. A rerun goes on where it stopped.")


def _print_plan(tally: "Tally", job: "Job") -> None:
    from railsolve.units import format_seconds

    missing = tally.tasks - tally.cached
    print(f"{counted(tally.tasks, 'task')}, {tally.cached} cached, {missing} to run")
    line = f"worst case: {format_seconds(tally.worst_case)} one at a time"
    workers = job.conf.workers or (not job.conf.address and (os.cpu_count() or 1) // tally.cpus)
    if missing and workers > 1:
        rounds = -(-missing // workers)
        line += (
            f", {format_seconds(round(rounds * tally.worst_case / missing))} on {workers} workers"
        )
    print(line)


def _print_results(tally: "Tally", job: "Job") -> None:
    from railbench.commands.results import first_rows, workspace_flag
    from railbench.progress import by_status
    from railbench.record import CRASHED, FAILED, LOG

    workspace, name = job.workspace, tally.experiment
    print(first_rows(workspace, name, _ROWS_SHOWN), end="", flush=True)
    statuses = {status: n for status, n in workspace.ledger.statuses(name).items() if status}
    say(f"\n{counted(tally.tasks, 'task')}: {by_status(statuses)}")
    if failures := sum(statuses.get(status, 0) for status in FAILED):
        failed = ((e, record) for e, record in workspace.finished(name) if record.status in FAILED)
        for entry, record in itertools.islice(failed, min(failures, _FAILURES_SHOWN)):
            log = workspace.store.path(record.files[LOG][0])
            say(f"  {entry.title}: {record.status}: {record.message}\n    log: {log}")
        say("--retry-failed computes failed tasks again")
    flag, quoted = workspace_flag(workspace), shlex.quote(name)
    say(f"all results:  {_program()} results {quoted}{flag}")
    say(f"the answer:   {_program()} report {quoted}{flag}")
    description = workspace.experiment(name)
    cases = ("instance", "seed", *description.terms.get("replications", ()))
    if not description.search and (by := [n for n in description.varied if n not in cases]):
        say(f"one setting:  {_program()} compare {quoted} --by {shlex.quote(by[0])}{flag}")
    say(f"in MLflow:    {_program()} ui{flag}")
    if statuses.keys() & CRASHED:
        raise Exit(1)


def _program() -> str:
    """How to call railbench from here, also if its environment is not activated."""
    script = Path(sys.executable).with_name("railbench")
    if shutil.which("railbench") == str(script) or not script.exists():
        return "railbench"
    here = Path.cwd()
    return shlex.quote(str(script.relative_to(here) if script.is_relative_to(here) else script))


def submit(
    experiment: Experiment,
    overrides: Overrides = None,
    address: Annotated[str | None, Option(help="Ray's job server, as http://host:port.")] = None,
    workspace: Annotated[str, Option(help="A folder on the cluster's head.")] = "~/railbench-runs",
    conf: ConfName = None,
    workers: Workers = None,
    retry_failed: RetryFailed = False,
    force: Force = False,
    quick: Quick = False,
) -> None:
    """Start an experiment as a Ray job, so that this machine can disconnect."""
    from railbench.commands.submit import submit
    from railbench.conf import read_conf

    asked = {"--retry-failed": retry_failed, "--force": force, "--quick": quick}
    settings = read_conf(conf, address, workers)
    flags = [flag for flag, wanted in asked.items() if wanted]
    job = submit(experiment, overrides or (), settings, workspace, flags)
    print(job)
    say(f"follow it with: ray job logs --follow --address {settings.address} {job}")
