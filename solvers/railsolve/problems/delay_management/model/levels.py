"""The relaxation that `optimal` grows: only the delays and decisions that have turned up so far.

A *level* is a variable "this event is at least so late". An arc that is on passes a level on, less
its slack:

    level(head, d − slack) ≥ level(tail, d) − off(arc)

That is the big-M row, cut into steps in which M is 1. Every row holds for every disposition
timetable, so the model bounds the optimum whichever rows it has. No delay needs an upper bound.

Delays are counted as *heights*, delay + the slack since the train's start, which stay the same
while a train catches up. So a level needs variables only at the *keys*, the events where some
level begins, and pays for all events up to the next key.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from railsolve.columns import Flags, Floats, Integers
from railsolve.numerics.arrays import spread

from .graph import DelayGraph

ALWAYS = -1
"""In place of a column: the delay that an event has whatever is decided."""
TOLERANCE = 1e-6
_STEP = 2**32
"""More seconds than any delay."""


class Push(NamedTuple):
    """An arc, a level at its tail, and the height that this asks of its head."""

    arc: int
    column: int
    height: int


class Levels:
    """The rows and columns of the relaxation so far."""

    def __init__(self, graph: DelayGraph) -> None:
        self.graph, arcs = graph, graph.arcs
        rides = arcs.take(arcs.rides)
        slack, starts = np.zeros(len(graph.weight), np.int64), np.ones(len(graph.weight), bool)
        slack[rides.head], starts[rides.head] = rides.slack, False
        offset, unavoidable = np.cumsum(slack), graph.delays(arcs.decision < 0)
        self.constant = float(graph.weight @ unavoidable)
        self._offset, self._floor = offset, unavoidable + offset
        self._rise = offset[arcs.head] - offset[arcs.tail] - arcs.slack
        self._train_end = np.r_[np.flatnonzero(starts)[1:], len(starts)][np.cumsum(starts) - 1]
        self._links = np.flatnonzero(~arcs.rides & ~arcs.when)
        self._swaps = np.flatnonzero(arcs.when)
        self._swaps = self._swaps[np.argsort(arcs.decision[self._swaps], kind="stable")]
        self._swap_first = np.searchsorted(
            arcs.decision[self._swaps], np.arange(graph.decisions + 1)
        )

        self.costs: list[float] = []
        self.lower: list[float] = []
        self._entries: tuple[list[int], list[int], list[float]] = ([0], [], [])
        self.column_of = np.full(graph.decisions + 1, ALWAYS)
        """By decision; the last entry serves the arcs that have none."""
        self._keys: dict[int, list[int]] = defaultdict(list)
        self._heights: dict[int, list[int]] = {}
        self._level: dict[tuple[int, int], int] = {}
        self._listed: list[int] = []
        self._repriced: set[int] = set()
        self._pushed: set[tuple[int, int]] = set()

    def rows(self, first: int = 0) -> sparse.csr_array:
        """The rows from this one on. Each is at least its entry in `lower`."""
        starts, columns, values = self._entries
        begin = starts[first]
        data = values[begin:], columns[begin:], np.array(starts[first:]) - begin
        return sparse.csr_array(data, (len(self.lower) - first, len(self.costs)))

    def decisions(self, values: Floats) -> Floats:
        """Every decision's value. One that the model lacks is as planned."""
        return np.r_[values, 0.0][self.column_of[:-1]]

    def delays(self, values: Floats) -> Integers:
        """The delays of the levels that are more likely than not."""
        key, height, column = self._steps(values)
        heights, likely = np.full(len(self._floor), -_STEP), values[column] > 0.5
        np.maximum.at(heights, key[likely], height[likely])
        keys = self._last_keys()
        carried = np.where(keys >= 0, heights[keys], self._floor)
        return np.maximum(carried, self._floor) - self._offset

    def broken(self, values: Floats) -> list[Push]:
        """The rows that are missing, and that these values break."""
        arcs, padded = self.graph.arcs, np.r_[values, 0.0]
        links = np.r_[self._links, self._swaps[self.column_of[arcs.decision[self._swaps]] >= 0]]
        chosen = padded[self.column_of[arcs.decision[links]]]
        off = np.where(arcs.when[links], 1 - chosen, chosen)
        links, off = links[off < 1 - TOLERANCE], off[off < 1 - TOLERANCE]
        key, height, column = self._steps(values)
        share = np.r_[values[column], 1.0, 0.0]

        def steps_at(events: Integers) -> tuple[Integers, Integers, Integers]:
            """The key before each event on its train, and the range of its steps."""
            own = last_key[events]
            return own, np.searchsorted(key, own), np.searchsorted(key, own, "right")

        last_key = self._last_keys()
        row, step = spread(*steps_at(arcs.tail[links])[1:])
        above = height[step] > self._floor[arcs.tail[links[row]]]
        row = np.r_[np.arange(len(links)), row[above]]
        step = np.r_[np.full(len(links), len(key)), step[above]]
        heights = np.r_[self._floor[arcs.tail[links]], height[step[len(links) :]]]
        arc, needed = links[row], share[step] - off[row]
        heights += self._rise[arc]
        matters = (needed > TOLERANCE) & (heights > self._floor[arcs.head[arc]])
        arc, step, heights, needed = arc[matters], step[matters], heights[matters], needed[matters]

        own, _, stop = steps_at(arcs.head[arc])
        ranks = key * _STEP + height - self._floor[key]
        found = np.searchsorted(ranks, own * _STEP + heights - self._floor[own])
        given = share[np.where((found < stop) & (own >= 0), found, -1)]
        short = needed > given + TOLERANCE
        columns = np.r_[column, ALWAYS][step[short]]
        pushes = map(Push, arc[short].tolist(), columns.tolist(), heights[short].tolist())
        return [push for push in pushes if push[:2] not in self._pushed]

    def add(self, pushes: Iterable[Push]) -> None:
        """Add the rows for these pushes, and the levels and decisions that they need."""
        for push in pushes:
            self._push(*push)

    def forbid(self, circle: list[int]) -> None:
        """One of the arcs of a deadlock must be off."""
        arcs = self.graph.arcs
        sides = {
            (int(arcs.decision[a]), bool(arcs.when[a])) for a in circle if arcs.decision[a] >= 0
        }
        terms = [(self._decision(d), -1.0 if when else 1.0) for d, when in sorted(sides)]
        self._row(terms, 1 - sum(when for _, when in sides))

    def reprice(self) -> list[int]:
        """Give each level the cost that it adds to the one below. Returns the columns changed."""
        changed = []
        for key in sorted(self._repriced):
            keys, heights = self._keys[self._train_end[key]], self._heights[key]
            at = bisect_left(keys, key) + 1
            part = slice(key, keys[at] if at < len(keys) else self._train_end[key])
            totals = (np.array(heights)[:, None] - self._floor[part]).clip(0) @ self.graph.weight[
                part
            ]
            below = 0.0
            for height, total in zip(heights, totals.tolist(), strict=True):
                changed.append(self._level[key, height])
                self.costs[changed[-1]], below = total - below, total
        self._repriced.clear()
        return changed

    def _steps(self, values: Floats) -> tuple[Integers, Integers, Integers]:
        """Key, height and column of the levels that are likelier than the next above, in order."""
        key, height, column = np.array(self._listed, np.int64).reshape(-1, 3).T
        order = np.flatnonzero(values[column] > TOLERANCE)
        order = order[np.lexsort((height[order], key[order]))]
        key, height, column = key[order], height[order], column[order]
        top: Flags = np.diff(key, append=-1) != 0
        top |= np.diff(values[column], append=0.0) < -TOLERANCE / 10
        return key[top], height[top], column[top]

    def _last_keys(self) -> Integers:
        keys = np.full(len(self._floor), -1)
        keys[list(self._heights)] = list(self._heights)
        keys = np.maximum.accumulate(keys)
        return np.where(self._train_end[keys] == self._train_end, keys, -1)

    def _push(self, arc: int, column: int, height: int) -> None:
        if (arc, column) in self._pushed:
            return
        self._pushed.add((arc, column))
        arcs = self.graph.arcs
        terms, lower = [(self._column(int(arcs.head[arc]), height), 1.0)], 1.0
        if column != ALWAYS:
            terms, lower = [*terms, (column, -1.0)], 0.0
        if (decision := int(arcs.decision[arc])) >= 0:
            swapped = bool(arcs.when[arc])
            terms.append((self._decision(decision), -1.0 if swapped else 1.0))
            lower -= swapped
        self._row(terms, lower)

    def _decision(self, decision: int) -> int:
        """Its column. A new one comes with the least that swapping does."""
        if self.column_of[decision] == ALWAYS:
            penalty, arcs = self.graph.penalty, self.graph.arcs
            self.column_of[decision] = len(self.costs)
            self.costs.append(float(penalty[decision]) if decision < len(penalty) else 0.0)
            for arc in self._swaps[slice(*self._swap_first[decision : decision + 2])].tolist():
                height = int(self._floor[arcs.tail[arc]] + self._rise[arc])
                if height > self._floor[arcs.head[arc]]:
                    self._push(arc, ALWAYS, height)
        return int(self.column_of[decision])

    def _column(self, event: int, height: int) -> int:
        """A level's column. A new level is carried along its train, until it is caught up."""
        keys = self._keys[self._train_end[event]]
        at = bisect_left(keys, event)
        if event not in self._heights:
            keys.insert(at, event)
            self._heights[event] = []
            if at:
                self._repriced.add(before := keys[at - 1])
                for carried in self._heights[before]:
                    self._carry(self._level[before, carried], carried, keys[at:])
        if (event, height) not in self._level:
            self._carry(self._new_level(event, height), height, keys[at + 1 :])
        return self._level[event, height]

    def _carry(self, column: int, height: int, keys: list[int]) -> None:
        for key in keys:
            if height <= self._floor[key]:
                return
            known = self._level.get((key, height))
            following = self._new_level(key, height) if known is None else known
            self._row([(following, 1.0), (column, -1.0)], 0.0)
            if known is not None:
                return
            column = following

    def _new_level(self, key: int, height: int) -> int:
        column = self._level[key, height] = len(self.costs)
        self.costs.append(0.0)
        self._listed += (key, height, column)
        self._repriced.add(key)
        heights = self._heights[key]
        at = bisect_left(heights, height)
        if at:
            self._row([(self._level[key, heights[at - 1]], 1.0), (column, -1.0)], 0.0)
        if at < len(heights):
            self._row([(column, 1.0), (self._level[key, heights[at]], -1.0)], 0.0)
        heights.insert(at, height)
        return column

    def _row(self, terms: list[tuple[int, float]], lower: float) -> None:
        starts, columns, values = self._entries
        for column, value in terms:
            columns.append(column)
            values.append(value)
        starts.append(len(columns))
        self.lower.append(lower)
