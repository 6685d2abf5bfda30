"""A problem that is checked at a glance and misbehaves on request. Users' files look like this."""

import ctypes
import os
import random
import signal
import time
from pathlib import Path

from railsolve import (
    ClockTime,
    Duration,
    InputError,
    InputFile,
    Metric,
    Outcome,
    Parameters,
    Problem,
    Settings,
    Verdict,
    parameter,
)


class Weights(Settings):
    near: float = parameter(1, "Of the distance to the target", ge=0)
    far: float = parameter(0, "Of the distance to zero", ge=0)


class ToyParameters(Parameters):
    x: float = parameter(0, "Where to stand", unit="km", symbol="ξ", ge=-1e6)
    n: int = parameter(0, "A whole number")
    horizon: Duration = parameter("3h", "How far to look", symbol="h")
    update: Duration = parameter("1h", "How often to look", symbol="p")
    start: ClockTime = parameter("06:00", "When to begin")
    weights: Weights = parameter(Weights(), "What counts")
    stops: tuple[str, ...] = parameter((), "A list of names")
    extra: InputFile | None = parameter(None, "A file with a number to add")
    act: str = parameter("well", "How to misbehave")
    pause: float = parameter(0, "Seconds to sleep")
    journal: str = parameter("", "A file that gets a line for each solve")


class ToyOptions(Settings):
    scale: float = parameter(1, "Multiplies the target")


def load(path, options):
    print(f"loading {path}")
    text = (path / "target.txt" if path.is_dir() else path).read_text()
    try:
        return float(text) * options.scale
    except ValueError:
        raise InputError(f"{path}:1: not a number; write one") from None


def validate(target, params):
    if params.update > params.horizon:
        raise InputError("update is longer than horizon; shorten it")


def stand(target, params, run):
    """Stand at x."""
    if params.journal:
        with open(params.journal, "a") as journal:
            journal.write(f"{params.x} {run.seed} {os.getpid()} {os.getppid()}\n")
    print("standing")
    time.sleep(0 if Path(f"{params.journal}.hurry").exists() else params.pause)
    run.record(incumbent=9, bound=0)
    run.record(incumbent=5, bound=float("-inf"))
    return ACTS[params.act](params, run) or Outcome({"x": params.x}, bound=0)


def overshoot(target, params, run):
    """Stand a step further."""
    return Outcome({"x": params.x + 1})


def _raise(params, run):
    raise ValueError("the <b>points</b> are frozen")


def _swell(params, run):
    held = b"x" * 600_000_000
    time.sleep(60 + held[0])


def _after_offers(ending, last=3):
    def act(params, run):
        run.offer(None, bound=0.25)
        if last is None:
            return ACTS[ending](params, run)
        run.offer({"x": 7}, objective=25)
        run.offer(plan := {"x": last}, bound=0.5)
        plan["x"] = "changed since"
        run.part(1).offer({"x": "only a step's"})
        return ACTS[ending](params, run)

    return act


def _environment(params, run):
    import numba
    from threadpoolctl import threadpool_info

    threads = {pool["num_threads"] for pool in threadpool_info()} | {numba.get_num_threads()}
    print(dict(os.environ))
    return Outcome({"x": 0}, metrics={"threads": max(threads), "cpus": run.cpus})


ACTS = {
    "well": lambda params, run: None,
    "raise": _raise,
    "swell": _swell,
    "environment": _environment,
    # PyDLL keeps the interpreter's lock, as a solver stuck in native code may.
    "hang": lambda params, run: ctypes.PyDLL(None).sleep(600),
    "segfault": lambda params, run: ctypes.string_at(0),
    "exit": lambda params, run: os._exit(3),
    "killed": lambda params, run: os.kill(os.getpid(), signal.SIGKILL),
    "infeasible": lambda params, run: Outcome(status="infeasible", message="no track"),
    "give_up": lambda params, run: Outcome(status="no_solution", bound=1, cut_short=True),
    "derail": lambda params, run: Outcome({"x": "ditch"}),
    "boast": lambda params, run: Outcome({"x": params.x}, objective=-1),
    "random": lambda params, run: Outcome({"x": random.random()}),
    "drift": lambda params, run: Outcome({"x": time.time() % 1000}, cut_short=True),
    "offer_and_hang": _after_offers("hang"),
    "offer_and_swell": _after_offers("swell"),
    "offer_and_give_up": _after_offers("give_up"),
    "offer_and_raise": _after_offers("raise"),
    "bound_and_swell": _after_offers("swell", last=None),
    "derail_and_swell": _after_offers("swell", last="ditch"),
}


def check(target, params, solution, seed):
    x = solution.get("x")
    if not isinstance(x, int | float):
        return Verdict(violations=["x is off the track"])
    extra = float(params.extra.read_text()) if params.extra else 0
    near, far = (x - target) ** 2 + seed, x**2
    metrics = {"near": near, "far": far, "unknown": float("nan")}
    return Verdict(params.weights.near * near + params.weights.far * far + extra, metrics)


def write(target, params, solution, folder: Path):
    (folder / "target.txt").write_text(str(solution["x"]))


PROBLEM = Problem(
    name="toy",
    parameters=ToyParameters,
    options=ToyOptions,
    load=load,
    validate=validate,
    methods={"stand": stand, "overshoot": overshoot},
    check=check,
    write=write,
    metrics={
        "near": Metric("Squared distance to the target, plus the seed", "km²"),
        "far": Metric("Squared distance to zero", "km²"),
        "unknown": Metric("Never known"),
    },
)
