"""Plans by assignment: once compositions and ports are chosen, little else is left."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from railsolve.railway.fleet import UnitType
from railsolve.units import WEEK_SECONDS

from ..instance import Instance, Vehicle
from ..model.hyperarcs import daily, key_of, parts_of
from ..model.hyperflow import Hyperflow, plan_of
from ..model.hypergraph import Array, Hypergraph, build
from .matching import flow_duals, matched
from .pricing import bound_at

Ports = list[tuple[int, int]]
"""Trip and port."""
SHARES = 1000
"""In the pooled flow, the amount that stands for a vehicle of the dearest type."""


class Assignment(NamedTuple):
    plan: Hyperflow | None
    duals: Array
    """By row, those of the cheapest flow without regularity, coupling, orientation and limits."""

    def bound(self, graph: Hypergraph) -> float:
        """What every plan costs at least: that flow's value, and the services for its wear."""
        return max(0.0, bound_at(graph, self.duals, 1e-7 * graph.scale))


def with_fewest_vehicles(graph: Hypergraph) -> Hypergraph:
    """Keep only the connections of plans with the fewest vehicles, for one type run singly.

    These are the ones with no reduced cost in the assignment that counts seconds, so every plan
    that is made of them has the fewest too.
    """
    free = dict.fromkeys(("per_km", "per_short_second", "per_deviation", "per_irregular"), 0.0)
    timed, trips = graph.rated(per_vehicle_second=1.0, **free), graph.tables.trips.copy()
    ends = np.argwhere(graph.all_ports[0])
    found = matched(timed, ends, ends, np.zeros(0, np.int64), np.zeros(0), unit=1.0)
    if found is None:
        return graph
    trips["out_mark"], trips["in_mark"][found.heads[:, 0]] = -found.tail_duals, found.head_duals
    return replace(graph, tables=graph.tables._replace(trips=trips)).rated(fewest=True)


def first_plan(graph: Hypergraph) -> Assignment:
    """Every trip in its cheapest composition, and no train split. It may break capacities."""
    tables, hypernodes = graph.tables, graph.hypernodes
    whole = np.flatnonzero(tables.ports["partial"] == 0)
    whole = whole[np.argsort(tables.ports["composition"][whole])][hypernodes["composition"]]
    chosen = _best_by_trip(graph, -tables.ports["cost"][whole])
    ports = list(enumerate(whole[chosen].tolist()))
    plan, by_node = _assigned(graph, ports, ports, {})
    return Assignment(plan, _duals(graph, _pooled(graph) if graph.has_choice else by_node))


def _pooled(graph: Hypergraph) -> Array:
    """side × node: the duals of one flow of all vehicles, each counted by its price.

    A trip carries any amount from its cheapest composition's to its dearest one's.
    """
    instance, hypernodes = graph.instance, graph.hypernodes
    factors = np.array([kind.cost for kind in instance.types])
    share = (factors / factors.max() if factors.max() else factors + 1)[graph.tables.node_type]
    amounts = np.rint(SHARES * np.add.reduceat(share, hypernodes["node"])).astype(np.int64)
    least, most = (amounts[_best_by_trip(graph, sign * amounts)] for sign in (-1, 1))
    alike = Instance(
        instance.stations,
        instance.distance_km,
        tuple(replace(trip, compositions=((Vehicle(0),),)) for trip in instance.trips),
        (UnitType("any", cost=factors.max()),),
    )
    duals = flow_duals(build(alike, graph.params).rated(per_short_second=0.0), least, most)
    return share * (np.zeros((2, 1)) if duals is None else duals[:, graph.node_trip])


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
    return _assigned(graph, *ends, wanted)[0]


def _best_by_trip(graph: Hypergraph, merit: Array) -> Array:
    trip = graph.hypernodes["trip"]
    return np.lexsort((-merit, trip))[np.searchsorted(trip, np.arange(len(graph.instance.trips)))]


def _assigned(
    graph: Hypergraph,
    arriving: Ports,
    leaving: Ports,
    wanted: dict[tuple[int, int, int, int], tuple[float, int]],
) -> tuple[Hyperflow | None, Array]:
    """Match the ports kind by kind, for a plan and the duals by side and node.

    `wanted` gives some pairs a bonus and a workshop visit.
    """
    tables, keys = graph.tables, []
    out, into = np.array(arriving), np.array(leaving)
    bonus = {key_of(*pair, 0, 0): worth for pair, (worth, _) in wanted.items()}
    ports_of_trip: dict[int, list[int]] = {}
    for j, q in leaving:
        ports_of_trip.setdefault(j, []).append(q)
    for i, p in arriving:
        for j in tables.familiar[i].tolist():
            for q in ports_of_trip.get(j, ()):
                bonus.setdefault(key_of(i, p, j, q, 0, 0), 0.0)
    given = np.array(list(bonus), np.int64), np.array(list(bonus.values()), float)
    by_trip = np.zeros((2, len(tables.trips)))
    for kind in np.unique(tables.ports["kind"][out[:, 1]]):
        tails, heads = (side[tables.ports["kind"][side[:, 1]] == kind] for side in (out, into))
        found = matched(graph, tails, heads, *given) if len(tails) == len(heads) else None
        if found is None:
            return None, np.zeros((2, tables.nodes))
        for i, p, j, q in np.hstack([tails, found.heads]).tolist():
            keys.append(key_of(i, p, j, q, wanted.get((i, p, j, q), (0, 0))[1], 0))
        size = tables.ports["size"][tails[0, 1]]
        by_trip[0, tails[:, 0]] = found.tail_duals / size
        by_trip[1, found.heads[:, 0]] = found.head_duals / size
    return plan_of(graph, np.array(keys)), by_trip[:, graph.node_trip]


def _duals(graph: Hypergraph, by_node: Array) -> Array:
    """By row. A trip takes what its cheapest hypernode costs at the duals of its nodes."""
    hypernodes, capacities = graph.hypernodes, np.zeros(len(graph.limits))
    limited, trips = graph.tables.capacities, graph.tables.trips
    # The interval that is dearest over the week's trips is paid for as it is used up.
    prices = np.where(limited.resets.T, limited.visits["cost"], np.inf).min(1, initial=np.inf)
    due = limited.intervals
    worn = np.where(due["by_time"][:, None], trips["duration"], trips["km"]) / due["limit"][:, None]
    if (paid := np.flatnonzero(limited.subject.all(1) & np.isfinite(prices))).size:
        interval = paid[(prices[paid] * worn[paid].sum(1)).argmax()]
        capacities[due["row"][interval]] = -prices[interval]
        by_node = by_node + np.outer([prices[interval], 0], worn[interval, graph.node_trip])
    values = hypernodes["cost"] + np.add.reduceat(by_node.sum(0), hypernodes["node"])
    return np.r_[values[_best_by_trip(graph, -values)], by_node.ravel(), capacities]
