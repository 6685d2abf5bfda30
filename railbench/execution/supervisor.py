"""Enforce a task's time and memory from outside, and survive whatever the task does."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from multiprocessing import Pipe
from pathlib import Path
from typing import Any, Self

import psutil

from railbench.execution.runner import OFFER, Paths, path_key
from railbench.guard import Guard
from railbench.record import LOG, Record
from railbench.snapshot import lay_out
from railbench.task import Task, digest_of
from railsolve.units import format_seconds

LOG_BYTES = 2_000_000
_POLL_SECONDS = 0.05
_THREAD_SETTINGS = ("OMP", "OPENBLAS", "MKL", "NUMBA", "NUMEXPR")
_SECRETS = ("MLFLOW_", "RAY_AUTH_", "DATABRICKS_")


def allowance(phase: str, time_limit: float) -> float:
    """Seconds before a phase is killed. A method gets a little extra to hand in its best plan."""
    return time_limit + max(5.0, 0.1 * time_limit) if phase == "solve" else max(time_limit, 300.0)


@dataclass(frozen=True)
class Delivery:
    """A result on its way to the store."""

    record: Record
    files: dict[str, bytes]
    bad_input: bool = False


class OtherCode(Exception):
    """A fresh runner has other versions than the task's key stands for. They are its argument."""


