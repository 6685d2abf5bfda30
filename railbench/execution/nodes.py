"""What a Ray's nodes can hold, and what is asked of its autoscaler."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import ray

from railbench.task import Task

Offer = Mapping[str, float]
"""A node's resources, as Ray offers them to tasks."""
_MOST_ASKED = 2000


class Need(NamedTuple):
    """What a task holds while it runs."""

    cpus: int
    memory: int = 0
    resources: tuple[tuple[str, int], ...] = ()

    @classmethod
    def of(cls, task: Task) -> "Need":
        custom = tuple(sorted(task.limits.get("resources", {}).items()))
        return cls(task.limits["cpus"], task.limits["memory"] or 0, custom)

    def places(self, nodes: Sequence[Offer]) -> int:
        """How many such tasks the nodes can run at once."""
        amounts = [("CPU", self.cpus), ("memory", self.memory), *self.resources]
        return sum(min(int(node.get(n, 0) // a) for n, a in amounts if a) for node in nodes)

    def __str__(self) -> str:
        memory = [f"{self.memory / 1e9:g} GB"] if self.memory else []
        return ", ".join([f"{self.cpus} CPU", *memory, *(f"{a} {n}" for n, a in self.resources)])

    def why_unmet(self, nodes: Sequence[Offer]) -> str:
        def most(name: str) -> float:
            return max((node.get(name, 0) for node in nodes if node.get("CPU")), default=0)

        offers = [f"{most('CPU'):g} CPU", *(f"{most(n):g} {n}" for n, _ in self.resources)]
        if self.memory:
            offers.append(f"{most('memory') / 1e9:.3g} GB, which is about 70% of a node's memory")
        return f"no node has {self} for this task; the most that Ray offers is {', '.join(offers)}"


@lru_cache(maxsize=64)
def remote(function: Any, need: Need, avoided: tuple[str, ...]) -> Any:
    """`function` as a Ray task of that size, on any node but the avoided."""
    custom = dict(need.resources)
    return ray.remote(
        num_cpus=need.cpus,
        num_gpus=custom.pop("GPU", None),
        memory=need.memory or None,
        resources=custom,
        label_selector={"ray.io/node-id": f"!in({','.join(avoided)})"} if avoided else None,
        # Ray's own retries have no bound for tasks that it kills for their memory.
        max_retries=0,
    )(function)


def _nothing() -> None:
    pass


class Demand:
    """Empty tasks that only a new node may run, as an autoscaler adds nodes for waiting tasks.

    Ray's `request_resources` would outlive a killed driver, replace other users' requests, and
    start nothing if it is more than the cluster may have.
    """

    def __init__(self) -> None:
        self._waiting: dict[Need, list[Any]] = {}
        self._nodes: tuple[str, ...] = ()

    def ask(self, wanted: Mapping[Need, int], nodes: tuple[str, ...]) -> None:
        """Ask for so many places beyond those of these nodes."""
        for need in {*wanted, *self._waiting}:
            waiting = self._waiting.setdefault(need, [])
            count = min(wanted.get(need, 0), _MOST_ASKED)
            while len(waiting) > (count if nodes == self._nodes else 0):
                ray.cancel(waiting.pop())
            waiting += [remote(_nothing, need, nodes).remote() for _ in range(count - len(waiting))]
        self._nodes = nodes


def is_our_machine() -> bool:
    """Whether this process started its Ray, and did not join one."""
    node = ray._private.worker._global_node
    return bool(node and node.is_head())


def growth() -> tuple[bool, bool]:
    """Whether an autoscaler runs the cluster, and whether it has nodes on their way."""
    from ray.autoscaler.v2.sdk import get_cluster_status
    from ray.experimental.internal_kv import _internal_kv_get

    managed = coming = False
    with suppress(Exception):  # Neither is offered by every Ray, or through Ray's client.
        status = get_cluster_status(ray.get_runtime_context().gcs_address)
        managed = any(node.instance_id for node in (*status.active_nodes, *status.idle_nodes))
        coming = bool(status.pending_launches or status.pending_nodes)
    with suppress(Exception):  # The first autoscaler reports in a way of its own.
        report = json.loads(_internal_kv_get("__autoscaling_status"))["autoscaler_report"]
        coming = coming or bool(report["pending_nodes"] or report["pending_launches"])
    return managed, coming
