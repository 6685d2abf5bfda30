"""`run` and `search`: read an experiment, validate all of it, compute what is missing."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

from railbench.console import counted, note, say
from railbench.experiment.chain import Chain, read_chain
from railbench.experiment.given import Override
from railbench.experiment.grid import (
    entries,
    find_instances,
    grid_points,
    naming_the_exclusion,
    points_for_any_instance,
    swept,
)
from railbench.experiment.planner import Instance, Planner, Setting
from railbench.experiment.reading import Experiment, Point, read_experiment
from railbench.groundwork import Groundworks
from railbench.guard import Guard
from railbench.record import LOG
from railbench.snapshot import lay_out
from railbench.sweep import Job, Tally, describe, sweeping
from railbench.workspace.ledger import Plan
from railsolve import InputError

_TRIED_TOGETHER = 1000


def sweep(name: str | Path, overrides: Iterable[Override], job: Job) -> Tally:
    return _carry_out(read_chain(read_experiment(name, overrides, job.quick), job.quick), job)


def require_search(name: str | Path) -> None:
    experiment = read_experiment(name)
    if not experiment.file.search:
        raise InputError(f"{experiment.path}: has no 'search'; add one, or use `railbench run`")


def _carry_out(chain: Chain, job: Job) -> Tally:
    experiment = chain.experiment
    planner = Planner(experiment.problem, experiment.code, job.workspace.folder)
    if chain.origins:
        # A wrong value or path should not wait for the hours that the origins may take.
        find_instances(experiment, {})
        for point in () if experiment.file.search else points_for_any_instance(experiment):
            attempt = partial(planner.setting, where=str(experiment.path))
            with naming_the_exclusion(experiment, point, attempt):
                attempt(point)
    with ExitStack() as stack:
        solutions = {at: _solutions(origin, job, stack) for at, origin in chain.origins.items()}
        instances = find_instances(experiment, solutions)
        if experiment.problem.groundwork:
            planner.grounded = Groundworks(planner, job, stack.enter_context(Guard()).folder)
        _note_namesake(experiment, job)
        if experiment.file.search:
            from railbench.tuning.search import run_search

            return run_search(experiment, instances, planner, job)
        return _run_grid(experiment, instances, planner, job)


def _solutions(origin: Chain, job: Job, stack: ExitStack) -> list[Instance]:
    """Run another experiment, and lay out each checked solution as a folder."""
    from railbench.reporting.table import as_origin

    tally = _carry_out(origin, job)
    if job.dry_run and (tally.cached < tally.tasks or not job.workspace.exists):
        left = counted(tally.tasks - tally.cached, "task")
        note(f"'{tally.experiment}' runs first, with {left} to compute; its solutions add more")
        return []
    folder, store, instances = stack.enter_context(Guard()).folder, job.workspace.store, []
    for entry, record in job.workspace.finished(tally.experiment):
        if not record.verified:
            note(f"{entry.title} of '{tally.experiment}' is {record.status}, and is left out")
            continue
        files = {
            name: store.read(digest) for name, (digest, _) in record.files.items() if name != LOG
        }
        path = lay_out(files, entry.task.key, folder)
        instances.append(Instance(entry.title, path, entry.task.key, *as_origin(entry, record)))
    if not instances:
        raise InputError(f"'{tally.experiment}' has no checked solution; see `railbench results`")
    return instances


def _note_namesake(experiment: Experiment, job: Job) -> None:
    known = job.workspace.exists and job.workspace.experiments().get(experiment.name)
    if known and known.source != str(experiment.path.resolve()) and _is_here(known.source):
        note(
            f"{known.source} was run here as '{experiment.name}' too; "
            "set `name` in one of the files to keep their results apart"
        )


def _is_here(source: str) -> bool:
    """An imported experiment has only its file's name."""
    return Path(source).is_absolute() and Path(source).is_file()


def _run_grid(
    experiment: Experiment, instances: Sequence[Instance], planner: Planner, job: Job
) -> Tally:
    varied, name = swept(experiment, instances), experiment.name
    with ExitStack() as stack:
        with closing(Plan()) as plan:
            tally = _validate(experiment, instances, planner, job, plan)
            if job.dry_run:
                return tally
            stack.enter_context(job.workspace.sweeping(name))
            job.workspace.ledger.begin(describe(experiment, varied), plan)
        say(f"{name}: {counted(tally.tasks, 'task')}, {tally.cached:,} cached")
        with sweeping(job, name, planner, tally.cpus, tally.tasks - tally.cached) as running:
            for entry in job.workspace.ledger.pending(name):
                while not running.has_room:
                    running.collect()
                running.submit(entry.task)
            while running.busy:
                running.collect()
    return tally


def _validate(
    experiment: Experiment, instances: Sequence[Instance], planner: Planner, job: Job, plan: Plan
) -> Tally:
    varied = swept(experiment, instances)
    tasks = cached = repeats = 0
    worst_case, cpus = 0.0, 1
    untried: dict[object, list[tuple[Instance, Point, Setting]]] = defaultdict(list)

    def attempt(instance: Instance, other: Point) -> None:
        planner.try_out(instance, planner.setting(other, str(experiment.path)))

    def try_out() -> None:
        """Those that read an instance alike come together, so that it is loaded once."""
        for instance, point, setting in (each for alike in untried.values() for each in alike):
            with naming_the_exclusion(experiment, point, partial(attempt, instance)):
                planner.try_out(instance, setting)
        untried.clear()

    for count, (instance, point, seeds) in enumerate(grid_points(experiment, instances), 1):
        if not count % _TRIED_TOGETHER:
            try_out()
        with naming_the_exclusion(experiment, point, partial(attempt, instance)):
            setting = planner.setting(point, str(experiment.path))
        missing = 0
        for entry in entries(planner, instance, point, setting, seeds, varied):
            record = job.cached(entry.task.key)
            if plan.add(entry, record.status if record else None):
                tasks, cached, missing = tasks + 1, cached + bool(record), missing + (not record)
            else:
                repeats += 1
        if missing:
            untried[instance.path, setting.options.digest].append((instance, point, setting))
            worst_case += missing * setting.limits.model.time
            cpus = max(cpus, setting.limits.model.cpus)
    try_out()
    planner.unload()
    if instances and not tasks:
        raise InputError(f"{experiment.source.where(['exclude'])}: excludes every task; narrow it")
    if repeats:
        note(f"{counted(repeats, 'task')} had the same content as another; each is listed once")
    return Tally(experiment.name, tasks, cached, worst_case, cpus)
