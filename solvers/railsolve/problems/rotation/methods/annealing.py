"""Make a plan keep its service intervals and capacities, by simulated annealing.

A move touches two connections: it may exchange the trips they lead to, and change their workshop
visits. Breaking a limit has a price, which rises as the temperature falls.
"""

from typing import NamedTuple

import numpy as np

from railsolve import Run

from ..model.hyperarcs import (
    add_usage,
    cost_of,
    kernel,
    leaf,
    node_of,
    pack,
    parts_of,
    repeat,
    turning,
    unpack,
    wear,
)
from ..model.hyperflow import Hyperflow, plan_of
from ..model.hypergraph import Array, Hypergraph, Tables

STAGES = 60
FOLLOWING, PRECEDING = -1, -2
"""In place of a second connection: the same vehicle's next one, or its last."""
KEEP, OTHERS = -1, -2
"""In place of a visit: the connection's own, or that of the other connection."""
EPSILON = 1e-9


class State(NamedTuple):
    keys: Array
    best: Array
    totals: Array
    """The cost now, the excess over the service intervals now, and the best sound cost."""
    leaving: Array
    entering: Array
    following: Array
    preceding: Array
    """By node: its connections, and the vehicle's nodes on the trips after and before."""
    worn: Array
    """connection × interval × (before the workshop, after it)."""
    used: Array
    limits: Array
    seen: Array
    """By node, the last walk that passed it; the last entry counts the walks."""


