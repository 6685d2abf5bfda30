"""The kernels that build a first plan and anneal it."""

from typing import Any

import numpy as np

from railsolve.numerics.jit import inlined, part

from .routing import Style, reroute
from .schedule import (
    LATE,
    NEVER,
    NONE,
    RANK,
    Schedule,
    after,
    cut,
    end,
    finish,
    join,
    locate,
    place,
    routine,
    settle,
    wake,
)

MOST = 8
"""Trains in one move."""
FAR = 1 << 36
"""Seconds that stand for no limit."""


@inlined
def build(
    s: Schedule, heads: Any, shun: float, noise: float, seed: int, labels: Any, heap: Any
) -> int:
    """Route each train from its head on, in this order. The place of one that fails, or NONE.

    A train pushes those before it back only if it has no other way, as when it stands in theirs.
    """
    np.random.seed(seed)
    for head in heads:
        if s.nodes[head].start == NONE:
            start = max(1, s.ops[head].lower)
            place(s, head, start, start)
            join(s, head - 1, head)
            s.nodes[head - 1].cut, s.nodes[head].cut = False, True
    for head in heads:
        if s.nodes[head].prev != NONE:
            wake(s, head)
    failed = NONE
    for at in range(len(heads)):
        routed = False
        for reach in (0, FAR):
            if not routed and settle(s, NEVER):
                style = Style(reach, 1.0, 1.0, 0.1, shun, noise, 0.0, FAR)
                routed = reroute(s, heads[at], NEVER, style, labels, heap)
        if not (routed and settle(s, NEVER)) or s.totals[0].cost >= LATE:
            failed = at
            break
    finish(s, failed == NONE)
    return failed


@part
def _between(least: float, most: float) -> float:
    """At random, with each order of magnitude alike."""
    return least * (most / least) ** np.random.random()


@routine
def _trouble(s: Schedule, sources: Any, anywhere: bool) -> int:
    """The operation after a wait that makes its train late, or else any operation."""
    while True:
        op = s.nodes[sources[np.random.randint(len(sources) - 1)]].next
        chosen, waits, steps = NONE, 0, 0
        first = op
        while op != NONE:
            before, steps = s.nodes[op].prev, steps + 1
            ready = max(s.ops[op].lower, after(s.nodes[before].start, s.ops[before].duration))
            if s.nodes[op].start >> RANK > max(ready >> RANK, s.ops[op].due):
                waits += 1
                chosen = op if np.random.random() * waits < 1 else chosen
            op = s.nodes[op].next
        if waits and not anywhere:
            return chosen
        if waits or np.random.random() < 0.02:
            for _ in range(np.random.randint(steps)):
                first = s.nodes[first].next
            return first


@routine
def _partner(s: Schedule, op: int, chosen: Any, since: int, until: int, spread: float) -> int:
    """An operation of a further train that is close to this one's route or its alternatives."""
    best, least, centre = NONE, np.inf, s.nodes[op].start
    while s.nodes[op].start >= since and s.nodes[op].prev != NONE:
        op = s.nodes[op].prev
    while s.nodes[op].next != NONE and s.nodes[op].start <= until:
        ways = range(s.ops[op].first_successor, s.ops[op + 1].first_successor)
        op = s.nodes[op].next
        start, ending = s.nodes[op].start, end(s, op)
        far = 0.05 * spread + 0.1 * abs(start - centre) / (1 << RANK)
        way = s.successors[ways.start + np.random.randint(len(ways))]
        for use in range(s.ops[way].first_use, s.ops[way + 1].first_use):
            before = s.nodes[use].prev if way == op else locate(s, use, start)
            for near in (before, s.nodes[use if way == op else before].next):
                other = s.uses[near].op
                known = s.ops[other].train == NONE
                for one in chosen:
                    known |= s.ops[one].train == s.ops[other].train
                if not known:
                    gap = max(start - end(s, other), s.nodes[other].start - ending)
                    apart = far + max(0, (gap >> RANK) - s.uses[use].release)
                    score = apart * apart * np.random.random()
                    if score < least:
                        best, least = other, score
    return best


@routine
def _move(
    s: Schedule, sources: Any, heads: Any, scale: Any, chosen: Any, labels: Any, heap: Any
) -> bool:
    """Cut a few trains that meet out of a span of time, and put them back. False if that fails."""
    seconds, rate = scale
    chosen[0] = op = _trouble(s, sources, np.random.random() < 0.3)
    ready = after(s.nodes[s.nodes[op].prev].start, s.ops[s.nodes[op].prev].duration)
    since = max(ready, s.ops[op].lower) - (int(seconds * _between(1.0, 30.0)) << RANK)
    until = s.nodes[op].start + (int(seconds * _between(1.0, 30.0)) << RANK)
    count = 1
    while count < MOST and np.random.random() < (0.8 if count == 1 else 0.5):
        op = _partner(s, chosen[np.random.randint(count)], chosen[:count], since, until, seconds)
        if op == NONE:
            break
        at = np.random.randint(count + 1)  # They go back in a random order.
        chosen[count] = chosen[at]
        chosen[at] = op
        count += 1
    # Overtaking, or giving way for hours, needs a route that is open to its beginning or end.
    if np.random.random() < 0.1:
        since = 0
    if np.random.random() < 0.3:
        until = NEVER
    # Until the last train is back, times beyond the cuts can wait.
    horizon, kept = until, 0
    for at in range(count):
        head = heads[s.ops[chosen[at]].train]
        early = min(since, s.nodes[chosen[at]].start)
        while s.nodes[head].next != NONE and s.nodes[s.nodes[head].next].start < early:
            head = s.nodes[head].next
        if s.nodes[head].next != NONE:
            tail = cut(s, head, until)
            horizon = max(horizon, NEVER if tail == NONE else s.nodes[tail].start)
            chosen[kept], kept = head, kept + 1
    for at in range(kept):
        # The first train mostly sees the others as they were, with the gaps that the cuts left.
        if (at or np.random.random() < 0.25) and not settle(s, horizon):
            return False
        style = Style(
            reach=int(seconds * _between(0.5, 15.0)),
            push=_between(0.5, 2.5),
            knock_on=rate * _between(0.15, 2.0),
            haste=rate * _between(0.005, 0.3),
            shun=rate * seconds * 3 * np.random.random(),
            noise=rate * seconds * _between(0.002, 0.2),
            blur=seconds,
            gaps=24,
        )
        if not reroute(s, chosen[at], horizon, style, labels, heap):
            return False
    return settle(s, NEVER)


@inlined
def anneal(
    s: Schedule,
    sources: Any,
    heads: Any,
    scale: tuple[float, float],
    temperature: float,
    moves: int,
    bound: int,
    seed: int,
    best: Any,
    chosen: Any,
    labels: Any,
    heap: Any,
) -> int:
    """Make so many moves, or stop at the bound. `best` gets the nodes of each best plan left."""
    np.random.seed(seed)
    totals = s.totals[0]
    for done in range(moves):
        if totals.cost <= bound:
            return done
        keep = _move(s, sources, heads, scale, chosen, labels, heap)
        rise = totals.cost - totals.kept_cost
        keep = keep and totals.cost < LATE and rise <= -temperature * np.log(np.random.random())
        if keep and rise > 0 and totals.kept_cost < totals.best_cost:
            totals.best_cost = totals.kept_cost
            for at in range(len(best)):
                best[at] = s.kept[at]
        finish(s, keep)
    return moves
