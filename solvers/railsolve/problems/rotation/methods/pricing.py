"""Find the hyperarcs of least reduced cost without listing the others.

Pricing runs from coarse to fine. A pair of trips is first given a reduced cost that ignores
position, orientation, coupling and services, and that none of its hyperarcs can undercut. Only
where that is low are the groups of ports looked at, and only where theirs is low, the ports.
"""

from typing import NamedTuple

import numpy as np

from railsolve.units import WEEK_SECONDS

from ..model.hyperarcs import add_usage, cost_of, kernel, leaf, node_of, pack, repeat
from ..model.hypergraph import Array, Hypergraph, Tables, count_hyperarcs

OUT, IN = 0, 1


class Prices(NamedTuple):
    port: Array
    """side × trip × port: the duals of its nodes, less its coupling cost; -inf if closed."""
    group: Array
    kind: Array
    """The highest of these in each group and kind."""
    capacity: Array
    per_second: Array
    rebate: Array
    """By kind: the least that a second costs, and the most that a service can earn."""
    margin: float
    """Hyperarcs are of interest below this reduced cost for each vehicle and day."""


class Findings(NamedTuple):
    least: Array
    """By node, the least reduced cost for each vehicle and day among the hyperarcs out of it."""
    scores: Array
    keys: Array
    """node × shelf × rank: the best out and in, regular or not, of one vehicle or more."""
    listed: Array
    total: Array
    """Every hyperarc of interest, as far as there is room, and their number."""
    tails: Array
    heads: Array
    used: Array
    """Scratch space."""


class Priced(NamedTuple):
    keys: Array
    bound: float
    """No plan on the open ports costs less, however rough the duals are."""


def best_hyperarcs(
    graph: Hypergraph, duals: Array, margin: float, open_ports: Array, ranks: int = 2
) -> Priced:
    """The few best hyperarcs at each node, between open ports (side × trip × port)."""
    found = _search(graph, duals, margin, open_ports, ranks, 0)
    keys = np.unique(found.keys[np.isfinite(found.scores)])
    return Priced(keys, _bound(graph, duals, found.least, open_ports))


def hyperarcs_below(
    graph: Hypergraph, duals: Array, margin: float, room: int, regular_only: bool = False
) -> Array | None:
    """All hyperarcs with a reduced cost below `margin` for each vehicle and day, if they fit."""
    found = _search(graph, duals, margin, graph.all_ports, 0, room)
    keys = np.sort(found.listed[: found.total[0]])
    return None if found.total[0] > room else keys[keys & 1 >= regular_only]


def bound_at(graph: Hypergraph, duals: Array) -> float:
    """Any plan costs at least this, plus the positive reduced costs of its hyperarcs."""
    return best_hyperarcs(graph, duals, 0.0, graph.all_ports, 0).bound


def all_hyperarcs(graph: Hypergraph) -> Array:
    """The keys of the whole model, sorted."""
    duals = np.zeros(graph.flow_rows + len(graph.limits))
    found = _search(graph, duals, 1e200, graph.all_ports, 0, count_hyperarcs(graph))
    return np.sort(found.listed[: found.total[0]])


def _capacity_duals(graph: Hypergraph, duals: Array) -> Array:
    return np.where(np.isinf(graph.limits), 0, np.minimum(duals[graph.flow_rows :], 0))


def _bound(graph: Hypergraph, duals: Array, least: Array, open_ports: Array) -> float:
    """With `least` moved into the outflow duals, no hyperarc has a negative reduced cost.

    Each trip then costs at least its cheapest hypernode at these duals.
    """
    trips, hypernodes = len(graph.instance.trips), graph.hypernodes
    nodes = duals[trips : graph.flow_rows].reshape(2, -1).sum(0) + least
    values = hypernodes["cost"] + np.add.reduceat(nodes, hypernodes["node"])
    values[~graph.open_hypernodes(open_ports)] = np.inf
    cheapest = np.minimum.reduceat(values, np.searchsorted(hypernodes["trip"], np.arange(trips)))
    limits = np.where(np.isinf(graph.limits), 0, graph.limits)
    return float(cheapest.sum() + _capacity_duals(graph, duals) @ limits)


