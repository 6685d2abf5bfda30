"""The process that computes tasks, one after another, while a supervisor watches its limits."""

import ctypes
import errno
import faulthandler
import json
import os
import random
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import numpy as np

from railbench.record import SOLUTION
from railbench.task import FileRef, Task, replace_files
from railbench.versions import code_versions, environment, reached
from railsolve.catalogue import AnyProblem, find_problem
from railsolve.errors import InputError, collect_notices, notice
from railsolve.extension import parameters_from
from railsolve.own_files import read_own_file
from railsolve.solving import judge_offer, solution_json, solve
from railsolve.validation import validated

SOLUTION_FORMAT = "railbench_format"
OFFER = "offer.json"
"""Beside the folder for a task's files: the last solution that its method handed over."""
Paths = Mapping[str, str]
_found = lru_cache(maxsize=16)(find_problem)
_first_read: dict[Path, bytes] = {}


def path_key(file: FileRef) -> str:
    return f"{file['$file']}/{file['name']}"


def open_task(task: Task, paths: Paths) -> tuple[AnyProblem, Any, Any]:
    """A task's problem, instance and parameters, given where its files lie."""

    def located(data: Any) -> Any:
        return replace_files(data, lambda file: paths[path_key(file)])

    name = located(task.code) or task.problem
    problem = _found(name)
    instance, notices = _load(name, located(task.instance), json.dumps(located(task.options)))
    for message in notices:
        notice(message)
    return problem, instance, parameters_from(problem.parameters, located(task.params))


@lru_cache(maxsize=4)
def _load(name: str, path: str, options: str) -> tuple[Any, list[str]]:
    problem = _found(name)
    with collect_notices() as notices:
        return problem.load(Path(path), validated(problem.options, json.loads(options))), notices


def compute(
    task: Task, paths: Paths, out: Path, offer: str | None, on_phase: Callable[[str], None]
) -> dict[str, Any]:
    """Solve and check the task, or check `offer` in place of solving."""
    started = time.monotonic()
    problem, instance, params = open_task(task, paths)
    load_seconds = time.monotonic() - started
    # A method that uses the global generators is then repeatable too.
    random.seed(task.seed)
    np.random.seed(task.seed)
    if offer:
        on_phase("check")
        result = judge_offer(problem, instance, params, offer.encode(), task.seed)
    else:
        result = solve(
            problem,
            instance,
            params,
            seed=task.seed,
            time_limit=task.limits["time"],
            cpus=task.limits["cpus"],
            on_phase=on_phase,
            on_offer=partial(_keep, out.with_name(OFFER)),
        )
    for violation in result.violations:
        print(f"violation: {violation}")
    if result.solution is not None:
        data = json.loads(solution_json(result.solution))
        (out / SOLUTION).write_text(json.dumps({SOLUTION_FORMAT: 1} | data))
        if problem.write and result.verified:
            problem.write(instance, params, result.solution, out)
    seconds = {"load": load_seconds, **result.seconds, "total": time.monotonic() - started}
    fields = {name: value for name, value in vars(result).items() if name != "solution"}
    timing = [name for name, metric in problem.metrics.items() if metric.timing]
    fields |= {"seconds": seconds, "violations": result.violations[:100], "timing_metrics": timing}
    return fields


def _write_model(task: Task, paths: Paths, file: str, step: int) -> None:
    from railsolve.model_files import write_model

    notice(write_model(*open_task(task, paths), Path(file), step, task.seed))


def _keep(file: Path, offer: bytes) -> None:
    """Whole or not at all, as a kill can come at any moment."""
    draft = file.with_name(f"{OFFER}.{os.getpid()}.{threading.get_ident()}")
    draft.write_bytes(offer)
    os.replace(draft, file)


def code_of(task: Task, paths: Paths) -> tuple[str | None, tuple[str, ...]]:
    """The bundled problem and the user's files that a task runs."""
    return None if task.code else task.problem, tuple(paths[path_key(f)] for f in task.own_files())


@lru_cache(maxsize=64)
def versions_of(problem: str | None, own: tuple[str, ...]) -> dict[str, str]:
    """Those of the code in this process, which is unknown once its source has changed on disk."""
    sources = reached(problem, [read_own_file(Path(path)) for path in own])
    same = [_first_read.setdefault(s.path, s.text) == s.text for s in sources.values()]
    return code_versions(sources) | ({} if all(same) else {"code": "edited"})


def _answer(request: dict[str, Any], send: Callable[..., None]) -> dict[str, Any]:
    """The result, or the versions that are `found` here in place of those `expected`."""
    task, paths, expected = Task(**request["task"]), request["paths"], request["expected"]
    code = code_of(task, paths)
    if expected not in (None, versions := versions_of(*code)):
        return {"found": versions}
    send(environment=versions | environment())
    modules, out = len(sys.modules), Path(request["out"])
    try:
        if request["model"]:
            _write_model(task, paths, *request["model"])
        result = compute(task, paths, out, request["offer"], lambda phase: send(phase=phase))
    except (Exception, SystemExit) as error:
        result = _failure(error)
    if expected and len(sys.modules) != modules and versions_of.__wrapped__(*code) != versions:
        return {"found": versions | {"code": "edited"}}
    return result


def _failure(error: BaseException) -> dict[str, Any]:
    if isinstance(error, InputError):
        print(error)
        return {"status": "error", "message": str(error), "bad_input": True}
    traceback.print_exception(error)
    return {
        "status": "out_of_memory" if isinstance(error, MemoryError) else "error",
        "message": f"{type(error).__name__}: {error}",
        "lost": isinstance(error, OSError) and error.errno == errno.ENOSPC,
    }


def serve(supervisor: Connection) -> None:
    def send(**message: Any) -> None:
        supervisor.send_bytes(json.dumps(message).encode())

    libc = ctypes.CDLL(None)
    faulthandler.enable()
    # The supervisor asks where a task hangs before it kills it.
    faulthandler.register(signal.SIGUSR1)
    while True:
        try:
            request = json.loads(supervisor.recv_bytes())
        except EOFError:
            return
        with collect_notices() as notices:
            result = _answer(request, send)
        for message in notices:
            print(f"note: {message}")
        libc.fflush(None)
        send(result=result | {"notices": notices})


if __name__ == "__main__":
    serve(Connection(int(sys.argv[1])))
