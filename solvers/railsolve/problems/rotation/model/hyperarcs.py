"""One hyperarc: its key, time, cost and column.

A key packs the arriving trip and port, the departing trip and port, the workshop visit, and
whether the hyperarc is *regular*. A regular hyperarc makes the same connection on every day on
which both trains run, and is keyed by the first of these days.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from railsolve.numerics.jit import njit
from railsolve.units import DAY_SECONDS, WEEK_SECONDS

from .capacities import METRES
from .hypergraph import Array, Hypergraph, Tables

MAX_TRIPS, MAX_PORTS, MAX_VISITS = 2**16, 2**11, 2**8
"""What a key has room for."""
# These allocate nothing, and counting references to every table would take most of their time.
kernel = njit(cache=True, _nrt=False, no_cfunc_wrapper=True)
leaf = njit(_nrt=False, no_cfunc_wrapper=True, no_cpython_wrapper=True)
"""For functions that only kernels call. It halves the time to compile."""


class Parts(NamedTuple):
    tail: Any
    tail_port: Any
    head: Any
    head_port: Any
    visit: Any
    regular: Any


def key_of(tail: Any, tail_port: Any, head: Any, head_port: Any, visit: Any, regular: Any) -> Any:
    """Pack a hyperarc's parts into one integer. It takes arrays too."""
    return tail << 47 | tail_port << 36 | head << 20 | head_port << 9 | visit << 1 | regular


def parts_of(key: Any) -> Parts:
    """The inverse of `key_of`."""
    return Parts(
        key >> 47, key >> 36 & 2047, key >> 20 & 65535, key >> 9 & 2047, key >> 1 & 255, key & 1
    )


pack, unpack = leaf(key_of), leaf(parts_of)


@leaf
def turning(tables: Tables, i: int, p: int, j: int, q: int) -> tuple[bool, bool]:
    """Whether it takes a turn-around trip, and whether the vehicles' order is then reversed."""
    reverses = tables.trips[i].arrives_b != tables.trips[j].leaves_b
    if tables.ports[p].symmetric:
        return False, reverses
    mirrored = tables.ports[p].mirrored != tables.ports[q].mirrored
    return mirrored != reverses, mirrored


@leaf
def route(tables: Tables, end: int, start: int, v: int) -> tuple[int, float]:
    """Seconds and km from one station to another, with the visit. -1 seconds if there is none."""
    if v == 0:
        return tables.ways[end, start].seconds, tables.ways[end, start].km
    visit = tables.capacities.visits[v]
    there, back = tables.ways[end, visit.station], tables.ways[visit.station, start]
    possible = min(there.seconds, back.seconds) >= 0
    return there.seconds + visit.duration + back.seconds if possible else -1, there.km + back.km


@leaf
def timing(tables: Tables, i: int, p: int, j: int, q: int, v: int) -> tuple[int, int, int, float]:
    """Seconds from arrival to standing at the next station, to being ready, and to departure.

    Also the empty km. The seconds are -1 if there is no such connection.
    """
    rates = tables.rates
    stands, km = route(tables, tables.trips[i].destination, tables.trips[j].origin, v)
    if stands < 0:
        return -1, -1, -1, 0.0
    stands += rates.split * tables.ports[p].partial
    ready = stands + rates.turn + rates.couple * tables.ports[q].partial
    ready += rates.turn_around * turning(tables, i, p, j, q)[0]
    wait = tables.trips[j].departure - tables.trips[i].arrival
    while wait < ready:
        wait += WEEK_SECONDS
    return stands, ready, wait, km


@leaf
def is_familiar(tables: Tables, i: int, j: int) -> bool:
    """Whether the reference plan connects these trips."""
    found = False
    for rank in range(tables.familiar.shape[1]):
        found |= tables.familiar[i, rank] == j
    return found


@leaf
def cost_of(tables: Tables, i: int, p: int, j: int, q: int, v: int) -> float:
    """The cost of one day's connection, but for irregularity; infinite if there is none.

    Vehicles are paid for by the second: over a plan, these add up to whole weeks.
    """
    _, ready, wait, km = timing(tables, i, p, j, q, v)
    rates, port, trip = tables.rates, tables.ports[p], tables.trips[i]
    if wait < 0 or (
        rates.fewest and trip.out_mark + trip.duration + wait != tables.trips[j].in_mark
    ):
        return np.inf
    return (
        rates.per_vehicle_second * port.cost * (trip.duration + wait)
        + port.size * (rates.per_km * km + tables.capacities.visits[v].cost)
        + rates.per_coupling * (port.couplings + tables.ports[q].couplings)
        + rates.per_turn_around * turning(tables, i, p, j, q)[0]
        + rates.per_short_second * max(0, rates.buffer - (wait - ready))
        + rates.per_deviation * (not is_familiar(tables, i, j))
    )


@leaf
def wear(
    tables: Tables, i: int, p: int, j: int, q: int, v: int, interval: int
) -> tuple[float, float]:
    """The share of a service interval used from the trip's start to the workshop, and after it.

    Where the visit does not reset the interval, the first is all up to the next departure.
    """
    trip, due = tables.trips[i], tables.capacities.intervals[interval]
    _, _, wait, km = timing(tables, i, p, j, q, v)
    if not tables.capacities.resets[v, interval]:
        return (trip.duration + wait if due.by_time else trip.km + km) / due.limit, 0.0
    visit = tables.capacities.visits[v]
    there = tables.ways[trip.destination, visit.station]
    if not due.by_time:
        return (trip.km + there.km) / due.limit, (km - there.km) / due.limit
    begins = tables.rates.split * tables.ports[p].partial + there.seconds
    return (trip.duration + begins) / due.limit, (wait - begins - visit.duration) / due.limit


