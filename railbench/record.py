"""A task's result, as it is stored and as it is shown."""

from dataclasses import dataclass, field
from typing import Any

from railbench.task import Task, digest_of
from railbench.versions import IN_KEY

SOLUTION, LOG = "solution.json", "log.txt"
CRASHED = ("error", "invalid")
FAILED = (*CRASHED, "timeout", "out_of_memory")
ORIGIN = "origin."
"""Begins the names of the task whose solution is another task's instance."""
PHASES = ("load", "build", "solve", "check", "total")


@dataclass(frozen=True)
class Record:
    task: Task
    status: str
    finished: float
    """When it ended, in seconds since 1970. It also tells a recomputed result from the last."""
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    verified: bool = False
    metrics: dict[str, float | None] = field(default_factory=dict)
    timing_metrics: list[str] = field(default_factory=list)
    """Those that depend on the machine's speed."""
    seconds: dict[str, float] = field(default_factory=dict)
    cut_short: bool = False
    message: str = ""
    violations: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    trace: list[dict[str, float]] = field(default_factory=list)
    environment: dict[str, str] = field(default_factory=dict)
    lost: bool = False
    """It is no last word, as the machine failed and not the task. A rerun computes it again."""
    files: dict[str, tuple[str, int]] = field(default_factory=dict)
    """Hash and size of the log, the solution and whatever else the problem wrote."""

    @property
    def code_version(self) -> str:
        """Equal for two results when all the code in their keys was, the user's own included."""
        return digest_of(self.versions, sorted(f["$file"] for f in self.task.own_files()))[:8]

    @property
    def versions(self) -> dict[str, str | None]:
        """The part of the environment that is in the key."""
        return {name: self.environment.get(name) for name in IN_KEY}

    def shown(self, instance: str) -> dict[str, Any]:
        """The result as `solve --json` prints it."""
        return {
            "key": self.task.key,
            "problem": self.task.problem,
            "instance": instance,
            "params": self.task.shown_params(),
            "seed": self.task.seed,
            "status": self.status,
            "objective": self.objective,
            "bound": self.bound,
            "gap": self.gap,
            "verified": self.verified,
            "metrics": self.metrics,
            "seconds": {phase: self.seconds.get(phase) for phase in PHASES},
            "limits": self.task.limits,
            "cut_short": self.cut_short,
            "message": self.message or None,
        }


def record_data(record: Record) -> dict[str, Any]:
    return vars(record) | {"task": vars(record.task)}


def record_from(data: dict[str, Any]) -> Record:
    fields: dict[str, Any] = data | {"task": Task(**data["task"])}
    return Record(**fields)
