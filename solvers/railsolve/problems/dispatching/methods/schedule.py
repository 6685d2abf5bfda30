"""A plan as a route for each train and an order on each resource, with the earliest times.

Times are held as moments: the second, and in the low bits a rank among that second's events. Each
event has a greater moment than all it waits for, so sorting by moment gives a valid list of events.
A change is made in `nodes`, and then kept or undone at the cost of what it touched.
"""

from typing import Any, NamedTuple

import numpy as np

from railsolve.numerics.jit import njit, part

RANK = 22
# NumPy's integers, as Numba compiles a function anew for each Python constant that it is given.
NEVER: Any = np.int64(1 << 61)
NONE: Any = np.int64(-1)
LATE = 1 << 44
"""The cost of a start after its upper bound. No plan at or above it is feasible."""
ITEM = 24
"""The low bits of a heap's entry, which hold the item."""
ITEMS = (1 << ITEM) - 1

routine = njit(error_model="numpy", _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)
"""Like `part`, but too long to copy into each caller."""


class Schedule(NamedTuple):
    """Arrays of records, which `arrays.py` describes and fills."""

    ops: Any
    uses: Any
    successors: Any
    costs: Any
    nodes: Any
    kept: Any
    touched: Any
    stale: Any
    totals: Any


@part
def after(moment: int, seconds: int) -> int:
    return ((moment >> RANK) + seconds) << RANK if seconds else moment + 1


@routine
def push(heap: Any, priority: int, item: int) -> None:
    """A heap's first entry is its length."""
    entry = priority << ITEM | item
    heap[0] += 1
    at = heap[0]
    while at > 1 and heap[at >> 1] > entry:
        heap[at] = heap[at >> 1]
        at >>= 1
    heap[at] = entry


@routine
def pop(heap: Any) -> int:
    least, entry = heap[1], heap[heap[0]]
    heap[0] -= 1
    at = 2
    while at <= heap[0]:
        at += at < heap[0] and heap[at + 1] < heap[at]
        if heap[at] >= entry:
            break
        heap[at >> 1] = heap[at]
        at *= 2
    heap[at >> 1] = entry
    return least & ITEMS


@part
def price(s: Schedule, op: int, moment: int) -> int:
    total = 0
    for at in range(s.ops[op].first_cost, s.ops[op + 1].first_cost):
        late = (moment >> RANK) - s.costs[at].threshold
        if late >= 0:
            total += s.costs[at].coeff * late + s.costs[at].increment
    return total


@part
def edit(s: Schedule, at: int) -> Any:
    """The node, noted for `finish`."""
    node = s.nodes[at]
    if not node.touched:
        node.touched = True
        s.touched[s.totals[0].touched] = at
        s.totals[0].touched += 1
    return node


@part
def set_start(s: Schedule, op: int, moment: int) -> None:
    node = edit(s, op)
    s.totals[0].cost += price(s, op, moment) - price(s, op, node.start)
    node.start = moment


@part
def join(s: Schedule, first: int, second: int) -> None:
    edit(s, first).next = second
    if second != NONE:
        edit(s, second).prev = first


@routine
def finish(s: Schedule, keep: bool) -> None:
    """Keep or undo all changes since the last call."""
    totals = s.totals[0]
    for at in range(totals.touched):
        node = s.touched[at]
        s.nodes[node].touched = False
        if keep:
            s.kept[node] = s.nodes[node]
        else:
            s.nodes[node] = s.kept[node]
    totals.cost = totals.kept_cost = totals.cost if keep else totals.kept_cost
    totals.touched = s.stale[0] = 0


@part
def start_of(s: Schedule, use: int) -> int:
    return s.nodes[s.uses[use].op].start


@part
def end(s: Schedule, op: int) -> int:
    """An operation before a cut is taken to end as soon as it can."""
    node = s.nodes[op]
    if node.cut:
        return after(node.start, s.ops[op].duration)
    return NEVER if node.next == NONE else s.nodes[node.next].start


