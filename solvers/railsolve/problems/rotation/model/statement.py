"""A week's hyperflow integer program (HFIP) in Pyomo, in the symbols of the G-RIPS report.

t, f | `T`, `F` | Trip and type
h, v | `H`, `V` | (t, composition c such as `A+B~`, with B reversed), and (t, c, position k)
a | `A` | (t, c, k, t', c', k', vehicles, service or "", `regular` or `once`); days in `connections`
y[h], x[a], N[f] | `y`, `x`, `fleet` | Hypernodes, hyperarcs and vehicles used
w[r,l] | `w` | Share of interval r used after link l
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo

from railsolve.highs import linear
from railsolve.units import DAY_SECONDS, WEEK_SECONDS

from ..instance import DAYS, Instance, Service, week_time
from .connections import DayConnection, composition_name, day_connections
from .hyperarcs import columns
from .hypergraph import Array, Hypergraph

Sums = defaultdict[Any, list[tuple[float, Any]]]
WORKSHOP = ("", 0)
"""Where a link ends on which the wear is reset."""


def hyperflow_model(graph: Hypergraph, keys: Array) -> pyo.ConcreteModel:
    """The program over these hyperarcs. `x` has their order, and `y` that of the hypernodes."""
    instance, model = graph.instance, pyo.ConcreteModel()
    model.connections = list(day_connections(graph, keys))
    sizes = {
        (instance.trips[trip].id, composition_name(instance, graph.compositions[c])): size
        for trip, c, size in graph.hypernodes[["trip", "composition", "size"]].tolist()
    }
    model.T = pyo.Set(initialize=[trip.id for trip in instance.trips])
    model.F = pyo.Set(initialize=[kind.name for kind in instance.types])
    model.H = pyo.Set(initialize=list(sizes), dimen=2)
    model.V = pyo.Set(initialize=[(*h, k + 1) for h in sizes for k in range(sizes[h])], dimen=3)
    model.A = pyo.Set(initialize=list({c.hyperarc: 0 for c in model.connections}), dimen=9)
    model.y = pyo.Var(model.H, domain=pyo.Binary)
    model.x = pyo.Var(model.A, domain=pyo.Binary)
    _objective(model, graph.hypernodes["cost"].tolist(), columns(graph, keys)[1].tolist())
    _covering(model)
    _flow(model)
    _vehicles(model, instance)
    _workshops(model, instance)
    _parking(model, instance)
    _wear(model, instance)
    return model


def _objective(model: Any, of_hypernodes: list[float], of_hyperarcs: list[float]) -> None:
    """Vehicles cost by the second.

    `objective`: min Σ c[h] y[h] + Σ c[a] x[a]
    """
    variables = [*model.y.values(), *model.x.values()]
    terms = zip(of_hypernodes + of_hyperarcs, variables, strict=True)
    model.objective = pyo.Objective(expr=linear(terms))


def _covering(model: Any) -> None:
    """One composition per trip.

    `covering`: Σ_{h ∈ H(t)} y[h] = 1
    """
    of_trip: Sums = defaultdict(list)
    for (trip, _), y in model.y.items():
        of_trip[trip].append((1, y))
    model.covering = pyo.Constraint(model.T, rule=lambda _, t: linear(of_trip[t]) == 1)


def _flow(model: Any) -> None:
    """Vehicles come and go.

    `in_flow`: Σ_{a ∈ δin(v)} x[a] = y[h(v)]
    `out_flow`: Σ_{a ∈ δout(v)} x[a] = y[h(v)]
    """
    out, into = ({v: [(-1, model.y[v[:2]])] for v in model.V} for _ in range(2))
    for connection in model.connections:
        term = 1, model.x[connection.hyperarc]
        for tail, head, _ in connection.moves:
            out[tail].append(term)
            into[head].append(term)
    model.out_flow = pyo.Constraint(model.V, rule=lambda _, *v: linear(out[v]) == 0)
    model.in_flow = pyo.Constraint(model.V, rule=lambda _, *v: linear(into[v]) == 0)


def _vehicles(model: Any, instance: Instance) -> None:
    """Weeks add up to vehicles.

    `vehicles`: Σ weeks[a,f] x[a] = N[f] ≤ available[f]
    """
    weeks: Sums = defaultdict(list)
    for connection in model.connections:
        trip, x = instance.trips[connection.tail], model.x[connection.hyperarc]
        seconds = trip.arrival - trip.departure + connection.departs
        for _, _, kind in connection.moves:
            weeks[instance.types[kind].name].append((seconds / WEEK_SECONDS, x))
    # Whole in any plan, but good to branch on.
    available = {kind.name: (0, kind.available) for kind in instance.types}
    model.fleet = pyo.Var(model.F, domain=pyo.Integers, bounds=available)
    model.vehicles = pyo.Constraint(model.F, rule=lambda m, f: linear(weeks[f]) == m.fleet[f])


def _workshops(model: Any, instance: Instance) -> None:
    """Intake per calendar day.

    `workshops`: Σ vehicles[a] x[a] ≤ per_day
    """
    taken_in: Sums = defaultdict(list)
    limits = {}
    for c in model.connections:
        if c.workshop is not None and (shop := instance.workshops[c.workshop]).per_day is not None:
            day = (instance.trips[c.tail].arrival + c.serviced_from) // DAY_SECONDS % 7
            limits[row := (c.workshop, instance.stations[shop.station], DAYS[day])] = shop.per_day
            taken_in[row].append((len(c.moves), model.x[c.hyperarc]))
    model.workshops = _at_most(taken_in, limits)


def _parking(model: Any, instance: Instance) -> None:
    """Vehicles or metres standing.

    `parking`: Σ standing[a] x[a] ≤ capacity
    """
    standing: Sums = defaultdict(list)
    limits = {}
    for number, parking in enumerate(instance.parking):
        station = instance.stations[parking.station]
        for c in model.connections:
            if instance.trips[c.head].origin != parking.station:
                continue
            size = sum(instance.types[f].length if parking.by_length else 1 for *_, f in c.moves)
            for moment in parking.moments:
                ahead = moment - instance.trips[c.tail].arrival
                # A long wait passes the moment in two weeks, with a vehicle for each.
                came, left = ((ahead - at) // WEEK_SECONDS for at in (c.stands_from, c.departs))
                if times := came - left:
                    limits[row := (number, station, week_time(moment))] = parking.capacity
                    standing[row].append((times * size, model.x[c.hyperarc]))
    model.parking = _at_most(standing, limits)


def _wear(model: Any, instance: Instance) -> None:
    """Wear lasts until a service.

    `wear`: Σ_{l out} w[r,l] = Σ_{l in} w[r,l] + Σ wear[r,a] x[a]
    `due`: w[r,l] ≤ Σ_{a ∋ l} x[a]
    """
    balance: Sums = defaultdict(list)
    along: Sums = defaultdict(list)
    for service in instance.services:
        for unit, limit in (("km", service.every_km), ("time", service.every)):
            if limit is None:
                continue
            interval = f"{service.name} by {unit}"
            for c in model.connections:
                x, (before, after) = model.x[c.hyperarc], _worn(instance, service, unit, c)
                for (t, _, k), (u, _, m), kind in c.moves:
                    if kind in service.types:
                        end = (u, m) if after is None else WORKSHOP
                        along[interval, t, k, *end].append((1, x))
                        balance[interval, t, k].append((before / limit, x))
                        balance[interval, u, m].append(((after or 0) / limit, x))
    model.w = pyo.Var(list(along), bounds=(0, 1))
    for (interval, t, k, *end), w in model.w.items():
        balance[interval, t, k].append((-1, w))
        if tuple(end) != WORKSHOP:
            balance[interval, *end].append((1, w))
    model.wear = pyo.Constraint(list(balance), rule=lambda _, *at: linear(balance[at]) == 0)
    model.due = pyo.Constraint(list(along), rule=lambda m, *at: m.w[at] <= linear(along[at]))


def _worn(
    instance: Instance, service: Service, unit: str, c: DayConnection
) -> tuple[float, float | None]:
    """From the trip's start to the service and after it; or to the next trip's start, and None."""
    trip, done = instance.trips[c.tail], None if c.service is None else instance.services[c.service]
    running = trip.arrival - trip.departure
    if done is None or service.name not in (done.name, *done.includes):
        return trip.km + c.empty_km if unit == "km" else running + c.departs, None
    if unit == "km":
        return trip.km + c.workshop_km, c.empty_km - c.workshop_km
    return running + c.serviced_from, c.departs - c.serviced_from - done.duration


def _at_most(sums: Sums, limits: Mapping[Any, float]) -> pyo.Constraint:
    return pyo.Constraint(list(limits), rule=lambda _, *row: linear(sums[row]) <= limits[row])