def _search(
    graph: Hypergraph, duals: Array, margin: float, open_ports: Array, ranks: int, room: int
) -> Findings:
    nodes = graph.tables.nodes
    found = Findings(
        np.full(nodes, float(margin)),
        np.full((nodes, 8, ranks), np.inf),
        np.zeros((nodes, 8, ranks), np.int64),
        np.empty(room, np.int64),
        np.zeros(1, np.int64),
        np.zeros(7, np.int64),
        np.zeros(7, np.int64),
        np.zeros(len(graph.limits)),
    )
    prices = _prices(graph, duals, float(margin), open_ports)
    trains = graph.tables.trains
    sample, is_open = trains.max(1), np.isfinite(prices.kind)[:, :, trains] & (trains >= 0)
    for kind in range(len(prices.kind)):
        tails, heads = (sample[side.any(1)] for side in is_open[kind])
        _price_trains(graph.tables, prices, found, kind, tails, heads)
    return found


def _prices(graph: Hypergraph, duals: Array, margin: float, open_ports: Array) -> Prices:
    tables, ports, limited = graph.tables, graph.tables.ports, graph.tables.capacities
    flows = duals[len(tables.trips) : graph.flow_rows].reshape(2, -1)
    first = tables.node[:, ports["composition"]]
    port = np.where(open_ports, 0.0, -np.inf)
    for place in range(ports["size"].max()):
        node = np.minimum(first + ports["start"] + place, tables.nodes - 1)
        port += np.where(place < ports["size"], flows[:, node], 0)
    port -= tables.rates.per_coupling * ports["couplings"]
    group = np.maximum.reduceat(port, tables.groups[:-1], axis=2)
    kind = np.maximum.reduceat(group, tables.kinds[:-1], axis=2).transpose(2, 0, 1)

    capacity = _capacity_duals(graph, duals)
    sample = ports[tables.groups[tables.kinds[:-1]]]
    scarcity = limited.of_type @ capacity[: len(graph.instance.types)] / WEEK_SECONDS
    earned = -limited.resets.astype(float) @ capacity[limited.intervals["row"]]
    return Prices(
        np.ascontiguousarray(port),
        np.ascontiguousarray(group),
        np.ascontiguousarray(kind),
        capacity,
        tables.rates.per_vehicle_second * sample["cost"] - scarcity,
        sample["size"] * (earned - limited.visits["cost"]).max(),
        margin,
    )


@kernel
def _price_trains(
    tables: Tables, prices: Prices, found: Findings, kind: int, tails: Array, heads: Array
) -> None:
    """Price all hyperarcs of a kind between these trains, each given by one of its trips."""
    rates, trips, best = tables.rates, tables.trips, prices.kind[kind]
    size = tables.ports[tables.groups[tables.kinds[kind]]].size
    per_second, allowance = prices.per_second[kind], prices.margin * size + prices.rebate[kind]
    for tail in tails:
        for head in heads:
            a, b = trips[tail].train, trips[head].train
            way = tables.ways[trips[tail].destination, trips[head].origin]
            if way.seconds < 0:
                continue
            fixed = size * rates.per_km * way.km - allowance
            for shift in range(7):
                days, total, first, second = np.int64(0), 0.0, tail, head
                for day in range(7):
                    i = tables.trains[a, day]
                    j = tables.trains[b, day + shift - 7 * (day + shift >= 7)]
                    if i < 0 or j < 0:
                        continue
                    wait = trips[j].departure - trips[i].arrival
                    while wait < rates.turn + way.seconds:
                        wait += WEEK_SECONDS
                    coarse = fixed + per_second * (trips[i].duration + wait)
                    coarse -= best[OUT, i] + best[IN, j]
                    if coarse + rates.per_irregular < 0 and tables.permitted[i, j]:
                        found.tails[0], found.heads[0] = i, j
                        _price_groups(tables, prices, found, kind, np.int64(1))
                    if days == 0:
                        first, second = i, j
                    days, total = days + 1, total + coarse
                if days > 1 and total < 0:
                    days = np.int64(0)
                    for day in range(7):
                        i, j = repeat(tables, first, second, day)
                        if i >= 0:
                            found.tails[days], found.heads[days] = i, j
                            days += 1
                    _price_groups(tables, prices, found, kind, days)


