"""Match arriving ports to departing ones of one kind, without looking at every pair.

Departures that need the same time stand on one *line*, along which a vehicle waits. An arrival
needs an arc only to the first departure that it can reach on a line, and gets it only when the
potentials of the flow so far call for it.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from railsolve.units import WEEK_SECONDS

from ..model.hyperarcs import cost_of, is_familiar, kernel, parts_of, timing
from ..model.hypergraph import Array, Hypergraph, Tables
from .network_simplex import LARGEST_COST, Network
from .regular_pairs import regular_pairs

SMALL_TRIPS = 500
"""Up to this many, the linear program is quick, and is solved to six digits with orientation."""
NEW_ARCS = 3
"""For each arrival and round."""


class Matching(NamedTuple):
    heads: Array
    """For each arrival, the trip and port that it goes on to."""
    tail_duals: Array
    head_duals: Array
    """Of each arrival, and of the departure that it goes on to."""


def matched(
    graph: Hypergraph, tails: Array, heads: Array, keys: Array, bonus: Array, unit: float = 0.0
) -> Matching | None:
    """The cheapest matching of these rows of trip and port; None if there is none.

    The connections in `keys` are priced exactly, less their `bonus`. Any other pays the short
    buffer of the first departure on its line, or none if that is later than a full buffer.
    Costs are rounded to `unit`, by default a very small one.
    """
    tables, count = graph.tables, len(tails)
    unit = unit or (graph.dearest + bonus.max(initial=0)) * 4 / LARGEST_COST
    lines = _TimeLines(tables, tails, heads, np.repeat([1, 0, -1], count), unit)
    network, heads = lines.network, lines.heads
    parts, costs = parts_of(keys), np.empty(len(keys))
    _fill_costs(tables, np.column_stack(parts[:4]), costs)
    a, b = _rows(tails, parts.tail, parts.tail_port), _rows(heads, parts.head, parts.head_port)
    given = (a >= 0) & (b >= 0) & np.isfinite(costs)
    network.add(a[given], 2 * count + b[given], np.rint((costs - bonus)[given] / unit))
    if (flow := lines.cheapest_flow()) is None:
        return None
    waiting, boards = np.zeros(count, np.int64), flow[lines.boards]
    waiting[lines.may_wait] = flow[lines.waits]
    follower = np.full(count, -1)
    if tables.rates.per_irregular and len(tables.trips) > SMALL_TRIPS:
        joins = np.full(count, -1)
        onto = (flow > 0) & (network.tail < count) & (network.head < 2 * count)
        joins[network.tail[onto]] = network.head[onto] - count
        follower = regular_pairs(tables, tails, heads, joins, lines.later, waiting, boards)
        flow[np.isin(network.tail, np.flatnonzero(follower >= 0))] = 0
    rest = followers(network, flow, waiting, boards, lines.starts)
    follower = np.where(follower < 0, rest, follower)
    duals = unit * network.potential
    return Matching(heads[follower], -duals[:count], duals[2 * count + follower])


def flow_duals(graph: Hypergraph, least: Array, most: Array) -> Array | None:
    """side × trip: the duals of a flow in which each trip carries from `least` to `most`.

    The graph has one port, and the amounts are whole numbers. None if there is no such flow.
    """
    count, ends = len(least), np.argwhere(graph.all_ports[0])
    unit, order = graph.dearest * 4 / LARGEST_COST, _lines(graph.tables, ends)[0][:, 0]
    # A further node for each trip takes what is optional, from its departure or from its arrival.
    supply = np.r_[most, np.zeros(count, np.int64), -least[order], (least - most)[order]]
    lines, node = _TimeLines(graph.tables, ends, ends, supply, unit), np.arange(count)
    lines.network.add(np.r_[order, 2 * count + node], 3 * count + np.r_[node, node], 0)
    if lines.cheapest_flow() is None:
        return None
    duals = unit * lines.network.potential
    return np.stack([-duals[:count], duals[2 * count + np.argsort(order)]])


class _TimeLines:
    """The first nodes are the arrivals, the moments on the lines, and the departures."""

    def __init__(
        self, tables: Tables, tails: Array, heads: Array, supply: Array, unit: float
    ) -> None:
        self.tables, self.tails, self.unit, self.network = tables, tails, unit, Network(supply)
        self.heads, self.starts = _lines(tables, heads)
        trips, count, node = tables.trips[self.heads[:, 0]], len(tails), np.arange(len(tails))
        self.later = later = node + 1
        later[self.starts[1:] - 1] = self.starts[:-1]
        wait = trips["departure"][later] - trips["departure"] + WEEK_SECONDS * (later <= node)
        marked = wait == trips["in_mark"][later] - trips["in_mark"]
        self.may_wait = may = marked | (not tables.rates.fewest)
        price = tables.rates.per_vehicle_second * tables.ports["cost"][tails[0, 1]]
        costs = np.rint(price * wait[may] / unit)
        self.waits = self.network.add(count + node[may], count + later[may], costs)
        coupling = tables.rates.per_coupling * tables.ports["couplings"][self.heads[:, 1]]
        self.boards = self.network.add(count + node, 2 * count + node, np.rint(coupling / unit))

    def cheapest_flow(self) -> Array | None:
        """By arc, after adding those that the potentials call for; None if there is no flow."""
        network, count, node = self.network, len(self.tails), np.arange(len(self.tails))
        lines = (self.heads, self.starts, self.tables.trips["departure"][self.heads[:, 0]])
        potential = np.repeat([-LARGEST_COST, 0], count)
        while True:
            found = np.zeros((count, NEW_ARCS, 3), np.int64)
            _price(self.tables, self.tails, *lines, potential, self.unit, found)
            tail, rank = np.nonzero(found[:, :, 0] < 0)
            if not len(tail) and potential is network.potential:
                return network.flow()
            added = network.add(tail, count + found[tail, rank, 1], found[tail, rank, 2])
            if potential is not network.potential:
                # Each arrival takes its cheapest arc, and waits on that line until it is needed.
                arc, onward = np.arange(added.stop), (self.later > node)[self.may_wait]
                cheapest = rank == found[:, :, 0].argmin(1)[tail]
                network.begin(
                    np.r_[tail[cheapest], 2 * count + node, count + node[self.may_wait][onward]],
                    np.r_[arc[added][cheapest], arc[self.boards], arc[self.waits][onward]],
                )
            network.solve()
            potential = network.potential


def _lines(tables: Tables, heads: Array) -> tuple[Array, Array]:
    """The departures by line and time, and where each line begins."""
    trips, ports = tables.trips[heads[:, 0]], tables.ports[heads[:, 1]]
    line = np.stack([trips["leaves_b"] * (1 - ports["symmetric"]), ports["group"], trips["origin"]])
    order = np.lexsort((trips["departure"], *line))
    return heads[order], np.flatnonzero(np.diff(line[:, order], prepend=-1, append=-1).any(0))


def _rows(ends: Array, trips: Array, ports: Array) -> Array:
    row = {end: n for n, end in enumerate(map(tuple, ends.tolist()))}
    return np.array([row.get(end, -1) for end in zip(trips, ports, strict=True)], np.int64)


def followers(network: Network, flow: Array, waits: Array, boards: Array, starts: Array) -> Array:
    """On each line the first vehicle in is the first out, which is alike from day to day."""
    count = len(waits)
    follower, joining = np.empty(count, np.int64), [list[int]() for _ in range(count)]
    used = (flow > 0) & (network.tail < count)
    for tail, head in zip(network.tail[used].tolist(), network.head[used].tolist(), strict=True):
        if head >= 2 * count:
            follower[tail] = head - 2 * count
        else:
            joining[head - count].append(tail)
    for line in np.split(np.arange(count), starts[1:-1]):
        standing = deque[int]()
        for moment in np.roll(line, -1 - waits[line].argmin()).tolist():
            standing.extend(joining[moment])
            if boards[moment]:
                follower[standing.popleft()] = moment
    return follower


@kernel
def _fill_costs(tables: Tables, ends: Array, costs: Array) -> None:
    for n in range(len(ends)):
        costs[n] = cost_of(tables, ends[n, 0], ends[n, 1], ends[n, 2], ends[n, 3], np.int64(0))


@kernel
def _price(
    tables: Tables,
    tails: Array,
    heads: Array,
    starts: Array,
    departure: Array,
    potential: Array,
    unit: float,
    found: Array,
) -> None:
    """For each arrival, the arcs of most negative reduced cost, as that cost, moment and cost."""
    rates, direct = tables.rates, np.int64(0)
    for tail in range(len(tails)):
        i, p, best = tails[tail, 0], tails[tail, 1], found[tail]
        for line in range(len(starts) - 1):
            first, last = starts[line], starts[line + 1]
            ready = timing(tables, i, p, heads[first, 0], heads[first, 1], direct)[1]
            for spare in range(0 if ready < 0 else 2 if rates.per_short_second else 1):
                time = (tables.trips[i].arrival + ready + spare * rates.buffer) % WEEK_SECONDS
                moment = first + np.searchsorted(departure[first:last], time)
                moment = first if moment == last else moment
                j, q = heads[moment, 0], heads[moment, 1]
                cost = cost_of(tables, i, p, j, q, direct)
                if cost == np.inf:
                    continue
                # What waits on must not take the first departure's own costs along.
                cost += rates.per_deviation * is_familiar(tables, i, j)
                whole = round((cost - rates.per_coupling * tables.ports[q].couplings) / unit)
                reduced, worst = whole + potential[tail] - potential[len(tails) + moment], 0
                for rank in range(1, len(best)):
                    worst = rank if best[rank, 0] > best[worst, 0] else worst
                if reduced < best[worst, 0]:
                    best[worst, 0], best[worst, 1], best[worst, 2] = reduced, moment, whole
