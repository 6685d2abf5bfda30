"""Make a plan keep its service intervals and capacities, by simulated annealing.

A move touches two connections: it may exchange the trips they lead to, and change their workshop
visits. Most moves do so on every day of the week, as a visit on one day alone makes all seven
irregular. Breaking a limit has a price, which rises as the temperature falls.
"""

from typing import NamedTuple

import numpy as np

from railsolve import Run
from railsolve.units import WEEK_SECONDS

from ..model.hyperarcs import (
    add_usage,
    cost_of,
    kernel,
    leaf,
    node_of,
    pack,
    parts_of,
    repeat,
    route,
    turning,
    unpack,
    wear,
)
from ..model.hyperflow import Hyperflow, cheapest, plan_of
from ..model.hypergraph import Array, Hypergraph, Tables
from .cooling import below, cooling, tolerated

KEEP, OTHERS = -1, -2
"""In place of a visit: the connection's own, or that of the other connection."""
EPSILON = 1e-9
HEAT = (1.0, 8.0)
"""The first temperature keeps most of what is regular; the second melts it."""


class State(NamedTuple):
    keys: Array
    costs: Array
    best: Array
    totals: Array
    """The cost now, the excess over the service intervals now, and the best sound cost."""
    leaving: Array
    entering: Array
    following: Array
    preceding: Array
    """By node: its connections, and the vehicle's nodes on the trips after and before."""
    worn: Array
    """connection × interval × (before the workshop, after it, whether there is a reset)."""
    used: Array
    limits: Array
    counts: bool
    """Whether there are limits other than the service intervals."""
    seen: Array
    """By node, the last walk that passed it; the last entry counts the walks."""
    near: Array
    """Nodes in three orders: by place and time of arrival, of departure, and by time alone."""
    move: Array
    move_costs: Array
    """The connections of one move, as rows of index and other key, and that key's cost."""
    random: Array


def within_limits(
    graph: Hypergraph,
    plan: Hyperflow,
    random: np.random.Generator,
    run: Run,
    effort: int = 5000,
    heats: tuple[float, ...] = HEAT,
) -> Hyperflow | None:
    """The cheapest plan within all limits that `effort` moves for each connection come across."""
    if not graph.has_limits:
        return plan
    tables, weights, best = graph.tables, graph.params.weights, None
    cool = max(0.6 * weights.irregularity, 12 * weights.deadhead_km, graph.scale / 2000)
    for number, heat in enumerate(heats if effort else heats[:1]):
        state, part = _state(graph, plan, random), run.part(run.remaining / (len(heats) - number))
        _begin(tables, state)
        # A breach must cost about as much as the service that would mend it.
        low = max(16 * heat * cool, 2 * tables.capacities.visits["cost"].max())
        for moves, late in cooling(effort * len(plan.connections), part):
            temperature = heat * cool * (0.3 / heat) ** late
            price = low * 3**late * max(1, 20 * graph.scale / low) ** max(0, 5 * late - 4)
            _anneal(tables, state, moves, temperature, price)
        if np.isfinite(state.totals[2]):
            best = cheapest(best, plan_of(graph, state.best))
    return best


def _state(graph: Hypergraph, plan: Hyperflow, random: np.random.Generator) -> State:
    tables, count, parts = graph.tables, len(plan.connections), parts_of(plan.connections)
    out, into, ports = tables.trips[parts.tail], tables.trips[parts.head], tables.ports
    tails, heads = (
        tables.node[trip, ports["composition"][port]] + ports["start"][port]
        for trip, port in (parts[:2], parts[2:4])
    )
    kind, limits = ports["kind"][parts.tail_port], graph.limits.copy()
    limits[tables.capacities.intervals["row"]] = np.inf
    near = [
        tails[np.lexsort((out["arrival"], out["destination"], kind))],
        heads[np.lexsort((into["departure"], into["origin"], kind))],
        tails[np.lexsort((out["arrival"], kind))],
    ]
    leaving, entering, following, preceding = np.full((4, tables.nodes), -1)
    return State(
        *(plan.connections.copy(), np.zeros(count), plan.connections.copy()),
        np.array([0, 0, np.inf]),
        *(leaving, entering, following, preceding),
        np.zeros((count, len(tables.capacities.intervals), 3)),
        *(np.zeros(len(limits)), limits, bool(np.isfinite(limits).any())),
        *(np.zeros(tables.nodes + 1, np.int64), np.array(near)),
        *(np.zeros((14, 2), np.int64), np.zeros(14), random.integers(2**63, size=1, dtype="u8")),
    )


