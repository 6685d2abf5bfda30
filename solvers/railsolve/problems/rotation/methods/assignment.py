"""Plans by assignment: once compositions and ports are chosen, little else is left."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from railsolve.numerics.jit import njit
from railsolve.units import WEEK_SECONDS

from ..model.hyperarcs import cost_of, daily, kernel, key_of, parts_of
from ..model.hyperflow import Hyperflow, plan_of
from ..model.hypergraph import Array, Hypergraph, Tables

Ports = list[tuple[int, int]]
"""Trip and port."""


def with_fewest_vehicles(graph: Hypergraph) -> Hypergraph:
    """Keep only the connections of plans with the fewest vehicles, for one type run singly.

    These are the ones with no reduced cost in the assignment that counts vehicles, so every plan
    that is made of them has the fewest too.
    """
    rates, trips = graph.tables.rates, graph.tables.trips
    empty = graph.tables.ways["seconds"][np.ix_(trips["destination"], trips["origin"])]
    ready = (trips["departure"] + trips["duration"] + rates.turn)[:, None] + empty
    weeks = np.where(empty >= 0, -((trips["departure"] - ready) // WEEK_SECONDS), np.inf)
    try:
        _, follower = linear_sum_assignment(weeks)
    except ValueError:
        return graph
    return graph.restricted(_tight(weeks, follower))


@njit(cache=True)
def _tight(costs: Array, follower: Array) -> Array:
    """The pairs without reduced cost. The duals are distances along alternating paths."""
    count = len(follower)
    price, waiting = np.zeros(count), np.ones(count, np.bool_)
    changed = True
    while changed:
        changed = False
        for tail in range(count):
            if waiting[follower[tail]]:
                waiting[follower[tail]] = False
                base = price[follower[tail]] - costs[tail, follower[tail]]
                for head in range(count):
                    if base + costs[tail, head] < price[head]:
                        price[head] = base + costs[tail, head]
                        waiting[head] = changed = True
    tight = np.empty((count, count), np.bool_)
    for tail in range(count):
        base = price[follower[tail]] - costs[tail, follower[tail]]
        for head in range(count):
            tight[tail, head] = base + costs[tail, head] == price[head]
    return tight


def first_plan(graph: Hypergraph) -> Hyperflow | None:
    """Every trip in its cheapest composition, and no train split. It may break capacities."""
    tables, hypernodes = graph.tables, graph.hypernodes
    whole = np.flatnonzero(tables.ports["partial"] == 0)
    whole = whole[np.argsort(tables.ports["composition"][whole])][hypernodes["composition"]]
    chosen = _best_by_trip(graph, -tables.ports["cost"][whole])
    ports = list(enumerate(whole[chosen].tolist()))
    return _assigned(graph, ports, ports, {})


def rounded(graph: Hypergraph, chosen: Array, keys: Array, flow: Array) -> Hyperflow | None:
    """A plan close to a fractional solution. It may break capacities."""
    tables, ports = graph.tables, graph.tables.ports
    composition = graph.hypernodes["composition"][_best_by_trip(graph, chosen)]
    keys, flow = keys[flow > 1e-3], flow[flow > 1e-3]
    connections, owner = daily(tables, keys)
    # The assignment sees neither regularity nor capacities, so the flow has to speak for them.
    loyalty = tables.rates.per_vehicle_second * WEEK_SECONDS * graph.has_limits + 1e-3
    worth = flow * (loyalty + tables.rates.per_irregular * (keys & 1))
    connections, same = np.unique(connections, return_inverse=True)
    share, bonus = np.bincount(same, flow[owner]), np.bincount(same, worth[owner])

    free = [[set(range(len(graph.compositions[c]))) for c in composition] for _ in range(2)]
    ends: tuple[Ports, Ports] = ([], [])
    wanted: dict[tuple[int, int, int, int], tuple[float, int]] = {}
    for index in np.argsort(-share, kind="stable"):
        i, p, j, q, visit, _ = parts_of(int(connections[index]))
        if (composition[i], composition[j]) != (ports[p]["composition"], ports[q]["composition"]):
            continue
        wanted.setdefault((i, p, j, q), (bonus[index], visit if share[index] > 0.3 else 0))
        out, into = (set(ports[x]["start"] + np.arange(ports[x]["size"])) for x in (p, q))
        if len(out) > 1 and out <= free[0][i] and into <= free[1][j]:
            free[0][i] -= out
            free[1][j] -= into
            ends[0].append((i, p))
            ends[1].append((j, q))
    single = {(x["composition"], x["start"]): n for n, x in enumerate(ports) if x["size"] == 1}
    for side, places in zip(ends, free, strict=True):
        side += [(t, single[composition[t], k]) for t, ks in enumerate(places) for k in sorted(ks)]
    return _assigned(graph, *ends, wanted)


def _best_by_trip(graph: Hypergraph, merit: Array) -> Array:
    trip = graph.hypernodes["trip"]
    return np.lexsort((-merit, trip))[np.searchsorted(trip, np.arange(len(graph.instance.trips)))]


def _assigned(
    graph: Hypergraph,
    arriving: Ports,
    leaving: Ports,
    wanted: dict[tuple[int, int, int, int], tuple[float, int]],
) -> Hyperflow | None:
    """Match the ports kind by kind. `wanted` gives some pairs a bonus and a workshop visit."""
    kind_of, keys = graph.tables.ports["kind"].tolist(), []
    for kind in sorted({kind_of[port] for _, port in arriving}):
        tails, heads = ([e for e in side if kind_of[e[1]] == kind] for side in (arriving, leaving))
        costs = np.empty((len(tails), len(heads)))
        _fill_costs(graph.tables, np.array(tails), np.array(heads), costs)
        row, column = ({end: n for n, end in enumerate(side)} for side in (tails, heads))
        for (i, p, j, q), (bonus, _) in wanted.items():
            if (i, p) in row and (j, q) in column:
                costs[row[i, p], column[j, q]] -= bonus
        try:
            _, follower = linear_sum_assignment(costs)
        except ValueError:
            return None
        for (i, p), head in zip(tails, follower.tolist(), strict=True):
            j, q = heads[head]
            keys.append(key_of(i, p, j, q, wanted.get((i, p, j, q), (0, 0))[1], 0))
    return plan_of(graph, np.array(keys))


@kernel
def _fill_costs(tables: Tables, tails: Array, heads: Array, costs: Array) -> None:
    for a in range(len(tails)):
        for b in range(len(heads)):
            i, p, j, q = tails[a, 0], tails[a, 1], heads[b, 0], heads[b, 1]
            costs[a, b] = cost_of(tables, i, p, j, q, np.int64(0))
