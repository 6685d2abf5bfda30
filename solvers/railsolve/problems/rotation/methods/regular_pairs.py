"""Of the vehicles that stand on a time line, give each train the same one on all its days.

An arrival can take any later departure as long as some vehicle waits all the time between, and the
flow then costs the same. The nearest arrival is tried first, as it leaves the others most room.
"""

from typing import NamedTuple

import numpy as np

from ..model.hyperarcs import kernel, leaf, repeat
from ..model.hypergraph import Array, Tables

FARTHEST, TRIES = 1000, 20
"""Departures between an arrival and its own, and arrivals that a departure tries in each pass."""


class Standing(NamedTuple):
    tails: Array
    heads: Array
    """Rows of trip and port. A head's row is also its moment on its line."""
    row: Array
    """side × trip → its row, or -1."""
    joins: Array
    """By tail, its moment; -1 once it has a departure."""
    joining: Array
    first: Array
    """The tails by moment, and where each moment's begin."""
    earlier: Array
    waiting: Array
    boards: Array
    """By moment: the one before, the vehicles that wait on, and whether one is still to leave."""
    follower: Array


def regular_pairs(
    tables: Tables, tails: Array, heads: Array, joins: Array, later: Array, *flow: Array
) -> Array:
    """By tail, its head or -1. They are taken out of `flow`: what waits and what boards."""
    row, count = np.full((2, len(tables.trips)), -1), np.arange(len(tails))
    row[0, tails[:, 0]] = row[1, heads[:, 0]] = count
    joining = np.argsort(joins, kind="stable")
    first = np.searchsorted(joins[joining], np.arange(len(tails) + 1))
    waiting, boards = flow
    standing = Standing(
        *(tails, heads, row, joins.copy(), joining, first, np.argsort(later)),
        *(waiting, boards, np.full(len(tails), -1)),
    )
    _pair_all(tables, standing, (tables.trains >= 0).sum(1)[tables.trips["train"]])
    return standing.follower


@kernel
def _pair_all(tables: Tables, standing: Standing, days: Array) -> None:
    """Trains that run on the same days go first, then those that leave fewest trips over."""
    for left_over in (0, 1, 2, 4, 14):
        for head in range(len(standing.heads)):
            moment, j, tries = head, standing.heads[head, 0], 0
            for _ in range(FARTHEST * (days[j] > 1)):
                for rank in range(standing.first[moment], standing.first[moment + 1]):
                    tail = standing.joining[rank]
                    own = days[standing.tails[tail, 0]]
                    wanted = max(2, (own + days[j] - left_over + 1) // 2)
                    is_free = standing.boards[head] and standing.joins[tail] >= 0
                    if is_free and wanted <= min(own, days[j]):
                        _pair(tables, standing, tail, head, wanted)
                        tries += 1
                moment = standing.earlier[moment]
                if tries >= TRIES or not (standing.boards[head] and standing.waiting[moment]):
                    break


@leaf
def _pair(tables: Tables, standing: Standing, tail: int, head: int, wanted: int) -> None:
    """Connect the two trains on all days on which both run, if these are enough and all can be."""
    i, j, days = standing.tails[tail, 0], standing.heads[head, 0], 0
    for day in range(7):
        a, b = repeat(tables, i, j, day)
        if a >= 0:
            a, b, days = standing.row[0, a], standing.row[1, b], days + 1
            if min(a, b) < 0 or standing.joins[a] < 0 or not standing.boards[b]:
                return
    if days < wanted:
        return
    for day in range(7):
        if not _take(tables, standing, i, j, day, 1):
            for before in range(day):
                _take(tables, standing, i, j, before, -1)
            return
    for day in range(7):
        a, b = repeat(tables, i, j, day)
        if a >= 0:
            a, b = standing.row[0, a], standing.row[1, b]
            standing.follower[a], standing.joins[a], standing.boards[b] = b, -1, 0


@leaf
def _take(tables: Tables, standing: Standing, i: int, j: int, day: int, vehicles: int) -> bool:
    """Take so many out of those that wait between that day's two trips, if there are any."""
    a, b = repeat(tables, i, j, day)
    if a < 0:
        return True
    joins, head = standing.joins[standing.row[0, a]], standing.row[1, b]
    moment, steps = head, 0
    while moment != joins:
        moment, steps = standing.earlier[moment], steps + 1
        if steps > FARTHEST or standing.waiting[moment] < vehicles:
            return False
    while head != joins:
        head = standing.earlier[head]
        standing.waiting[head] -= vehicles
    return True