class _Runner:
    """One runner process, with thread pools of one size."""

    def __init__(self, cpus: int, home: str | None) -> None:
        self.cpus, self.used = cpus, False
        self.guard = Guard()
        self.log = self.guard.folder / "log"
        self.channel, theirs = Pipe()
        variables = {k: v for k, v in os.environ.items() if not k.startswith(_SECRETS)}
        variables |= {f"{library}_NUM_THREADS": str(cpus) for library in _THREAD_SETTINGS}
        variables |= {"PYTHONHASHSEED": "0", "PYTHONUTF8": "1"} | ({"HOME": home} if home else {})
        with theirs, self.log.open("ab") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-uPm", "railbench.execution.runner", str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=variables,
                pass_fds=[theirs.fileno()],
                process_group=self.guard.group,
            )

    def memory(self, with_children: bool) -> int:
        with contextlib.suppress(psutil.Error):
            process = psutil.Process(self.process.pid)
            family = [process, *(process.children(recursive=True) if with_children else [])]
            return sum(member.memory_info().rss for member in family)
        return 0

    def take_log(self) -> bytes:
        """The log since the last call: all of it, or its beginning and its end."""
        with self.log.open("r+b") as log:
            text = log.read(LOG_BYTES // 2)
            skipped = os.fstat(log.fileno()).st_size - LOG_BYTES
            if skipped > 0:
                log.seek(skipped, os.SEEK_CUR)
                text += f"\n[{skipped:,} bytes left out]\n".encode()
            text += log.read(LOG_BYTES // 2)
            log.truncate(0)
        return text

    def close(self) -> None:
        self.guard.close()
        self.process.kill()
        self.process.wait()
        self.channel.close()


class Supervisor:
    """Keeps one runner alive between tasks, so imports, kernels and instances are loaded once."""

    def __init__(self, home: str | None = None) -> None:
        self._home = home
        self._runner: _Runner | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        if self._runner:
            self._runner.close()
            self._runner = None

    def run_stored(
        self,
        task: Task,
        contents: Callable[[str], Mapping[str, Any]],
        expected: Mapping[str, str] | None = None,
        offer: str | None = None,
    ) -> Delivery:
        """Run a task whose files come by content, under the `expected` versions if any are given.

        With `offer`, that solution is checked and nothing is solved.
        """
        return self._run(task, lambda folder: unpack(task, contents, folder), expected, offer)

    def run_in_place(
        self, task: Task, paths: Paths, model: tuple[str, int] | None = None
    ) -> Delivery:
        """Run a task on the user's own files, so that messages name them.

        `model` is a file and a step, whose model is written first.
        """
        return self._run(task, lambda folder: paths, None, None, model)

    def _run(
        self,
        task: Task,
        paths: Callable[[Path], Paths],
        expected: Mapping[str, str] | None,
        offer: str | None,
        model: tuple[str, int] | None = None,
    ) -> Delivery:
        runner = self._runner
        if runner and (runner.cpus != task.limits["cpus"] or runner.process.poll() is not None):
            self.close()
        runner = self._runner = self._runner or _Runner(task.limits["cpus"], self._home)
        out, offered = runner.guard.folder / "out", runner.guard.folder / OFFER
        try:
            out.mkdir()
            offered.unlink(missing_ok=True)
            request = {"task": vars(task), "paths": paths(runner.guard.folder), "out": str(out)}
            wishes = {"expected": expected, "offer": offer, "model": model}
            result = _watch(runner, request | wishes, task.limits)
            written = [path for path in sorted(out.rglob("*")) if path.is_file()]
            files = {str(path.relative_to(out)): path.read_bytes() for path in written}
            files[LOG] = runner.take_log()
            shutil.rmtree(out)
            phase, status = result.pop("phase"), result.get("status")
            killed = phase == "solve" and status in ("timeout", "out_of_memory")
            last = offered.read_text() if killed and offered.exists() else None
        except BaseException:
            self.close()
            raise
        was_used, runner.used = runner.used, True
        if status in ("error", "timeout", "out_of_memory") or "found" in result:
            self.close()
        # What earlier tasks left in memory, data or code, must not count against this one.
        if was_used and (status == "out_of_memory" or "found" in result):
            return self._run(task, paths, expected, offer, model)
        if "found" in result:
            raise OtherCode(result["found"])
        bad_input = result.pop("bad_input", False)
        delivery = Delivery(Record(task, finished=time.time(), **result), files, bad_input)
        return _rescued(delivery, self._run(task, paths, expected, last)) if last else delivery


def _rescued(killed: Delivery, checked: Delivery) -> Delivery:
    """A killed task's result, given the check of the last solution that it offered."""
    log = {LOG: killed.files[LOG] + checked.files[LOG]}
    if checked.record.status not in ("feasible", "invalid"):
        return replace(killed, record=replace(killed.record, bound=checked.record.bound), files=log)
    before, after = killed.record.seconds, checked.record.seconds
    seconds = after | before | {"total": before["total"] + after["total"]}
    verdict = checked.record.message or "this is the last plan that it handed over"
    message = f"{killed.record.message}; {verdict}"
    record = replace(checked.record, seconds=seconds, cut_short=True, message=message)
    return Delivery(record, checked.files | log)


def unpack(task: Task, contents: Callable[[str], Mapping[str, Any]], folder: Path) -> Paths:
    """Lay a task's files out below `folder`, unless an earlier task did."""
    paths = {}
    for file in task.files():
        home = folder / digest_of(file)
        note = home.with_name(home.name + ".path")
        if not note.exists():
            note.write_text(str(lay_out(contents(file["$file"]), file["name"], home)))
        paths[path_key(file)] = note.read_text()
    return paths


def _watch(runner: _Runner, request: dict[str, Any], limits: dict[str, Any]) -> dict[str, Any]:
    started = since = time.monotonic()
    known: dict[str, Any] = {"phase": "load", "environment": request["expected"] or {}}
    polls = 0

    def seconds() -> dict[str, Any]:
        now = time.monotonic()
        return {"seconds": {known["phase"]: now - since, "total": now - started}}

    def ended(status: str, message: str, **more: Any) -> dict[str, Any]:
        with runner.log.open("a") as log:
            print(message, file=log)
        return known | seconds() | {"status": status, "message": message, **more}

    with contextlib.suppress(EOFError, ConnectionError):
        runner.channel.send_bytes(json.dumps(request).encode())
        while runner.process.poll() is None:
            message = runner.channel.poll(_POLL_SECONDS) and json.loads(runner.channel.recv_bytes())
            polls, phase = polls + 1, known["phase"]
            # Listing child processes is slow, so that is done less often.
            if limits["memory"] and runner.memory(polls % 10 == 0) > limits["memory"]:
                limit = f"{limits['memory'] / 1e6:,.0f} MB"
                return ended("out_of_memory", f"killed in its {phase} phase at over {limit}")
            if message and "result" in message:
                return known | seconds() | message["result"]
            if message:
                known, since = known | message, time.monotonic()
            elif time.monotonic() - since > (allowed := allowance(phase, limits["time"])):
                runner.process.send_signal(signal.SIGUSR1)
                time.sleep(0.2)
                why = f"killed after {format_seconds(allowed)} in its {phase} phase"
                return ended("timeout", why, cut_short=True)
    code = runner.process.wait()
    how = f"signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"exit code {code}"
    # These two come from outside: an operator, or the system when it runs out of memory.
    lost = -code in (signal.SIGKILL, signal.SIGTERM)
    return ended("error", f"the process ended in its {known['phase']} phase with {how}", lost=lost)
