"""What the methods solve: arcs between events, each with a convex cost of its slack."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Times = NDArray[np.int32]
Pieces = tuple[tuple[int, float], ...]
"""(length, slope) of each linear piece, by rising slope. The lengths add up to the span."""


class Arc(NamedTuple):
    """Requires (time[head] − time[tail] − lower) mod period ≤ span, where span < period."""

    tail: int
    head: int
    lower: int
    pieces: Pieces
    base: float = 0.0
    """The cost at no slack."""

    @property
    def span(self) -> int:
        """The most slack that the arc may have."""
        return sum(length for length, _ in self.pieces)

    @property
    def cheapest(self) -> int:
        """The least slack at which the cost is least."""
        return sum(length for length, slope in self.pieces if slope < 0)

    def cost(self, slack: int) -> float:
        """At this slack."""
        total = self.base
        for length, slope in self.pieces:
            total += slope * min(length, slack)
            slack -= min(length, slack)
        return total

    def costs(self) -> NDArray[np.float64]:
        """The cost at each slack from 0 to the span."""
        steps = np.repeat([s for _, s in self.pieces], [length for length, _ in self.pieces] or 0)
        return self.base + np.concatenate([[0.0], np.cumsum(steps)])

    def reversed(self) -> "Arc":
        """The same constraint and costs, from head to tail."""
        pieces = tuple((length, -slope) for length, slope in self.pieces[::-1])
        return Arc(self.head, self.tail, -self.lower - self.span, pieces, self.cost(self.span))

    def within(self, first: int, last: int) -> "Arc":
        """The same arc with only the slacks from `first` to `last`."""
        pieces, at = [], 0
        for length, slope in self.pieces:
            if (kept := min(at + length, last) - max(at, first)) > 0:
                pieces.append((kept, slope))
            at += length
        return Arc(self.tail, self.head, self.lower + first, tuple(pieces), self.cost(first))


@dataclass(frozen=True)
class Pesp:
    """A Periodic Event Scheduling Problem over the events 0 … events − 1."""

    period: int
    events: int
    arcs: Sequence[Arc]
    constant: float = 0.0
    repeats: Sequence[int] | None = None
    """By arc, the time after which passengers have an equal one, of another run of the line.
    Only the annealer and the bound take the best of those."""

    @cached_property
    def moduli(self) -> NDArray[np.int64]:
        """By arc, `repeats` or else the period."""
        return (
            np.full(len(self.arcs), self.period)
            if self.repeats is None
            else np.array(self.repeats, np.int64)
        )

    @cached_property
    def columns(self) -> tuple[NDArray[np.int64], ...]:
        """Tail, head, lower bound within the period, and span of every arc."""
        rows = [(arc.tail, arc.head, arc.lower % self.period, arc.span) for arc in self.arcs]
        return tuple(np.array(rows, np.int64).reshape(-1, 4).T.copy())

    @cached_property
    def _pieces(self) -> tuple[NDArray[Any], ...]:
        """Arc, first slack, length and slope of every piece."""
        rows = [
            (index, end - length, length, slope)
            for index, arc in enumerate(self.arcs)
            for end, (length, slope) in zip(
                accumulate(n for n, _ in arc.pieces), arc.pieces, strict=True
            )
        ]
        arc, *rest = np.array(rows, float).reshape(-1, 4).T
        return arc.astype(np.int64), *rest

    @cached_property
    def base(self) -> float:
        """The cost if no arc had slack."""
        return self.constant + math.fsum(arc.base for arc in self.arcs)

    def slacks(self, times: Times) -> NDArray[np.int64]:
        """By arc, in this timetable."""
        tail, head, lower, _ = self.columns
        return (times[head] - times[tail] - lower) % self.period

    def cost(self, times: Times) -> float:
        """Of a timetable that is allowed."""
        arc, first, length, slope = self._pieces
        return self.base + math.fsum(slope * np.clip(self.slacks(times)[arc] - first, 0, length))

    def allows(self, times: Times) -> bool:
        """Whether every arc is within its span in this timetable."""
        return bool((self.slacks(times) <= self.columns[3]).all())
