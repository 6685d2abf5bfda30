"""The driver: hands tasks to Ray, stores what comes back, and has it published."""

import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from railbench.conf import Conf
from railbench.execution.ray_start import is_running, started_ray
from railbench.experiment.planner import Planner
from railbench.experiment.reading import Experiment
from railbench.experiment.schema import Goals
from railbench.experiment.terms import origins_of, terms_of
from railbench.progress import Progress
from railbench.record import FAILED, ORIGIN, PHASES, Record
from railbench.task import Task, flatten
from railbench.tracking.publisher import Publisher
from railbench.workspace.folder import Workspace
from railbench.workspace.ledger import Description

if TYPE_CHECKING:
    from railbench.execution.pool import Pool
    from railbench.execution.supervisor import Delivery

_PATIENCE_WHEN_STOPPED = 8.0


@dataclass(frozen=True)
class Job:
    """How a sweep is to be run, whatever experiment it is."""

    workspace: Workspace
    conf: Conf
    retry_failed: bool = False
    force: bool = False
    dry_run: bool = False
    quick: bool = False

    def cached(self, key: str) -> Record | None:
        """The stored result, unless it is to be computed again."""
        record = None if self.force else self.workspace.store.get(key)
        if record and (record.lost or (self.retry_failed and record.status in FAILED)):
            return None
        return record


@dataclass(frozen=True)
class Tally:
    experiment: str
    tasks: int
    cached: int
    worst_case: float = 0.0
    """Seconds, if each task that is not cached uses all of its time, one after another."""
    cpus: int = 1


def describe(experiment: Experiment, varied: Sequence[str], **more: Any) -> Description:
    problem, goals = experiment.problem, experiment.goals
    units = {name: known.unit for name, known in experiment.names.all.items() if name != "gap"}
    units |= {name: metric.unit for name, metric in problem.metrics.items()}
    units |= {f"seconds.{phase}": "s" for phase in PHASES}
    units |= dict.fromkeys(("objective", "bound"), problem.objective.unit)
    for origin in origins_of(experiment):
        units |= flatten(describe(origin, ()).units, ORIGIN)
    return Description(
        name=experiment.name,
        problem=problem.name,
        question=experiment.file.question,
        source=str(experiment.path.resolve()),
        started=time.time(),
        varied=list(varied),
        columns=experiment.file.columns,
        units={name: unit for name, unit in units.items() if unit},
        maximize=problem.maximize,
        goals=goals.model_dump(include=set(Goals.model_fields)) if goals else None,
        terms=terms_of(experiment),
        **more,
    )


class Sweep:
    """Ray starts with the first task that is submitted, so a cached sweep starts none."""

    def __init__(
        self, job: Job, name: str, planner: Planner, cpus: int, total: int, stack: ExitStack
    ) -> None:
        self._job, self._name, self._planner, self._cpus = job, name, planner, cpus
        self._stack = stack
        self._pool: Pool | None = None
        self._found: list[Record] = []
        self._kept: set[str] = set()
        self.at_once: int | None = None
        """The most tasks that can usefully be under way, where that is fewer than are left."""
        self._left = total
        # Also when all is cached, which mends a damaged copy of an input.
        self._keep_files()
        self._publisher = Publisher(job.workspace.folder, name, job.conf.tracking_uri)
        stack.push(self._stop_publishing)
        self._progress = Progress(name, total)

    @property
    def busy(self) -> int:
        return len(self._pool or ()) + len(self._found)

    @property
    def places(self) -> int:
        """How many tasks can run at once."""
        return self._pool.places if self._pool is not None else self._job.conf.workers or 1

    @property
    def has_room(self) -> bool:
        return not self._found and (self._pool is None or self._pool.has_room)

    def submit(self, task: Task) -> None:
        """Have a task computed, unless another sweep has done so since it was planned."""
        if record := self._job.cached(task.key):
            self._found.append(record)
            return
        if any(file["$file"] not in self._kept for file in task.files()):
            self._keep_files()
        if self._pool is None:
            conf, borrowed = self._job.conf, is_running()
            cpus = conf.workers and conf.workers * self._cpus
            self._stack.enter_context(started_ray(conf.address, cpus, conf.resources))
            from railbench.execution.pool import Pool

            self._pool = Pool(self._job.workspace.store, conf.workers)
            if borrowed:
                self._stack.callback(self._pool.cancel)
            self._stack.enter_context(self._progress)
        self._pool.submit(task, self._planner.versions(task))

    def collect(self) -> list[Record]:
        self._publisher.require_access()
        workspace = self._job.workspace
        records, self._found = self._found, []
        usable = min(self._left, self.at_once or self._left)
        for delivery in self._pool.collect(usable) if self._pool and not records else ():
            records.append(self._stored(delivery))
        for record in records:
            workspace.ledger.finish(self._name, record)
            self._publisher.add(record.task.key)
            self._progress.advance(record.status)
        self._left = max(self._left - len(records), self.busy)
        return records

    def _stored(self, delivery: "Delivery") -> Record:
        store, key = self._job.workspace.store, delivery.record.task.key
        # A failure of the machine is no reason to drop a checked result.
        if delivery.record.lost and (before := store.get(key)) and before.verified:
            return before
        # Another sweep may have stored it meanwhile, and has then published that one.
        return self._job.cached(key) or store.put(delivery.record, delivery.files)

    def _keep_files(self) -> None:
        for snapshot in self._planner.snapshots.values():
            if snapshot.digest not in self._kept:
                self._job.workspace.store.keep(snapshot)
                self._kept.add(snapshot.digest)

    def _stop_publishing(self, stopped_by: type[BaseException] | None, *details: object) -> None:
        self._publisher.close(_PATIENCE_WHEN_STOPPED if stopped_by else None)


@contextmanager
def sweeping(job: Job, name: str, planner: Planner, cpus: int, total: int) -> Iterator[Sweep]:
    with ExitStack() as stack:
        yield Sweep(job, name, planner, cpus, total, stack)
