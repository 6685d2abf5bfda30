"""One scenario as the methods see it: delays in seconds, and arcs that decisions switch on and off.

An arc that is on requires delay[head] ≥ delay[tail] − slack. Decision 1 drops a transfer, or swaps
two trains; the transfers come first.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from railsolve.columns import Columns, Flags, Floats, Integers
from railsolve.numerics.jit import njit

from ..instance import Day
from ..parameters import DelayManagementParameters
from ..read.scenarios import Scenario

NEVER = 2**60


@dataclass(frozen=True, eq=False)
class Arcs(Columns):
    """Sorted by tail."""

    tail: Integers
    head: Integers
    slack: Integers
    decision: Integers
    """−1 if the arc is always on."""
    when: Flags
    """The value of the decision that switches it on."""
    rides: Flags
    """A drive or dwell, which leads to the next event."""


class Schedule(NamedTuple):
    """Every event's delay in seconds, and what that costs."""

    cost: float
    delays: Integers


class Dispatch(NamedTuple):
    """What a method found for one scenario."""

    plan: Schedule | None
    bound: float | None = None
    proved: bool = False
    decisions: int = 0
    """How many of them the model had."""
    cut_short: bool = False
    infeasible: bool = False
    """An extension has left no schedule."""


@dataclass(frozen=True, eq=False)
class DelayGraph:
    """The arcs along which one scenario's delays spread, and the prices of the decisions."""

    arcs: Arcs
    planned: Integers
    earliest: Integers
    weight: Floats
    """The cost of a second's delay, by event."""
    penalty: Floats
    """The cost of dropping each transfer."""
    decisions: int

    @cached_property
    def first(self) -> Integers:
        """Where the arcs out of each event start."""
        return np.searchsorted(self.arcs.tail, np.arange(len(self.earliest) + 1))

    @cached_property
    def is_transfer(self) -> Flags:
        """By arc, whether it can be dropped at a penalty."""
        return (self.arcs.decision >= 0) & (self.arcs.decision < len(self.penalty))

    @cached_property
    def _transfers(self) -> Arcs:
        return self.arcs.take(self.is_transfer)

    @cached_property
    def _yielding(self) -> Integers:
        """For each pair, the first event that waits in the planned order, and in the other."""
        arcs = self.arcs.take(self.arcs.decision >= len(self.penalty))
        latest = np.argsort(-self.planned[arcs.head], kind="stable")
        heads = np.zeros((2, self.decisions), np.int64)
        heads[arcs.when[latest].astype(int), arcs.decision[latest]] = arcs.head[latest]
        return heads

    def first_come(self, delays: Integers) -> Flags:
        """The decisions that suit these delays, which need not keep the headways."""
        second, first = (self.planned + delays)[self._yielding]
        decisions, arcs = second < first, self._transfers
        decisions[arcs.decision] = delays[arcs.head] < delays[arcs.tail] - arcs.slack
        return decisions

    def with_order_fixed(self) -> "DelayGraph":
        """The graph in which trains keep their planned order, so that only the waits are open."""
        arcs = replace(self.arcs, decision=np.where(self.is_transfer, self.arcs.decision, -1))
        return replace(self, arcs=arcs.take(~arcs.when), decisions=len(self.penalty))

    def switched_on(self, decisions: Flags) -> Flags:
        """By arc, whether it holds under these decisions."""
        return np.r_[decisions, False][self.arcs.decision] == self.arcs.when

    def delays(self, on: Flags, max_wait: int = NEVER) -> Integers:
        """The least delays that keep these arcs; −1 for events held up by a deadlock.

        A transfer that would make its departure more than `max_wait` late is dropped.
        """
        limit = np.where(self.is_transfer, max_wait, NEVER)
        return _propagate(self.first, self.arcs.head, self.arcs.slack, on, limit, self.earliest)

    def plan(self, delays: Integers) -> Schedule:
        """These delays with their cost, the transfers that they miss included."""
        arcs = self._transfers
        missed = arcs.decision[delays[arcs.head] < delays[arcs.tail] - arcs.slack]
        return Schedule(float(self.weight @ delays + self.penalty[missed].sum()), delays)

    def deadlock(self, on: Flags, delays: Integers) -> list[int]:
        """The arcs of one circle among the events that `delays` left out."""
        stuck = np.flatnonzero(on & (delays[self.arcs.tail] < 0))
        waits_for = dict(zip(self.arcs.head[stuck].tolist(), stuck.tolist(), strict=True))
        event, seen = min(waits_for), dict[int, int]()
        while event not in seen:
            seen[event] = len(seen)
            event = int(self.arcs.tail[waits_for[event]])
        return [waits_for[event] for event in list(seen)[seen[event] :]]


