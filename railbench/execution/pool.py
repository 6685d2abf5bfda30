"""Send tasks to Ray and collect their results. Lost work is tried again; a failed task is not."""

import time
from collections import Counter, deque
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import ray
from ray import exceptions

from railbench.console import say
from railbench.execution.nodes import Demand, Need, Offer, growth, is_our_machine, remote
from railbench.execution.ray_start import answers
from railbench.execution.supervisor import Delivery
from railbench.execution.worker import Refusal, work
from railbench.record import LOG, Record
from railbench.task import Task
from railbench.workspace.store import Store
from railsolve import InputError

ATTEMPTS = 3
GRACE_SECONDS = 30
"""How long a cluster has to begin growing for a task that fits none of its nodes."""
_SURVEY_SECONDS = 2
_MOST_HELD = 10_000


@dataclass(frozen=True)
class _Order:
    task: Task
    versions: dict[str, str]
    attempt: int = 1


class Pool:
    """The tasks under way on a Ray that is already started.

    A task that fits no node is held back, so that it never takes the place of one that does.
    """

    def __init__(self, store: Store, workers: int | None) -> None:
        self._store, self._workers = store, workers
        self._sent: dict[Any, _Order] = {}
        self._held: dict[Need, deque[_Order]] = {}
        self._hope: dict[Need, float] = {}
        """For each need that no node meets: when there last was a reason to wait."""
        self._refused: dict[str, str] = {}
        self._latest, self._any_sent = Need(1), False
        self._demand = Demand()
        self._node_ids: tuple[str, ...] = ()
        # An object is sent to a node once, however many tasks there ask for it.
        self._shared = lru_cache(maxsize=64)(self._share)
        self._head = None if is_our_machine() else ray.get_runtime_context().gcs_address
        self._survey()

    def __len__(self) -> int:
        return len(self._sent) + sum(map(len, self._held.values()))

    @property
    def places(self) -> int:
        """How many tasks like the latest that fitted can run at once."""
        return self._workers or max(1, self._latest.places(self._nodes))

    @property
    def has_room(self) -> bool:
        """A bounded queue, long enough to keep the workers fed."""
        return len(self._sent) < self._depth and len(self) < len(self._sent) + _MOST_HELD

    @property
    def _depth(self) -> int:
        return self._workers or 2 * self.places + 2

    def submit(self, task: Task, versions: dict[str, str]) -> None:
        self._hold(_Order(task, versions))
        self._send_what_fits()

    def cancel(self) -> None:
        """End what is under way. A Ray that belongs to the caller would go on with it."""
        for reference in self._sent:
            # Without force Ray sends an interrupt, which a job in the background ignores.
            ray.cancel(reference, force=True)
        self._sent.clear()
        self._demand.ask({}, ())

    def collect(self, usable: int) -> list[Delivery]:
        """What has finished, after waiting a moment. `usable` tasks could run at once by now."""
        if time.monotonic() - self._surveyed > _SURVEY_SECONDS:
            self._survey()
            if self._head:
                self._ask_for(min(usable, self._workers or usable))
        deliveries = self._give_up()
        if references := list(self._sent):
            if ray.wait(references, timeout=0.25)[0]:
                ready, _ = ray.wait(references, num_returns=len(references), timeout=0)
                deliveries += filter(None, map(self._receive, ready))
        elif not deliveries:
            time.sleep(0.25)
        self._send_what_fits()
        return deliveries

    def _receive(self, reference: Any) -> Delivery | None:
        order = self._sent.pop(reference)
        try:
            answer = ray.get(reference)
        except exceptions.RayTaskError as error:
            if isinstance(error.cause, OSError):
                answer = _lost(order, "error", f"the worker's disk failed: {error.cause}")
            else:
                raise InputError(
                    f"a worker cannot run railbench; install this version on every node\n{error}"
                ) from None
        except exceptions.TaskUnschedulableError:
            # Ray may cancel all waiting tasks of a size when it cannot meet the demand for it.
            self._hold(order)
            return None
        except exceptions.RayError as error:
            status = "out_of_memory" if isinstance(error, exceptions.OutOfMemoryError) else "error"
            answer = _lost(order, status, f"the worker was lost: {error}")
        if isinstance(answer, Refusal):
            self._refuse(answer)
            self._hold(order)
        elif answer.record.lost and order.attempt < ATTEMPTS:
            self._hold(replace(order, attempt=order.attempt + 1))
        else:
            return answer
        return None

    def _need(self, task: Task) -> Need:
        need = Need.of(task)
        if self._head:
            return need
        # On one machine, a limit above its memory means: one such task at a time.
        most = int(max(node.get("memory", 0) for node in self._nodes))
        return need._replace(memory=min(need.memory, most))

    def _hold(self, order: _Order) -> None:
        self._held.setdefault(self._need(order.task), deque()).append(order)

    def _send_what_fits(self) -> None:
        for need, orders in list(self._held.items()):
            if need.places(self._nodes):
                self._hope.pop(need, None)
                self._latest, self._any_sent = need, True
                while orders and len(self._sent) < self._depth:
                    order = orders.popleft()
                    contents = [self._shared(file["$file"]) for file in order.task.files()]
                    call = remote(work, need, tuple(self._refused))
                    self._sent[call.remote(order.task, order.versions, *contents)] = order
            elif need not in self._hope:
                self._hope[need] = time.monotonic()
                if self._head:
                    say(f"waiting for a node with {need} to join the cluster")
            if not orders:
                del self._held[need]

    def _give_up(self) -> list[Delivery]:
        ended = []
        for need, since in self._hope.items():
            late = not self._head or time.monotonic() - since > GRACE_SECONDS
            if late and need in self._held and not need.places(self._nodes):
                local = "" if self._head or not need.resources else ", or give a conf `resources`"
                why = f"{need.why_unmet(self._nodes)}; lower its limits{local}"
                if not (self._head or self._any_sent):
                    raise InputError(why)
                ended += [_lost(order, "error", why) for order in self._held.pop(need)]
        return ended

    def _ask_for(self, usable: int) -> None:
        held = Counter({need: min(len(orders), usable) for need, orders in self._held.items()})
        # Ray sees the tasks that were sent, and those to come are taken to be like the latest.
        seen = max(len(self._sent), self._latest.places(self._nodes))
        more = max(0, usable - held.total() - seen) if self._any_sent else 0
        self._demand.ask(held + Counter({self._latest: more}), self._node_ids)

    def _share(self, snapshot: str) -> Any:
        # As arrays, which workers read from shared memory without a copy.
        contents = self._store.contents(snapshot)
        return ray.put({place: np.frombuffer(data, np.uint8) for place, data in contents.items()})

    def _refuse(self, refusal: Refusal) -> None:
        if not self._head:
            raise InputError(
                f"the code has changed since this sweep began ({refusal.reason}). Finished tasks "
                "are stored under the code that made them; run the command again"
            )
        if refusal.node not in self._refused:
            say(f"refused: {refusal.reason}")
        self._refused[refusal.node] = refusal.reason
        self._survey()
        if not Need(1).places(self._nodes):
            reasons = "; ".join(self._refused.values())
            raise InputError(f"no worker is left: {reasons}. Install the same versions everywhere")

    def _survey(self) -> None:
        # Ray would end this process without a word to the user, a minute after its head is gone.
        if self._head and not any(answers(self._head) for _ in range(3)):
            raise ConnectionError(f"the head of the Ray cluster at {self._head} is gone")
        alive = {node["NodeID"]: node["Resources"] for node in ray.nodes() if node["Alive"]}
        self._nodes: list[Offer] = [alive[node] for node in alive if node not in self._refused]
        self._surveyed = time.monotonic()
        before, self._node_ids = self._node_ids, tuple(sorted(alive))
        # Ray would keep a task for ever whose last fitting node has gone.
        for reference, order in list(self._sent.items()):
            if not self._need(order.task).places(self._nodes):
                ray.cancel(reference, force=True)
                self._hold(self._sent.pop(reference))
        if self._head and self._hope:
            managed, coming = growth()
            # A cluster that is put together by hand may still lack all of its workers.
            empty = not (managed or Need(1).places(self._nodes))
            if coming or empty or before != self._node_ids:
                self._hope = dict.fromkeys(self._hope, self._surveyed)


def _lost(order: _Order, status: str, message: str) -> Delivery:
    facts: dict[str, Any] = {"environment": order.versions, "lost": True}
    record = Record(order.task, status, time.time(), message=message.splitlines()[0], **facts)
    return Delivery(record, {LOG: message.encode()})
