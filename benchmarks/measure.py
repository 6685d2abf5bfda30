"""Time and peak memory of one call in a fresh process, and the table that benchmarks print."""

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).resolve().parent.parent
PEERS = Path(sys.prefix, "peers", "bin", "python")
"""A Python with other people's tools, which `make bench` installs: see peers.txt."""


class Measurement(NamedTuple):
    seconds: float
    megabytes: float
    value: Any


class Headline(NamedTuple):
    """A row of a table that `make bench` writes. Each script's `headline()` yields its own."""

    case: str
    ours: str
    baseline: str = ""
    """What it is, and its figure from the same run."""
    ratio: float | None = None
    """The baseline's time over ours."""
    megabytes: float | None = None
    growth: float | None = None
    """The time at ten times the size, over the time at this size."""


def measured(function: Callable[..., Any], *arguments: Any) -> Measurement:
    """Call a module-level function in a new process, so that no run warms another."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure, function, arguments).result()


def _measure(function: Callable[..., Any], arguments: Sequence[Any]) -> Measurement:
    started = time.perf_counter()
    value = function(*arguments)
    return Measurement(time.perf_counter() - started, peak_megabytes(), value)


def peak_megabytes() -> float:
    if sys.platform == "linux":
        # ru_maxrss would include the parent's peak, which Linux carries across exec.
        status = Path("/proc/self/status").read_text()
        return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def markdown(rows: Sequence[Mapping[str, Any]]) -> str:
    names = list(dict.fromkeys(name for row in rows for name in row))
    lines = [names, ["---"] * len(names), *([_cell(row.get(n)) for n in names] for row in rows)]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)


def table(rows: Sequence[Mapping[str, Any]]) -> None:
    print(markdown(rows), end="\n\n", flush=True)


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
    return "–" if value is None else f"{value:,}" if isinstance(value, int) else str(value)