@kernel
def _begin(tables: Tables, state: State) -> None:
    for index in range(len(state.keys)):
        i, p, j, q, v, _ = unpack(state.keys[index])
        state.costs[index] = cost_of(tables, i, p, j, q, v)
        _link(tables, state, index, state.keys[index])
    for interval in range(len(tables.capacities.intervals)):
        state.seen[-1] += 1
        for index in range(len(state.keys)):
            state.totals[1] += _excess_at(tables, state, index, interval)
    _remember(state)


@kernel
def _anneal(tables: Tables, state: State, moves: int, temperature: float, price: float) -> None:
    for _ in range(moves):
        count, dearer = _propose(tables, state)
        allowed, overfull = tolerated(state.random, temperature), _overfull(state)
        # What regularity and the limits can give back at most decides most moves early.
        hope = allowed + price * overfull
        if not count or dearer - 14 * tables.rates.per_irregular > hope + price * state.totals[1]:
            continue
        before = _excess(tables, state, count) if state.totals[1] > 0.05 else 0.0
        if dearer - 14 * tables.rates.per_irregular > hope + price * before:
            continue
        for row in range(count):
            dearer += tables.rates.per_irregular * _regular(tables, state, state.move[row, 0])
            _swap(state, row)
            dearer -= tables.rates.per_irregular * _regular(tables, state, state.move[row, 0])
        linked = dearer < hope + price * before
        if linked:
            _relink(tables, state, count)
            excess = _excess(tables, state, count) - before
            if dearer + price * (excess + _overfull(state)) < hope:
                state.totals[0] += dearer
                state.totals[1] += excess
                _remember(state)
                continue
        for row in range(count):
            _swap(state, row)
        if linked:
            _relink(tables, state, count)


@leaf
def _propose(tables: Tables, state: State) -> tuple[int, float]:
    """Fill `move`. Returns its rows, and what it adds to the cost but for regularity."""
    a, b, exchange = _two_connections(tables, state)
    style, fresh = below(state.random, 8), below(state.random, len(tables.capacities.visits))
    if exchange:
        wish = (KEEP, KEEP, KEEP, OTHERS, OTHERS, OTHERS, fresh, 0)[style]
        other_wish = OTHERS if wish == OTHERS else KEEP
    else:
        wish = (OTHERS, OTHERS, OTHERS, OTHERS, fresh, fresh, 0, 0)[style]
        other_wish = OTHERS if wish == OTHERS else 0 if style == 4 else KEEP
    first, second = unpack(state.keys[a]), unpack(state.keys[b])
    if not exchange and wish <= 0 and first.visit == (second.visit if wish else 0):
        return 0, 0.0
    count, dearer, nearest = 0, 0.0, below(state.random, 8) > 0
    for later in range(7 if below(state.random, 2) else 1):
        c = _later(tables, state, first.tail, first.tail_port, later)
        d = _later(tables, state, second.tail, second.tail_port, later)
        if c < 0 or c == d or (d < 0 and exchange):
            continue
        i, p, j, q, v, _ = unpack(state.keys[c])
        k, r, m, s, w, _ = unpack(state.keys[c if d < 0 else d])
        if exchange:
            j, q, m, s = m, s, j, q
        known = False
        for row in range(count):
            known |= state.move[row, 0] == c or state.move[row, 0] == d
        for index, tail, tail_port, head, head_port, own, other, asked in (
            (c, i, p, j, q, v, w, wish),
            (d, k, r, m, s, w, v, other_wish),
        ):
            visit = own if asked == KEEP else other if asked == OTHERS else asked
            if visit and nearest and (exchange or asked != KEEP):
                visit = _nearest(tables, tail, head, visit)
            key = pack(tail, tail_port, head, head_port, visit, np.int64(0))
            if known or index < 0 or key == state.keys[index]:
                continue
            kind = tables.ports[tail_port].kind
            cost = cost_of(tables, tail, tail_port, head, head_port, visit)
            fits = tables.capacities.fits[visit, kind] and kind == tables.ports[head_port].kind
            if cost == np.inf or not fits:
                return 0, 0.0
            state.move[count, 0], state.move[count, 1], state.move_costs[count] = index, key, cost
            count, dearer = count + 1, dearer + cost - state.costs[index]
        # Further days seldom make good what the first one costs.
        if later == 0 and dearer > 0.5 * WEEK_SECONDS * tables.rates.per_vehicle_second:
            break
    return count, dearer