def delay_graph(day: Day, params: DelayManagementParameters, scenario: Scenario) -> DelayGraph:
    """The graph of a day under one scenario's source delays, priced by the parameters."""
    events, transfers, headways = day.events, day.transfers, day.headways
    heads = np.flatnonzero(~day.starts)
    saving = params.catch_up * day.least * (events.kind == "arrival")
    least = day.least - np.floor(saving + 1e-6).astype(np.int64) + scenario.on_the_way
    swappable = np.isin(headways.pair, headways.pair[headways.swapped])
    order = np.where(swappable, len(transfers) + headways.pair, -1)

    def arcs(tail: Integers, head: Integers, seconds: Integers, *switches: Any) -> Arcs:
        return Arcs(tail, head, day.time[head] - day.time[tail] - seconds, *switches)

    turns, number = day.turns, np.arange(len(transfers))
    turning = turns.seconds + scenario.on_the_way[turns.target]
    joined = Arcs.stacked(
        [
            arcs(heads - 1, heads, least[heads], -1, False, True),
            arcs(turns.source, turns.target, turning, -1, False, False),
            arcs(transfers.source, transfers.target, transfers.seconds, number, False, False),
            arcs(
                headways.source, headways.target, headways.seconds, order, headways.swapped, False
            ),
        ]
    )
    minutes = transfers.next_train if params.missed_delay is None else params.missed_delay
    weight, penalty = day.passengers, transfers.passengers * minutes
    if params.weighting == "events" or (params.weighting == "auto" and not day.has_journeys):
        weight = np.where(events.passing, 0.0, 1.0)
        penalty = penalty * len(transfers) / (transfers.passengers.sum() or 1)
    return DelayGraph(
        joined.take(np.argsort(joined.tail, kind="stable")),
        day.time,
        scenario.at_event.copy(),
        weight / 60,
        penalty,
        len(transfers) + day.pairs,
    )


@njit(cache=True)
def _propagate(first: Any, head: Any, slack: Any, on: Any, limit: Any, earliest: Any) -> Any:
    delays, waiting = earliest.copy(), np.zeros(len(earliest), np.int64)
    for arc in range(len(head)):
        waiting[head[arc]] += on[arc]
    ready, count = np.empty(len(earliest), np.int64), 0
    for event in range(len(earliest)):
        if not waiting[event]:
            ready[count], count = event, count + 1
    while count:
        event, count = ready[count - 1], count - 1
        for arc in range(first[event], first[event + 1]):
            if on[arc]:
                following, needed = head[arc], delays[event] - slack[arc]
                if delays[following] < needed <= limit[arc]:
                    delays[following] = needed
                waiting[following] -= 1
                if not waiting[following]:
                    ready[count], count = following, count + 1
    for event in range(len(earliest)):
        if waiting[event]:
            delays[event] = -1
    return delays


def warm_up() -> None:
    """Compile the kernel, on a graph of one arc."""
    arcs = Arcs(*np.array([[0], [1], [0], [-1], [0], [1]]))
    times = np.zeros(2, np.int64)
    DelayGraph(arcs, times, times, np.ones(2), np.zeros(0), 0).delays(np.ones(1, bool))