@part
def released(s: Schedule, use: int, train: int) -> int:
    """When this use, and those of its train just before it, leave the resource to `train`."""
    moment, other = 0, s.uses[use].train
    if other != train and other != NONE:
        while s.uses[use].train == other:
            moment = max(moment, after(end(s, s.uses[use].op), s.uses[use].release))
            use = s.nodes[use].prev
    return moment


@part
def follower(s: Schedule, use: int, train: int) -> int:
    """The next use of the resource that is not this train's."""
    use = s.nodes[use].next
    while s.uses[use].train == train:
        use = s.nodes[use].next
    return use


@part
def wake(s: Schedule, op: int) -> None:
    if s.stale[0] < len(s.stale) - 1:
        push(s.stale, s.nodes[op].start >> RANK, op)


@part
def wake_followers(s: Schedule, op: int, ending: int) -> None:
    """Have `settle` look at the trains that an end of `op` at this moment holds up."""
    for use in range(s.ops[op].first_use, s.ops[op + 1].first_use):
        other = follower(s, use, s.ops[op].train)
        if s.uses[other].train != NONE and start_of(s, other) <= after(ending, s.uses[use].release):
            wake(s, s.uses[other].op)


@routine
def settle(s: Schedule, horizon: int) -> bool:
    """Give the events up to the horizon their earliest times. False if that cannot be done."""
    while s.stale[0] and s.stale[1] >> ITEM <= horizon >> RANK:
        if s.stale[0] == len(s.stale) - 1:
            return False
        op = pop(s.stale)
        while op != NONE and s.nodes[op].start != NONE:
            old, before = s.nodes[op].start, s.nodes[op].prev
            if old >> RANK > horizon >> RANK:
                wake(s, op)
                break
            new = max(s.ops[op].lower, after(s.nodes[before].start, s.ops[before].duration))
            if s.nodes[before].cut:
                new = max(new, old)
            for use in range(s.ops[op].first_use, s.ops[op + 1].first_use):
                new = max(new, released(s, s.nodes[use].prev, s.ops[op].train))
            if new == old:
                break
            if new >= NEVER:
                return False
            set_start(s, op, new)
            wake_followers(s, before, max(old, new))
            if s.nodes[op].cut:
                wake_followers(s, op, after(max(old, new), s.ops[op].duration))
            op = s.nodes[op].next
    return s.stale[0] < len(s.stale) - 1


@routine
def cut(s: Schedule, head: int, until: int) -> int:
    """Take out the operations after `head` that start by `until`, and return the next one."""
    op = s.nodes[head].next
    wake_followers(s, head, s.nodes[op].start)
    while op != NONE and s.nodes[op].start <= until:
        wake_followers(s, op, end(s, op))
        for use in range(s.ops[op].first_use, s.ops[op + 1].first_use):
            join(s, s.nodes[use].prev, s.nodes[use].next)
        set_start(s, op, NONE)
        op = s.nodes[op].next
    join(s, head, op)
    s.nodes[head].cut = True
    return op


@part
def locate(s: Schedule, use: int, moment: int) -> int:
    """The last use of this one's resource that starts by the moment, or the list's anchor."""
    at, anchor = s.uses[use].hint, s.uses[use].anchor
    if start_of(s, at) == NONE:
        at = s.nodes[at].prev
    if start_of(s, at) == NONE or at == anchor:
        at = s.uses[anchor].hint
    if start_of(s, at) == NONE:
        at = anchor
    if at == anchor and start_of(s, s.nodes[at].next) > moment:
        return at
    while start_of(s, at) > moment:
        at = s.nodes[at].prev
        if s.uses[at].train == NONE:
            break
    while start_of(s, s.nodes[at].next) <= moment:
        at = s.nodes[at].next
    s.uses[use].hint = s.uses[anchor].hint = at
    return at


@routine
def place(s: Schedule, op: int, start: int, turn: int) -> None:
    """Put an operation into the orders of its resources, after all that start by `turn`."""
    for use in range(s.ops[op].first_use, s.ops[op + 1].first_use):
        before = locate(s, use, turn)
        join(s, use, s.nodes[before].next)
        join(s, before, use)
    set_start(s, op, start)