@leaf
def _price_groups(tables: Tables, prices: Prices, found: Findings, kind: int, days: int) -> None:
    """Price the connections from `found.tails` to `found.heads`, taken as one hyperarc."""
    groups = range(tables.kinds[kind], tables.kinds[kind + 1])
    for g in groups:
        for h in groups:
            earned = 0.0
            for day in range(days):
                earned += prices.group[OUT, found.tails[day], g]
                earned += prices.group[IN, found.heads[day], h]
            if earned == -np.inf:
                continue
            p, q = tables.groups[g], tables.groups[h]
            for visit in range(len(tables.capacities.visits)):
                if tables.capacities.fits[visit, kind]:
                    cost = _group_cost(tables, prices, found, p, q, visit, days)
                    if cost - earned < prices.margin * days * tables.ports[p].size:
                        _price_ports(tables, prices, found, g, h, visit, days, cost)


@leaf
def _group_cost(
    tables: Tables, prices: Prices, found: Findings, p: int, q: int, visit: int, days: int
) -> float:
    """Without the coupling cost, which the ports' prices hold."""
    couplings = tables.ports[p].couplings + tables.ports[q].couplings
    cost = tables.rates.per_irregular * (days == 1) - days * tables.rates.per_coupling * couplings
    for day in range(days):
        cost += cost_of(tables, found.tails[day], p, found.heads[day], q, visit)
    if cost < np.inf:
        for day in range(days):
            add_usage(
                tables, found.tails[day], p, found.heads[day], q, visit, found.used, np.int64(1)
            )
        for row in range(len(found.used)):
            cost -= prices.capacity[row] * found.used[row]
            found.used[row] = 0.0
    return cost


@leaf
def _price_ports(
    tables: Tables,
    prices: Prices,
    found: Findings,
    g: int,
    h: int,
    visit: int,
    days: int,
    cost: float,
) -> None:
    size, i, j = tables.ports[tables.groups[g]].size, found.tails[0], found.heads[0]
    shelf = 4 * (days > 1) + 2 * (size > 1)
    for p in range(tables.groups[g], tables.groups[g + 1]):
        if tables.node[i, tables.ports[p].composition] < 0:
            continue
        for q in range(tables.groups[h], tables.groups[h + 1]):
            reduced = cost
            for day in range(days):
                reduced -= prices.port[OUT, found.tails[day], p]
                reduced -= prices.port[IN, found.heads[day], q]
            reduced /= days * size
            if not reduced < prices.margin:
                continue
            key = pack(i, p, j, q, visit, np.int64(days > 1))
            for day in range(days):
                first = node_of(tables, found.tails[day], p)
                for node in range(first, first + size):
                    found.least[node] = min(found.least[node], reduced)
            if found.total[0] < len(found.listed):
                found.listed[found.total[0]] = key
            found.total[0] += 1
            _shelve(found, node_of(tables, i, p), shelf + OUT, key, reduced)
            _shelve(found, node_of(tables, j, q), shelf + IN, key, reduced)


@leaf
def _shelve(found: Findings, node: int, shelf: int, key: int, score: float) -> None:
    scores, keys = found.scores[node, shelf], found.keys[node, shelf]
    rank = len(scores)
    while rank > 0 and score < scores[rank - 1]:
        if rank < len(scores):
            scores[rank], keys[rank] = scores[rank - 1], keys[rank - 1]
        rank -= 1
    if rank < len(scores):
        scores[rank], keys[rank] = score, key