@leaf
def _two_connections(tables: Tables, state: State) -> tuple[int, int, bool]:
    """Neighbours at a station or in time, or of one vehicle; and whether to exchange heads."""
    random, count = state.random, len(state.keys)
    at, how = below(random, count), below(random, 16)
    if how >= 12:
        parts = unpack(state.keys[at])
        node = node_of(tables, parts.head, parts.head_port)
        node = state.following[node] if how > 13 else node
        other = state.leaving[node]
        return (at, other, False) if how % 2 else (other, at, False)
    order = 0 if how < 6 else 1 if how < 10 else 2
    reach = 4 + count // 20 if order == 2 else 2 << below(random, 4)
    one, two = state.near[order, at], state.near[order, (at + 1 + below(random, reach)) % count]
    if below(random, 2):
        one, two = two, one
    by_node = state.entering if order == 1 else state.leaving
    return by_node[one], by_node[two], how > 0


@leaf
def _later(tables: Tables, state: State, trip: int, port: int, days: int) -> int:
    """The connection out of the same port of the same train so many days later, or -1."""
    trip = tables.trains[tables.trips[trip].train, (tables.trips[trip].day + days) % 7]
    index = -1 if trip < 0 else state.leaving[node_of(tables, trip, port)]
    return index if index >= 0 and unpack(state.keys[index]).tail_port == port else -1


@leaf
def _nearest(tables: Tables, i: int, j: int, visit: int) -> int:
    """The same service at the workshop that is least out of the way."""
    visits, least = tables.capacities.visits, np.inf
    for other in range(1, len(visits)):
        if visits[other].service == visits[visit].service:
            seconds, km = route(tables, tables.trips[i].destination, tables.trips[j].origin, other)
            if seconds >= 0 and km < least:
                visit, least = other, km
    return visit


@leaf
def _swap(state: State, row: int) -> None:
    index = state.move[row, 0]
    state.keys[index], state.move[row, 1] = state.move[row, 1], state.keys[index]
    state.costs[index], state.move_costs[row] = state.move_costs[row], state.costs[index]


@leaf
def _regular(tables: Tables, state: State, index: int) -> int:
    """The days of the regular hyperarc that the connection is part of, or 0."""
    i, p, j, q, v, _ = unpack(state.keys[index])
    days = 0
    for day in range(7):
        a, b = repeat(tables, i, j, day)
        if a >= 0:
            index = state.leaving[node_of(tables, a, p)]
            if index < 0 or state.keys[index] != pack(a, p, b, q, v, np.int64(0)):
                return 0
            days += 1
    return days * (days > 1)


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
    for row in range(len(state.used) * state.counts):
        if state.used[row] > state.limits[row] + 1e-7:
            total += 0.1 + state.used[row] - state.limits[row]
    return total


@leaf
def _relink(tables: Tables, state: State, count: int) -> None:
    for row in range(count):
        if state.counts:
            i, p, j, q, v, _ = unpack(state.move[row, 1])
            add_usage(tables, i, p, j, q, v, state.used, np.int64(-1))
        _link(tables, state, state.move[row, 0], state.keys[state.move[row, 0]])


@leaf
def _link(tables: Tables, state: State, index: int, key: int) -> None:
    i, p, j, q, v, _ = unpack(key)
    size, backwards = tables.ports[p].size, turning(tables, i, p, j, q)[1]
    for place in range(size):
        tail = node_of(tables, i, p) + place
        head = node_of(tables, j, q) + (size - 1 - place if backwards else place)
        state.leaving[tail], state.entering[head] = index, index
        state.following[tail], state.preceding[head] = head, tail
    for interval in range(len(tables.capacities.intervals)):
        before, after = wear(tables, i, p, j, q, v, interval)
        state.worn[index, interval, 0], state.worn[index, interval, 1] = before, after
        state.worn[index, interval, 2] = tables.capacities.resets[v, interval]
    if state.counts:
        add_usage(tables, i, p, j, q, v, state.used, np.int64(1))


@leaf
def _excess(tables: Tables, state: State, count: int) -> float:
    total = 0.0
    for interval in range(len(tables.capacities.intervals)):
        state.seen[-1] += 1
        for row in range(count):
            total += _excess_at(tables, state, state.move[row, 0], interval)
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
                total += _stretch(state, node, interval)
    return total


@leaf
def _stretch(state: State, start: int, interval: int) -> float:
    """By how much the stretch through a node overruns the interval."""
    node, worn = start, 0.0
    while True:
        state.seen[node], index = state.seen[-1], state.leaving[node]
        worn += state.worn[index, interval, 0]
        if state.worn[index, interval, 2]:
            break
        node = state.following[node]
        if node == start:
            return worn + 0.5
    node = start
    while not state.worn[state.entering[node], interval, 2]:
        worn += state.worn[state.entering[node], interval, 0]
        node = state.preceding[node]
        state.seen[node] = state.seen[-1]
    worn += state.worn[state.entering[node], interval, 1]
    return worn - 0.9 if worn > 1 + EPSILON else 0.0
