"""What a problem's reader would work out for every task is one task of its own, and is cached."""

from dataclasses import replace
from pathlib import Path

from pydantic import BaseModel

from railbench.console import say
from railbench.execution.runner import path_key
from railbench.execution.supervisor import Supervisor
from railbench.experiment.planner import Instance, Planner, Setting
from railbench.snapshot import lay_out
from railbench.sweep import Job
from railbench.task import Task
from railsolve.errors import InputError, collect_notices
from railsolve.extension import parameters_from


class Groundworks:
    """Call it with an instance and a setting. The files that it hands on lie in `folder`."""

    def __init__(self, planner: Planner, job: Job, folder: Path) -> None:
        self._planner, self._job, self._folder = planner, job, folder
        self._files: dict[str, Path | None] = {}

    def __call__(self, instance: Instance, setting: Setting) -> Setting:
        planner, problem = self._planner, self._planner.problem
        assert problem.groundwork
        with collect_notices():
            work = problem.groundwork(instance.path, setting.options.model, setting.params)
        if work is None:
            return setting
        values = {"method": next(iter(problem.methods)), **work.params}
        params = parameters_from(problem.parameters, values)
        own = replace(planner.with_options(planner.setting({}), work.options), params=params)
        (task,) = planner.bare_tasks(instance, own, [0])
        if task.key not in self._files:
            self._files[task.key] = self._result(task, instance, work.file)
        if (file := self._files[task.key]) is None:
            return setting
        return planner.with_options(setting, _given(setting.options.model) | {work.option: file})

    def _result(self, task: Task, instance: Instance, name: str) -> Path | None:
        job, store = self._job, self._job.workspace.store
        record = job.cached(task.key)
        if record is None or not record.verified:
            if job.dry_run:
                return None
            say(f"{instance.label}: working out {name} once, for all tasks")
            planner = self._planner
            paths = {path_key(planner.file(path)): str(path) for path in list(planner.snapshots)}
            with Supervisor() as supervisor:
                delivery = supervisor.run_in_place(task, paths)
            if not delivery.record.verified:
                raise InputError(delivery.record.message or f"{instance.label}: no {name}")
            record = store.put(delivery.record, delivery.files)
        self._planner.say_once(record.notices)
        return lay_out({".": store.read(record.files[name][0])}, name, self._folder / task.key)


def _given(options: BaseModel) -> dict[str, object]:
    return {name: getattr(options, name) for name in sorted(options.model_fields_set)}
