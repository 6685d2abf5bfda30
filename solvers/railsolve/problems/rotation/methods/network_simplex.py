"""Minimum-cost flow without capacities, in a network that may gain arcs between solves."""

import numpy as np
from numpy.typing import ArrayLike

from ..model.hyperarcs import kernel, leaf
from ..model.hypergraph import Array

LARGEST_COST = 2**38
"""Costs are whole numbers up to this size, so that potentials are exact."""
_NODE = [(name, "i4") for name in ("parent", "depth", "child", "next", "previous", "up", "arc")]


class Network:
    """`supply` is positive where flow enters. No arc has cost + potential(tail − head) < 0.

    The basis is a tree, whose arcs are kept at their lower nodes. It begins as a star of dear
    artificial arcs, and stays strongly feasible, so that degenerate pivots cannot cycle.
    """

    def __init__(self, supply: Array) -> None:
        count = len(supply)
        self.tail, self.head = np.zeros((2, 0), np.int32)
        self.cost = np.zeros(0, np.int64)
        self._tree = tree = np.zeros(count + 1, np.dtype([*_NODE, ("flow", "i4")]))
        tree["parent"], tree["arc"], tree["child"] = count, -1, -1
        tree["next"], tree["previous"] = np.arange(1, count + 2), np.arange(-1, count)
        tree["depth"][:-1], tree["up"][:-1], tree["flow"][:-1] = 1, supply >= 0, np.abs(supply)
        tree["next"][-2:], tree["child"][-1] = -1, 0 if count else -1
        self.potential = np.r_[np.where(supply >= 0, 0, LARGEST_COST * (count + 1)), 0]

    def add(self, tail: ArrayLike, head: ArrayLike, cost: ArrayLike) -> slice:
        """Add arcs, and return their place among all."""
        tail, head, cost = np.broadcast_arrays(tail, head, cost)
        self.tail = np.r_[self.tail, tail].astype(np.int32)
        self.head = np.r_[self.head, head].astype(np.int32)
        self.cost = np.r_[self.cost, cost.astype(np.int64)]
        return slice(len(self.cost) - len(cost), len(self.cost))

    def begin(self, nodes: Array, arcs: Array) -> None:
        """Before the first solve, hang these nodes from these arcs where the flow allows it.

        A node must come before the one that its arc leads to. A good start saves most pivots.
        """
        _grow(self._tree, self.potential, self.tail, self.head, self.cost, nodes, arcs)

    def solve(self) -> None:
        """Pivot from the last basis to an optimal one."""
        _pivot_all(self._tree, self.potential, self.tail, self.head, self.cost)

    def flow(self) -> Array | None:
        """By arc; None if the supply cannot reach the demand."""
        real, flow = self._tree["arc"] >= 0, np.zeros(len(self.cost), np.int64)
        flow[self._tree["arc"][real]] = self._tree["flow"][real]
        return None if self._tree["flow"][~real].any() else flow


@kernel
def _grow(
    tree: Array, potential: Array, tail: Array, head: Array, cost: Array, nodes: Array, arcs: Array
) -> None:
    for n in range(len(nodes)):
        node, up = nodes[n], int(tail[arcs[n]] == nodes[n])
        if tree[node].up == up:
            parent = np.int64(head[arcs[n]] if up else tail[arcs[n]])
            excess = tree[parent].flow * (2 * tree[parent].up - 1) + tree[node].flow * (2 * up - 1)
            tree[parent].up, tree[parent].flow, tree[node].arc = excess >= 0, abs(excess), arcs[n]
            potential[parent] = 0 if excess >= 0 else LARGEST_COST * len(tree)
            _hang(tree, node, parent)
    for n in range(len(nodes) - 1, -1, -1):
        own = tree[nodes[n]]
        if own.arc >= 0:
            potential[nodes[n]] = potential[own.parent] + cost[arcs[n]] * (1 - 2 * own.up)
            own.depth = tree[own.parent].depth + 1


@kernel
def _pivot_all(tree: Array, potential: Array, tail: Array, head: Array, cost: Array) -> None:
    """Take the best arc of each block, until a whole round has none."""
    block, arc, idle = int(np.sqrt(len(cost))) + 1, 0, 0
    while idle < len(cost):
        best, least = -1, 0
        for _ in range(block):
            reduced = cost[arc] + potential[tail[arc]] - potential[head[arc]]
            if reduced < least:
                best, least = arc, reduced
            arc = arc + 1 if arc + 1 < len(cost) else 0
        idle = idle + block if best < 0 else 0
        if best >= 0:
            _pivot(tree, potential, best, np.int64(tail[best]), np.int64(head[best]), least)


@leaf
def _pivot(tree: Array, potential: Array, arc: int, tail: int, head: int, reduced: int) -> None:
    a, b, room_a, room_b, tight_a, tight_b = tail, head, 2**31, 2**31, -1, -1
    while a != b:
        if tree[a].depth >= tree[b].depth:
            if tree[a].up and tree[a].flow < room_a:
                room_a, tight_a = tree[a].flow, a
            a = tree[a].parent
        else:
            if not tree[b].up and tree[b].flow <= room_b:
                room_b, tight_b = tree[b].flow, b
            b = tree[b].parent
    amount, apex, at_tail = min(room_a, room_b), a, room_a < room_b
    for node, sign in ((tail, -1), (head, 1)):
        while amount and node != apex:
            tree[node].flow += sign * amount * (2 * tree[node].up - 1)
            node = tree[node].parent

    # The subtree below the arc that leaves is turned over, and hung from the one that enters.
    top, parent, last = (tail, head, tight_a) if at_tail else (head, tail, tight_b)
    node, up = top, int(at_tail)
    while True:
        old = tree[node].parent, tree[node].arc, 1 - tree[node].up, tree[node].flow
        _hang(tree, node, parent)
        tree[node].arc, tree[node].up, tree[node].flow = arc, up, amount
        if node == last:
            break
        parent = node
        node, arc, up, amount = old
    node, shift = top, -reduced if at_tail else reduced
    while True:
        potential[node] += shift
        tree[node].depth = tree[tree[node].parent].depth + 1
        if tree[node].child >= 0:
            node = tree[node].child
            continue
        while node != top and tree[node].next < 0:
            node = tree[node].parent
        if node == top:
            return
        node = tree[node].next


@leaf
def _hang(tree: Array, node: int, parent: int) -> None:
    before, after = tree[node].previous, tree[node].next
    if before >= 0:
        tree[before].next = after
    else:
        tree[tree[node].parent].child = after
    if after >= 0:
        tree[after].previous = before
    tree[node].parent, tree[node].previous, tree[node].next = parent, -1, tree[parent].child
    if tree[parent].child >= 0:
        tree[tree[parent].child].previous = node
    tree[parent].child = node
