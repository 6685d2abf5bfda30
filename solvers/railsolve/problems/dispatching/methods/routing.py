"""The best way to close a cut in one train's route, between the others or ahead of them.

A label is an operation in one gap of its resources' orders. Beside the real `start` it has a
`turn`: the latest moment of any event that the train has waited for. The train may go ahead of any
event after its turn, and so push it back. No such event leads to one that the train waited for, so
no deadlock can arise.
"""

from typing import Any, NamedTuple

import numpy as np

from railsolve.numerics.jit import part

from .schedule import (
    ITEMS,
    LATE,
    NEVER,
    NONE,
    RANK,
    Schedule,
    after,
    edit,
    end,
    follower,
    join,
    locate,
    place,
    pop,
    push,
    released,
    routine,
    start_of,
    wake,
    wake_followers,
)


class Style(NamedTuple):
    """How a route is valued. The search draws these anew for each train, which varies its moves."""

    reach: int
    """The seconds by which another train may be pushed back."""
    push: float
    """The weight of the cost that this adds to that train."""
    knock_on: float
    """The cost of each second that this train then passes on to a third."""
    haste: float
    """The cost of each second lost, even if the train stays on time."""
    shun: float
    """The cost of following a train whose own route is cut, which may then find no way on."""
    noise: float
    """The most that is added at random to the cost of an alternative."""
    blur: float
    """Two labels that differ by less than this in seconds or cost are compared by their sum."""
    gaps: int
    """How many gaps to try on each operation."""


LABEL = np.dtype(
    [(name, np.int64) for name in ("op", "start", "turn", "until", "parent", "rival", "victim")]
    + [("cost", float), ("paid", float)]
)
"""`until` ends the gap, `rival` is the operation's previous label, and `victim` was pushed."""


@routine
def _measure_slack(s: Schedule, first: int) -> None:
    """From here on, how late this train may be at no cost (`free`) or harm to others (`calm`)."""
    now, op = s.totals[0].insertions, first
    while s.ops[op].measured != now and s.nodes[op].next != NONE:
        op = s.nodes[op].next
    while True:
        own, node = s.ops[op], s.nodes[op]
        if own.measured != now:
            own.measured, own.free, own.calm = now, NEVER >> RANK, NEVER >> RANK
            if node.next != NONE:
                own.free = s.ops[node.next].free - own.duration
                own.calm = s.ops[node.next].calm - own.duration
            if node.cut or own.first_cost < s.ops[op + 1].first_cost:
                own.free = min(own.free, max(own.due, node.start >> RANK))
            for use in range(s.ops[node.prev].first_use, s.ops[node.prev + 1].first_use):
                other = s.uses[follower(s, use, own.train)].op
                latest = max(s.nodes[other].start >> RANK, s.ops[other].due)
                own.calm = min(own.calm, latest - s.uses[use].release)
        if op == first:
            return
        op = node.prev


@part
def _pushing(s: Schedule, label: Any, leaves: int, style: Style) -> tuple[int, float]:
    """The train that suffers most if the labelled operation ends at this moment, and how much."""
    victim, worst, train = NONE, 0.0, s.ops[label.op].train
    for use in range(s.ops[label.op].first_use, s.ops[label.op + 1].first_use):
        op = s.uses[follower(s, locate(s, use, label.turn), train)].op
        time, other = (leaves >> RANK) + s.uses[use].release, s.ops[op]
        moved = time - (s.nodes[op].start >> RANK)
        if moved > 0:
            _measure_slack(s, op)
            harm = style.push * other.weight * max(0, time - other.free) + style.haste * moved
            harm += style.knock_on * max(0, time - other.calm)
            if harm > worst:
                victim, worst = other.train, harm
    return victim, worst


@part
def _gap(s: Schedule, op: int, start: int, turn: int, limit: int, reach: int) -> Any:
    """The first gap from this turn on: start, turn, its end, and whether it follows a cut."""
    train, earliest = s.ops[op].train, start
    while True:
        start, until, risky, asked = earliest, NEVER, False, turn
        for use in range(s.ops[op].first_use, s.ops[op + 1].first_use):
            before = locate(s, use, asked)
            if s.uses[before].train != train and s.uses[before].train != NONE:
                turn = max(turn, end(s, s.uses[before].op))
                start = max(start, released(s, before, train))
                risky |= s.nodes[s.uses[before].op].cut
            until = min(until, start_of(s, s.nodes[before].next))
        turn = max(turn, start - (reach << RANK))
        if turn < until < after(start, s.ops[op].duration) - (reach << RANK):
            turn = until
        if turn < until or turn >= limit:
            return start, turn, until, risky


