"""What runs in a Ray worker. It knows nothing of the store or of MLflow."""

import os
import socket
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import ray

from railbench.execution.ray_start import REAL_HOME
from railbench.execution.supervisor import Delivery, OtherCode, Supervisor
from railbench.task import Task


@dataclass(frozen=True)
class Refusal:
    node: str
    reason: str


@cache
def _supervisor() -> Supervisor:
    return Supervisor(os.environ.get(REAL_HOME))


def work(task: Task, versions: dict[str, str], *contents: Mapping[str, Any]) -> Delivery | Refusal:
    """`contents` are the task's files, in order, from the node's object store."""
    files = {file["$file"]: content for file, content in zip(task.files(), contents, strict=True)}
    try:
        return _supervisor().run_stored(task, files.__getitem__, versions)
    except OtherCode as refusal:
        (here,) = refusal.args
    node = ray.get_runtime_context().get_node_id()
    differences = [f"{n} {here.get(n)}, not {v}" for n, v in versions.items() if here.get(n) != v]
    name = f"{socket.gethostname()} ({ray.util.get_node_ip_address()}, node {node[:8]})"
    return Refusal(node, f"worker {name} has {'; '.join(differences)}")
