"""Stored results with known values, made without computing anything."""

import json
import time
from dataclasses import replace

from railbench.experiment.grid import entries, find_instances, grid_points, swept
from railbench.experiment.planner import Planner
from railbench.experiment.reading import read_experiment
from railbench.record import Record
from railbench.sweep import describe
from railbench.workspace.folder import Workspace
from railbench.workspace.ledger import Plan


def store(project, body, outcome, name="study", sizes=(2,), code="first", params="", notices=()):
    """`outcome` gets a task's parameters, size and seed, and gives `near`, or None for a crash."""
    files = [project.write(f"{size}.txt", str(size)).name for size in sizes]
    experiment = read_experiment(project.experiment(body, name, json.dumps(files), params))
    planner, instances = (
        Planner(experiment.problem, experiment.code),
        find_instances(experiment, {}),
    )
    varied, plan = swept(experiment, instances), Plan()
    with Workspace(project.workspace) as workspace:
        for instance, point, seeds in grid_points(experiment, instances):
            for entry in entries(planner, instance, point, planner.setting(point), seeds, varied):
                task = replace(entry.task, key=entry.task.key[:-4] + code.encode().hex()[:4])
                options = {"size": int(instance.path.stem), "seed": task.seed}
                near = outcome(**task.params, **task.options, **options)
                record = Record(task, "error", time.time(), environment={"code": code})
                record = replace(record, notices=list(notices))
                if near is not None:
                    facts = {"objective": near, "metrics": {"near": near, "far": task.params["x"]}}
                    record = replace(record, status="feasible", verified=True, **facts)
                workspace.store.put(record, {})
                plan.add(replace(entry, task=task), record.status)
        workspace.ledger.begin(describe(experiment, varied), plan)