def within_limits(
    graph: Hypergraph, plan: Hyperflow, random: np.random.Generator, run: Run, effort: int = 5000
) -> Hyperflow | None:
    """The cheapest plan within all limits that `effort` moves for each connection come across."""
    if not graph.has_limits:
        return plan
    tables, count = graph.tables, len(plan.connections)
    moves = min(effort * count, 1000 * effort)
    state = State(
        plan.connections.copy(),
        plan.connections.copy(),
        np.array([0, 0, np.inf]),
        np.full(tables.nodes, -1),
        np.full(tables.nodes, -1),
        np.full(tables.nodes, -1),
        np.full(tables.nodes, -1),
        np.zeros((count, len(tables.capacities.intervals), 2)),
        np.zeros(len(graph.limits)),
        graph.limits,
        np.zeros(tables.nodes + 1, np.int64),
    )
    _begin(tables, state)
    scale = graph.scale
    temperatures = np.geomspace(scale / 50, scale / 2000, STAGES)
    for temperature, price in zip(temperatures, np.geomspace(0.2, 20, STAGES) * scale, strict=True):
        if not run.remaining or not moves:
            break
        size = -(-moves // STAGES)
        tolerated = random.exponential(temperature, size)
        _anneal(tables, state, _moves(graph, state.keys, random, size), tolerated, price)
    return plan_of(graph, state.best) if np.isfinite(state.totals[2]) else None


def _neighbours(graph: Hypergraph, keys: Array, random: np.random.Generator, size: int) -> Array:
    """Pairs of connections that begin at about the same time, mostly at the same station."""
    parts = parts_of(keys)
    trips, kind = graph.tables.trips[parts.tail], graph.tables.ports["kind"][parts.tail_port]
    by_place = np.lexsort((trips["arrival"], trips["destination"], kind))
    by_time = np.lexsort((trips["arrival"], kind))
    local = random.random(size) < 0.7
    first = random.integers(len(keys), size=size)
    reach = np.where(local, 4, 4 + len(keys) // 20)
    second = (first + random.geometric(1 / reach) * random.choice([-1, 1], size)) % len(keys)
    return np.where(local, by_place[[first, second]], by_time[[first, second]])


def _moves(graph: Hypergraph, keys: Array, random: np.random.Generator, size: int) -> Array:
    """Rows of: two connections, whether they exchange heads, and the visit of each."""
    first, second = _neighbours(graph, keys, random, size)
    exchange = random.random(size) < 0.7
    elsewhere = random.choice([FOLLOWING, PRECEDING], size)
    second = np.where(exchange | (random.random(size) < 0.3), second, elsewhere)
    fresh = random.integers(len(graph.tables.capacities.visits), size=size)
    style = random.integers(5, size=size)
    visits = np.choose(style, [KEEP, OTHERS, fresh, fresh, 0])
    other_visits = np.choose(style, [KEEP, OTHERS, KEEP, 0, KEEP])
    return np.column_stack([first, second, exchange, visits, other_visits])


@kernel
def _begin(tables: Tables, state: State) -> None:
    for index in range(len(state.keys)):
        state.totals[0] += _link(tables, state, index, state.keys[index])
    for interval in range(len(tables.capacities.intervals)):
        state.seen[-1] += 1
        for index in range(len(state.keys)):
            state.totals[1] += _excess_at(tables, state, index, interval)
    _remember(state)


@kernel
def _anneal(tables: Tables, state: State, moves: Array, tolerated: Array, price: float) -> None:
    for move in range(len(moves)):
        a, b, exchange = moves[move, 0], moves[move, 1], moves[move, 2]
        i, p, j, q, v, _ = unpack(state.keys[a])
        if b < 0:
            follows = b == FOLLOWING
            node = node_of(tables, j, q) if follows else node_of(tables, i, p)
            b = state.leaving[node] if follows else state.entering[node]
        k, r, m, s, w, _ = unpack(state.keys[b])
        kind, other_kind = tables.ports[p].kind, tables.ports[r].kind
        if exchange:
            j, q, m, s = m, s, j, q
        v, w = _visit(moves[move, 3], v, w), _visit(moves[move, 4], w, v)
        fits = tables.capacities.fits[v, kind] and tables.capacities.fits[w, other_kind]
        old_a, old_b = state.keys[a], state.keys[b]
        new_a, new_b = pack(i, p, j, q, v, np.int64(0)), pack(k, r, m, s, w, np.int64(0))
        if a == b or not fits or (exchange and kind != other_kind):
            continue
        unchanged = new_a == old_a and new_b == old_b
        if unchanged or cost_of(tables, i, p, j, q, v) + cost_of(tables, k, r, m, s, w) == np.inf:
            continue
        overfull, excess = _overfull(state), -_excess(tables, state, a, b)
        dearer = _replace(tables, state, a, b, new_a, new_b)
        excess += _excess(tables, state, a, b)
        if dearer + price * (excess + _overfull(state) - overfull) < tolerated[move]:
            state.totals[0] += dearer
            state.totals[1] += excess
            _remember(state)
        else:
            _replace(tables, state, a, b, old_a, old_b)


@leaf
def _visit(choice: int, own: int, others: int) -> int:
    return own if choice == KEEP else others if choice == OTHERS else choice


@leaf
def _remember(state: State) -> None:
    # Any breach counts at least 0.1, far above what rounding can add up to.
    if state.totals[0] < state.totals[2] - 1e-6 and state.totals[1] + _overfull(state) < 0.05:
        state.totals[2] = state.totals[0]
        for index in range(len(state.keys)):
            state.best[index] = state.keys[index]


@leaf
def _overfull(state: State) -> float:
    total = 0.0
    for row in range(len(state.used)):
        if state.used[row] > state.limits[row] + 1e-7:
            total += 0.1 + state.used[row] - state.limits[row]
    return total


@leaf
def _replace(tables: Tables, state: State, a: int, b: int, key_a: int, key_b: int) -> float:
    """Returns the rise in cost."""
    saved = _unlink(tables, state, a) + _unlink(tables, state, b)
    return _link(tables, state, a, key_a) + _link(tables, state, b, key_b) - saved


@leaf
def _link(tables: Tables, state: State, index: int, key: int) -> float:
    i, p, j, q, v, _ = unpack(key)
    state.keys[index] = key
    size, backwards = tables.ports[p].size, turning(tables, i, p, j, q)[1]
    for place in range(size):
        tail = node_of(tables, i, p) + place
        head = node_of(tables, j, q) + (size - 1 - place if backwards else place)
        state.leaving[tail], state.entering[head] = index, index
        state.following[tail], state.preceding[head] = head, tail
    for interval in range(len(tables.capacities.intervals)):
        before, after = wear(tables, i, p, j, q, v, interval)
        state.worn[index, interval, 0], state.worn[index, interval, 1] = before, after
    add_usage(tables, i, p, j, q, v, state.used, np.int64(1))
    return _marginal_cost(tables, state, key)


@leaf
def _unlink(tables: Tables, state: State, index: int) -> float:
    i, p, j, q, v, _ = unpack(state.keys[index])
    saved = _marginal_cost(tables, state, state.keys[index])
    add_usage(tables, i, p, j, q, v, state.used, np.int64(-1))
    state.keys[index] = -1
    return saved


@leaf
def _marginal_cost(tables: Tables, state: State, key: int) -> float:
    """Of a connection that is in the plan: it may be what makes the other days regular."""
    i, p, j, q, v, _ = unpack(key)
    cost, days = cost_of(tables, i, p, j, q, v) + tables.rates.per_irregular, 0
    for day in range(7):
        a, b = repeat(tables, i, j, day)
        if a >= 0:
            index = state.leaving[node_of(tables, a, p)]
            if index < 0 or state.keys[index] != pack(a, p, b, q, v, np.int64(0)):
                return cost
            days += 1
    return cost - tables.rates.per_irregular * days * (days > 1)


@leaf
def _excess(tables: Tables, state: State, a: int, b: int) -> float:
    total = 0.0
    for interval in range(len(tables.capacities.intervals)):
        state.seen[-1] += 1
        total += _excess_at(tables, state, a, interval) + _excess_at(tables, state, b, interval)
    return total


@leaf
def _excess_at(tables: Tables, state: State, index: int, interval: int) -> float:
    """Over the stretches between services on either side of a connection, if not yet seen."""
    i, p, j, q, _, _ = unpack(state.keys[index])
    total = 0.0
    for place in range(tables.ports[p].size):
        for node in (node_of(tables, i, p) + place, node_of(tables, j, q) + place):
            subject = tables.capacities.subject[interval, tables.node_type[node]]
            if subject and state.seen[node] != state.seen[-1]:
                total += _stretch(state, tables.capacities.resets, node, interval)
    return total


@leaf
def _stretch(state: State, resets: Array, start: int, interval: int) -> float:
    """By how much the stretch through a node overruns the interval."""
    node, worn = start, 0.0
    while True:
        state.seen[node], index = state.seen[-1], state.leaving[node]
        worn += state.worn[index, interval, 0]
        if resets[unpack(state.keys[index]).visit, interval]:
            break
        node = state.following[node]
        if node == start:
            return worn + 0.5
    node = start
    while not resets[unpack(state.keys[state.entering[node]]).visit, interval]:
        worn += state.worn[state.entering[node], interval, 0]
        node = state.preceding[node]
        state.seen[node] = state.seen[-1]
    worn += state.worn[state.entering[node], interval, 1]
    return worn - 0.9 if worn > 1 + EPSILON else 0.0
