"""What the platform costs for each task: python benchmarks/overhead.py [part …] [--tasks N …]

`tune` needs `make peers`. Ray is started, and MLflow's database made, before any
clock; a sweep's time runs from reading the experiment until its last run is in MLflow.
"""

import argparse
import os
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

from idle_problem import METRICS, PARAMS
from measure import Headline, measured, peak_megabytes, table

from railbench.commands.sweeps import sweep
from railbench.conf import Conf
from railbench.execution.ray_start import started_ray
from railbench.sweep import Job
from railbench.tracking.database import OFFLINE
from railbench.workspace.folder import Workspace

PROBLEM = Path(__file__).with_name("idle_problem.py").resolve()
CPUS = os.cpu_count()


@contextmanager
def warm_workspace():
    with tempfile.TemporaryDirectory() as folder, started_ray(), Workspace(folder) as workspace:
        grid(workspace, "warm", 2 * CPUS, spin=0.5, first=-100)
        yield workspace


def grid(workspace, name, tasks, spin=0.0, first=1, uri=None):
    path = workspace.folder / f"{name}.yaml"
    path.write_text(
        f"problem: {PROBLEM}\ninstances: {PROBLEM}\nparams: {{spin: {spin}}}\n"
        f"grid: {{x: {{from: {first}, to: {first + tasks - 1}}}}}"
    )
    started = time.time()
    sweep(path, (), Job(workspace, Conf(tracking_uri=uri)))
    assert workspace.ledger.statuses(name) == {"feasible": tasks}
    return started, time.time()


def empty_tasks(tasks):
    with warm_workspace() as workspace:
        started, ended = grid(workspace, "empty", tasks)
        first = next(workspace.finished("empty"))[1].finished
        # Before the workspace is deleted, which takes memory of its own.
        return (ended - started) / tasks, first - started, peak_megabytes()


def tune_trials(trials, reuse):
    os.environ.update(OFFLINE)
    with warm_workspace() as workspace:
        from ray import tune
        from ray.air.integrations.mlflow import MLflowLoggerCallback

        os.chdir(workspace.folder)
        os.environ["HOME"] = str(workspace.folder)
        logger = MLflowLoggerCallback("sqlite:///mlflow.db", experiment_name="tune")
        metrics = dict(METRICS)

        def seconds(count):
            started = time.time()
            found = tune.Tuner(
                lambda config: metrics,
                param_space=PARAMS | {"spin": 0.0, "x": tune.grid_search(list(range(count)))},
                tune_config=tune.TuneConfig(reuse_actors=reuse),
                run_config=tune.RunConfig(
                    storage_path=str(workspace.folder), callbacks=[logger], verbose=0
                ),
            ).fit()
            assert (len(found), found.num_errors) == (count, 0)
            return time.time() - started

        seconds(2)
        return seconds(trials) / trials


def busy_share(tasks, stall):
    """The share of the workers' time that went into tasks of one CPU second."""
    with warm_workspace() as workspace, socket.create_server(("127.0.0.1", 0)) as silent:
        os.environ["MLFLOW_HTTP_REQUEST_TIMEOUT"] = "3"
        uri = f"http://127.0.0.1:{silent.getsockname()[1]}" if stall else None
        started, ended = grid(workspace, "busy", tasks, spin=1, uri=uri)
        if stall:
            ended = max(record.finished for _, record in workspace.finished("busy"))
    return tasks / CPUS / (ended - started)


def command_seconds(*arguments, folder=None):
    started = time.perf_counter()
    subprocess.run([sys.executable, *arguments], cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - started


def against_tune(options):
    ours = measured(empty_tasks, 1000).value[0]
    theirs = measured(tune_trials, 40, True).value
    row = {"railbench (ms a task)": 1000 * ours, "Tune, actors reused (ms)": 1000 * theirs}
    table([row | {"ratio": ours / theirs}])


def scale(options):
    rows = []
    for tasks in options.tasks:
        each, first, megabytes = measured(empty_tasks, tasks).value
        row = {"tasks": tasks, "ms a task": 1000 * each, "driver (MB)": megabytes}
        rows.append(row | {"first result after (s)": first})
        rows[-1]["time ratio"] = each * 1000 / rows[0]["ms a task"]
        rows[-1]["memory ratio"] = megabytes / rows[0]["driver (MB)"]
    table(rows)


def efficiency(options):
    cases = {"in the workspace": False, "a server that never answers": True}
    table(
        [
            {"MLflow": name, "parallel efficiency": measured(busy_share, 30 * CPUS, stall).value}
            for name, stall in cases.items()
        ]
    )


def starting_times():
    with tempfile.TemporaryDirectory() as folder:
        os.environ["NUMBA_CACHE_DIR"] = folder  # As after an installation: nothing is compiled.
        quickstart = ("-m", "railbench", "run", "quickstart")
        return {
            "python -c pass": min(command_seconds("-c", "pass") for _ in range(5)),
            "railbench --help": min(command_seconds("-m", "railbench", "--help") for _ in range(5)),
            "railbench run quickstart": command_seconds(*quickstart, folder=folder),
            "the same, cached": command_seconds(*quickstart, folder=folder),
        }


def start(options):
    table([{"command": name, "seconds": seconds} for name, seconds in starting_times().items()])


def headline(tasks=1000):
    small, _, megabytes = measured(empty_tasks, tasks).value
    tune = measured(tune_trials, 40, True).value
    large, _, more_megabytes = measured(empty_tasks, 10 * tasks).value
    figures = f"{1000 * small:.1f} ms", f"Ray Tune with MLflow: {1000 * tune:.0f} ms", tune / small
    case = f"an empty task, of {tasks:,}"
    yield Headline(case, *figures, megabytes, 10 * large / small)
    case = f"an empty task, of {10 * tasks:,}"
    yield Headline(case, f"{1000 * large:.1f} ms", megabytes=more_megabytes)
    for stall, where in ((False, "MLflow local"), (True, "MLflow never answering")):
        share = measured(busy_share, 20 * CPUS, stall).value
        yield Headline(f"one-second tasks, {where}", f"{share:.0%} of the cores' time")
    _, helped, first, cached = measured(starting_times).value.values()
    yield Headline("`railbench --help`", f"{helped:.2f} s")
    yield Headline("`railbench run quickstart`", f"{first:.0f} s at first, then {cached:.1f} s")


if __name__ == "__main__":
    parts = {"tune": against_tune, "scale": scale, "efficiency": efficiency, "start": start}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument("--tasks", nargs="+", type=int, default=[1000, 10_000, 100_000])
    options = parser.parse_args()
    for part in options.parts:
        parts[part](options)
