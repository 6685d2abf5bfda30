"""A plan as the methods hold it: the keys of its connections, one for each day."""

from dataclasses import dataclass

import numpy as np

from ..solution import Connection, Flow, PlacedVehicle, Solution
from .capacities import visits_of
from .hyperarcs import columns, daily, key_of, parts_of
from .hypergraph import Array, Hypergraph


@dataclass(frozen=True, eq=False)
class Hyperflow:
    """A whole flow through the hypergraph, and its cost."""

    connections: Array
    hyperarcs: Array
    """The same, with the regular ones bundled."""
    hypernodes: Array
    """By trip."""
    cost: float


def plan_of(graph: Hypergraph, keys: Array) -> Hyperflow:
    """The plan made of these hyperarcs, regular wherever it can be."""
    tables = graph.tables
    connections = np.sort(daily(tables, keys)[0])
    parts = parts_of(connections)
    tail, head = tables.trips[parts.tail], tables.trips[parts.head]
    tails = tables.trains[tail["train"]]
    days = (np.arange(7) + (head["day"] - tail["day"])[:, None]) % 7
    heads = tables.trains[head["train"][:, None], days]
    both, each = (tails >= 0) & (heads >= 0), np.arange(len(connections))
    first = both.argmax(1)
    bundles = key_of(
        tails[each, first], parts.tail_port, heads[each, first], parts.head_port, parts.visit, 1
    )
    _, inverse, made = np.unique(bundles, return_inverse=True, return_counts=True)
    regular = (made[inverse] == both.sum(1)) & (made[inverse] > 1)
    hyperarcs = np.unique(np.where(regular, bundles, connections))
    nodes = tables.node[parts.tail, tables.ports["composition"][parts.tail_port]]
    hypernodes = np.searchsorted(graph.hypernodes["node"], np.unique(nodes))
    cost = columns(graph, hyperarcs)[1].sum() + graph.hypernodes["cost"][hypernodes].sum()
    return Hyperflow(connections, hyperarcs, hypernodes, float(cost))


def cheapest(*plans: Hyperflow | None) -> Hyperflow | None:
    """The plan of least cost; None if none is given."""
    return min((plan for plan in plans if plan), key=lambda plan: plan.cost, default=None)


def ports_of(graph: Hypergraph, plan: Hyperflow) -> Array:
    """side × trip × port: whether the plan uses it."""
    parts, used = parts_of(plan.connections), np.zeros_like(graph.all_ports)
    used[0, parts.tail, parts.tail_port] = used[1, parts.head, parts.head_port] = True
    return used


def trip_flows(graph: Hypergraph, keys: Array, flow: Array) -> dict[tuple[int, int], float]:
    """The vehicles that a fractional solution sends from trip to trip."""
    used = flow > 1e-6
    connections, owner = daily(graph.tables, keys[used])
    parts, flows = parts_of(connections), dict[tuple[int, int], float]()
    vehicles = flow[used][owner] * graph.tables.ports["size"][parts.tail_port]
    for tail, head, amount in zip(parts.tail.tolist(), parts.head.tolist(), vehicles, strict=True):
        flows[tail, head] = flows.get((tail, head), 0.0) + float(amount)
    return flows


def solution_of(
    graph: Hypergraph, plan: Hyperflow, relaxed: dict[tuple[int, int], float]
) -> Solution:
    """The plan by the names of trips and types. `relaxed` is vehicles by pair of trips."""
    instance, ports = graph.instance, graph.tables.ports
    ids = [trip.id for trip in instance.trips]
    visits = [dict[str, str]()] + [
        {
            "service": instance.services[service].name,
            "workshop": instance.stations[instance.workshops[workshop].station],
        }
        for workshop, service in visits_of(instance)
    ]
    compositions = {
        ids[hypernode["trip"]]: [
            PlacedVehicle(type=instance.types[vehicle.type].name, reversed=vehicle.reversed)
            for vehicle in graph.compositions[hypernode["composition"]]
        ]
        for hypernode in graph.hypernodes[plan.hypernodes]
    }
    connections = [
        Connection(
            from_trip=ids[tail],
            to_trip=ids[head],
            from_position=int(ports[p]["start"]) + 1,
            to_position=int(ports[q]["start"]) + 1,
            vehicles=int(ports[p]["size"]),
            **visits[visit],
        )
        for tail, p, head, q, visit, _ in map(parts_of, plan.connections.tolist())
    ]
    relaxation = [
        Flow(from_trip=ids[tail], to_trip=ids[head], vehicles=round(vehicles, 3))
        for (tail, head), vehicles in sorted(relaxed.items())
        if round(vehicles, 3) > 0
    ]
    return Solution(compositions=compositions, connections=connections, relaxation=relaxation)