@routine
def _search(s: Schedule, head: int, horizon: int, style: Style, labels: Any, heap: Any) -> int:
    """A* from the head to the operation after the cut, or to the exit. The last label, if any."""
    tail, train, now = s.nodes[head].next, s.ops[head].train, s.totals[0].insertions
    limit = horizon if tail == NONE else min(horizon, s.nodes[tail].start)
    first, count, salt = labels[0], 1, np.random.randint(1 << 30)
    first.op, first.parent, first.victim, first.cost, first.until = head, NONE, NONE, 0.0, NEVER
    first.start = first.turn = s.nodes[head].start
    for use in range(s.ops[head].first_use, s.ops[head + 1].first_use):
        first.until = min(first.until, start_of(s, s.nodes[use].next))
    heap[0], heap[1] = 1, ITEMS
    while heap[0] and first.turn < limit:
        # Counted from the top, so that of equal labels the newest comes first.
        at = ITEMS - pop(heap)
        label = labels[at]
        if label.cost < 0:
            continue
        ways = range(s.ops[label.op].first_successor, s.ops[label.op + 1].first_successor)
        if label.op == tail or (not len(ways) and label.until == NEVER):
            return at
        done, last = after(label.start, s.ops[label.op].duration), min(limit, label.until)
        for way in ways:
            op = s.successors[way]
            own, ready = s.ops[op], max(done, s.ops[op].lower)
            turn = max(label.turn, ready - (style.reach << RANK))
            for _ in range(style.gaps if tail == NONE or op <= tail else 0):
                if op == tail:
                    start, turn, until, risky = ready, label.turn, NEVER, False
                    for use in range(own.first_use, s.ops[op + 1].first_use):
                        before = s.nodes[use].prev
                        if s.uses[before].train != train and s.uses[before].train != NONE:
                            turn = max(turn, end(s, s.uses[before].op))
                            start = max(start, released(s, before, train))
                    if turn >= min(horizon, label.until):
                        break
                else:
                    if turn >= last:
                        break
                    start, turn, until, risky = _gap(s, op, ready, turn, last, style.reach)
                    if turn >= last:
                        break
                if count == len(labels):
                    return NONE
                new = labels[count]
                new.op, new.start, new.turn, new.until, new.parent = op, start, turn, until, at
                new.victim, new.paid = _pushing(s, label, start, style)
                new.cost = label.cost + _unpaid(labels, new) + style.shun * risky
                if len(ways) > 1:
                    new.cost += style.noise * (((op + salt) ** 2 * 2654435761 >> 20) & 255) / 255
                for cost in range(own.first_cost, s.ops[op + 1].first_cost):
                    if (start >> RANK) >= s.costs[cost].threshold:
                        late = (start >> RANK) - max(s.costs[cost].threshold, own.soonest)
                        new.cost += s.costs[cost].increment + s.costs[cost].coeff * max(0, late)
                if new.cost >= LATE:
                    break
                if own.labelled != now:
                    own.labelled, own.label = now, NONE
                if _undominated(labels, new, own.label, style.blur, style.haste + own.weight):
                    new.rival, own.label = own.label, count
                    value = new.cost + style.haste * max(0, (start >> RANK) - own.soonest)
                    if own.first_successor < s.ops[op + 1].first_successor:
                        value += own.weight * max(0, (start >> RANK) - own.due)
                    push(heap, int(min(16 * value, 2.0**38)), ITEMS - count)
                    count += 1
                turn = until
                if until == NEVER:
                    break
    return NONE


@part
def _unpaid(labels: Any, new: Any) -> float:
    """A train that is pushed on several resources in a row is late only once."""
    paid, at = 0.0, new.parent
    for _ in range(12 if new.victim != NONE else 0):
        if at == NONE:
            break
        if labels[at].victim == new.victim:
            paid = max(paid, labels[at].paid)
        at = labels[at].parent
    return max(0.0, new.paid - paid)


@part
def _undominated(labels: Any, new: Any, rival: int, blur: float, rate: float) -> bool:
    """Whether no label in the same gap is as good. Those that are worse get a negative cost."""
    while rival != NONE:
        old = labels[rival]
        if old.until == new.until and old.cost >= 0:
            later, dearer = (new.start - old.start) / (1 << RANK), new.cost - old.cost
            if dearer + rate * later >= 0 and min(later, dearer) >= -blur:
                return False
            if dearer + rate * later < 0 and max(later, dearer) <= blur:
                old.cost = -1.0
        rival = old.rival
    return True


@routine
def reroute(s: Schedule, head: int, horizon: int, style: Style, labels: Any, heap: Any) -> bool:
    """Close the cut after `head`, waiting for nothing beyond the horizon. False if it cannot be."""
    s.totals[0].insertions += 1
    tail, at = s.nodes[head].next, _search(s, head, horizon, style, labels, heap)
    if at == NONE:
        return False
    following = NONE
    while at != NONE:
        label = labels[at]
        if label.op != tail:
            if label.op != head:
                place(s, label.op, label.start, label.turn)
            join(s, label.op, following)
        following, at = label.op, label.parent
    edit(s, head).cut = False
    op = head
    while op != tail and op != NONE:
        wake_followers(s, op, end(s, op))
        op = s.nodes[op].next
    if tail != NONE:
        wake(s, tail)
    return True