@leaf
def add_usage(tables: Tables, i: int, p: int, j: int, q: int, v: int, used: Array, by: int) -> None:
    """Add `by` times what one day's connection takes of each capacity to `used`."""
    limited, trip, port = tables.capacities, tables.trips[i], tables.ports[p]
    stands, _, wait, _ = timing(tables, i, p, j, q, v)
    for vehicle_type in range(limited.of_type.shape[1]):
        count = by * limited.of_type[port.kind, vehicle_type]
        used[vehicle_type] += count * (trip.duration + wait) / WEEK_SECONDS
        for interval in range(len(limited.intervals)):
            if count and limited.subject[interval, vehicle_type]:
                before, after = wear(tables, i, p, j, q, v, interval)
                net = before + after - limited.resets[v, interval]
                used[limited.intervals[interval].row] += count * net
    visit = limited.visits[v]
    if visit.row >= 0:
        there = tables.ways[trip.destination, visit.station].seconds
        begins = trip.arrival + tables.rates.split * port.partial + there
        used[visit.row + begins // DAY_SECONDS % 7] += by * port.size
    station = tables.trips[j].origin
    for index in range(limited.first_count[station], limited.first_count[station + 1]):
        counted = limited.counts[index]
        ahead = counted.moment - trip.arrival
        times = (ahead - stands) // WEEK_SECONDS - (ahead - wait) // WEEK_SECONDS
        used[counted.row] += by * times * (port.length / METRES if counted.by_length else port.size)


@leaf
def repeat(tables: Tables, i: int, j: int, day: int) -> tuple[int, int]:
    """The trips that repeat the connection from i to j on that day, or -1 and -1."""
    tail, head = tables.trips[i], tables.trips[j]
    a = tables.trains[tail.train, day]
    b = tables.trains[head.train, (day + head.day - tail.day + 7) % 7]
    return (a, b) if min(a, b) >= 0 else (-1, -1)


@leaf
def node_of(tables: Tables, trip: int, port: int) -> int:
    """The port's first node."""
    return tables.node[trip, tables.ports[port].composition] + tables.ports[port].start


@njit(cache=True)
def daily(tables: Tables, keys: Array) -> tuple[Array, Array]:
    """The connections within these hyperarcs, and for each the position of its hyperarc."""
    found, owner = np.empty((2, len(keys) + 6 * np.sum(keys & 1)), np.int64)
    count = 0
    for position in range(len(keys)):
        i, p, j, q, v, regular = unpack(keys[position])
        for day in range(7 if regular else 1):
            a, b = repeat(tables, i, j, day) if regular else (i, j)
            if a >= 0:
                found[count], owner[count] = pack(a, p, b, q, v, np.int64(0)), position
                count += 1
    return found[:count], owner[:count]


@kernel
def _fill(
    tables: Tables, keys: Array, owner: Array, costs: Array, used: Array, entries: Array
) -> int:
    """Add up the costs, write the entries as far as there is room, and return their number."""
    count, outflow = 0, len(tables.trips)
    for index in range(len(keys)):
        i, p, j, q, v, _ = unpack(keys[index])
        costs[owner[index]] += cost_of(tables, i, p, j, q, v)
        size = tables.ports[p].size
        add_usage(tables, i, p, j, q, v, used, np.int64(1))
        for entry in range(2 * size + len(used)):
            if entry < size:
                row, value = outflow + node_of(tables, i, p) + entry, 1.0
            elif entry < 2 * size:
                row, value = outflow + tables.nodes + node_of(tables, j, q) + entry - size, 1.0
            else:
                row, value = outflow + 2 * (tables.nodes - size) + entry, used[entry - 2 * size]
                used[entry - 2 * size] = 0.0
            if value != 0.0 and count < len(entries):
                entries[count].row, entries[count].column = row, owner[index]
                entries[count].value = value
            count += value != 0.0
    return count


def columns(graph: Hypergraph, keys: Array) -> tuple[sparse.csc_array, Array]:
    """The matrix and the costs of these hyperarcs."""
    tables = graph.tables
    connections, owner = daily(tables, keys)
    room = 3 * int(tables.ports["size"][parts_of(connections).tail_port].sum())
    while True:
        entries = np.empty(room, [("row", np.int32), ("column", np.int32), ("value", float)])
        costs = tables.rates.per_irregular * (1.0 - (keys & 1))
        count = _fill(tables, connections, owner, costs, np.zeros(len(graph.limits)), entries)
        if count <= room:
            break
        room = count
    entries, shape = entries[:count], (graph.flow_rows + len(graph.limits), len(keys))
    return sparse.csc_array((entries["value"], (entries["row"], entries["column"])), shape), costs


def hypernode_columns(graph: Hypergraph) -> sparse.csc_array:
    """Each hypernode covers its trip, and asks for one hyperarc in and one out at each node."""
    trips, nodes, hypernodes = len(graph.instance.trips), graph.tables.nodes, graph.hypernodes
    column = np.arange(len(hypernodes), dtype=np.int32)
    owner = np.repeat(column, hypernodes["size"])
    rows = np.r_[hypernodes["trip"], trips + np.arange(2 * nodes)].astype(np.int32)
    values = np.r_[np.ones(len(column)), -np.ones(2 * nodes)]
    shape = (graph.flow_rows + len(graph.limits), len(column))
    return sparse.csc_array((values, (rows, np.r_[column, owner, owner])), shape)
