"""Find the hyperarcs of least reduced cost without listing the others.

Pricing runs from coarse to fine. A pair of trips is first given a reduced cost that ignores
position, orientation, coupling and parking, and that none of its hyperarcs can undercut. Only
where that is low are the groups of ports looked at, and only where theirs is low, the ports.
Nor is every pair looked at: a station's departures are followed in time only while a later one
can still be low.
"""

from typing import NamedTuple

import numpy as np

from railsolve.units import WEEK_SECONDS

from ..model.hyperarcs import add_usage, cost_of, kernel, leaf, node_of, pack, repeat, route
from ..model.hypergraph import Array, Hypergraph, Tables, count_hyperarcs

OUT, IN = 0, 1


class Prices(NamedTuple):
    port: Array
    """side × trip × port: the duals of its nodes, less its coupling cost; -inf if closed."""
    group: Array
    kind: Array
    """The highest of these in each group; and in each kind, less the trip's wear."""
    capacity: Array
    limited: bool
    """Whether any capacity has a price."""
    per_second: Array
    per_km: Array
    per_visit: Array
    """By kind, the least that a second, an empty km and each visit cost."""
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


class Lines(NamedTuple):
    """The departures by station and time."""

    trips: Array
    starts: Array
    """Where each station's begin."""
    departure: Array
    onward: Array
    """The least, over this departure and those after it, of the wait's cost less the price."""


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


def hyperarcs_below(graph: Hypergraph, duals: Array, margin: float, room: int) -> Array | None:
    """All hyperarcs with a reduced cost below `margin` for each vehicle and day, if they fit."""
    found = _search(graph, duals, margin, graph.all_ports, 0, room)
    return None if found.total[0] > room else np.sort(found.listed[: found.total[0]])


def bound_at(graph: Hypergraph, duals: Array, slack: float = 0.0) -> float:
    """Any plan costs at least this, plus the positive reduced costs of its hyperarcs.

    It gives up `slack` for each node, and so need not look at the many ties at no reduced cost.
    """
    return best_hyperarcs(graph, duals, -slack, graph.all_ports, 0).bound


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
    trips = graph.tables.trips
    in_order = np.lexsort((trips["departure"], trips["origin"]))
    for kind, is_open in enumerate(np.isfinite(prices.kind)):
        tails, heads = np.flatnonzero(is_open[OUT]), in_order[is_open[IN, in_order]]
        starts = np.flatnonzero(np.diff(trips["origin"][heads], prepend=-1, append=-1))
        lines = Lines(heads, starts, trips["departure"][heads], np.full(len(heads), np.inf))
        _price_kind(graph.tables, prices, found, kind, tails, lines)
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
    due, rates = limited.intervals, tables.rates
    # kind × interval: what using up a whole interval costs, and so what a service earns.
    worth = -(limited.of_type @ limited.subject.T) * capacity[due["row"]]
    by_time = due["by_time"] / due["limit"]
    per_km = worth @ ((1 - due["by_time"]) / due["limit"])
    earned = worth @ (limited.resets * (1 + np.outer(limited.visits["duration"], by_time))).T
    kind[:, OUT] -= np.outer(per_km, tables.trips["km"])
    # A connection that misses its marks does so by whole weeks; this keeps it out of the scan.
    toll = rates.fewest * 10 * graph.scale / WEEK_SECONDS
    kind += toll * np.stack([-tables.trips["out_mark"], tables.trips["in_mark"]])
    return Prices(
        np.ascontiguousarray(port),
        np.ascontiguousarray(group),
        np.ascontiguousarray(kind),
        capacity,
        bool(capacity.any()),
        rates.per_vehicle_second * sample["cost"] - scarcity + worth @ by_time + toll,
        rates.per_km * sample["size"] + per_km,
        np.outer(sample["size"], limited.visits["cost"]) - earned,
        margin,
    )


@kernel
def _price_kind(
    tables: Tables, prices: Prices, found: Findings, kind: int, tails: Array, lines: Lines
) -> None:
    """Price the hyperarcs of a kind from these trips to the departures on the lines."""
    best, per_second = prices.kind[kind], prices.per_second[kind]
    allowance = prices.margin * tables.ports[tables.groups[tables.kinds[kind]]].size + 1e-6
    for line in range(len(lines.starts) - 1):
        first, last = lines.starts[line], lines.starts[line + 1]
        departure, onward = lines.departure[first:last], lines.onward[first:last]
        heads, count = lines.trips[first:last], last - first
        station, lowest = tables.trips[heads[0]].origin, np.inf
        for step in range(2 * count - 1, -1, -1):
            now, then = step % count, (step + 1) % count
            wait = departure[then] - departure[now] + WEEK_SECONDS * (then == 0)
            onward[now] = min(-best[IN, heads[now]], per_second * wait + onward[then])
            lowest = min(lowest, onward[now])
        for i in tails:
            trip = tables.trips[i]
            for visit in range(len(tables.capacities.visits)):
                seconds, km = route(tables, trip.destination, station, visit)
                if seconds < 0 or not tables.capacities.fits[visit, kind]:
                    continue
                fixed = prices.per_km[kind] * km + prices.per_visit[kind, visit] - allowance
                needed = seconds + tables.rates.turn
                base = fixed + per_second * (trip.duration + needed) - best[OUT, i] - 1e-6
                if base + lowest >= 0:
                    continue
                ready = (trip.arrival + needed) % WEEK_SECONDS
                at = np.searchsorted(departure, ready)
                for step in range(at, at + count):
                    now = step - count * (step >= count)
                    wait = departure[now] - ready + WEEK_SECONDS * (step >= count)
                    if base + per_second * wait + onward[now] >= 0:
                        break
                    if base + per_second * wait < best[IN, heads[now]]:
                        _price_pair(
                            tables, prices, found, kind, i, heads[now], visit, needed, fixed
                        )


@leaf
def _price_pair(
    tables: Tables,
    prices: Prices,
    found: Findings,
    kind: int,
    i: int,
    j: int,
    visit: int,
    needed: int,
    fixed: float,
) -> None:
    """A regular hyperarc is low only if one of its days is, and is priced from the first such."""
    own = fixed + _coarse(tables, prices, kind, i, j, needed)
    if own + tables.rates.per_irregular < 0:
        found.tails[0], found.heads[0] = i, j
        _price_groups(tables, prices, found, kind, visit, np.int64(1))
    days, total = np.int64(0), 0.0
    for day in range(7 if own < 0 else 0):
        a, b = repeat(tables, i, j, day)
        if a >= 0:
            coarse = fixed + _coarse(tables, prices, kind, a, b, needed)
            if coarse < 0 and day < tables.trips[i].day:
                return
            found.tails[days], found.heads[days] = a, b
            days, total = days + 1, total + coarse
    if days > 1 and total < 0:
        _price_groups(tables, prices, found, kind, visit, days)


@leaf
def _coarse(tables: Tables, prices: Prices, kind: int, i: int, j: int, needed: int) -> float:
    wait = tables.trips[j].departure - tables.trips[i].arrival
    while wait < needed:
        wait += WEEK_SECONDS
    earned = prices.kind[kind, OUT, i] + prices.kind[kind, IN, j]
    return prices.per_second[kind] * (tables.trips[i].duration + wait) - earned


@leaf
def _price_groups(
    tables: Tables, prices: Prices, found: Findings, kind: int, visit: int, days: int
) -> None:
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
    if cost < np.inf and prices.limited:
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
