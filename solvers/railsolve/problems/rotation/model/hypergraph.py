"""The hypergraph as arrays from which any hyperarc can be worked out. None is stored.

A *hypernode* is a trip in one composition, and has a *node* for each of its vehicles. A *port* is
a run of neighbouring vehicles in a composition. A hyperarc joins a port of an arriving trip to a
port of the same *kind* (the same vehicles, whichever way round) of a departing one. Ports that
differ only in where they sit form a *group*, and cost the same to connect.

Rows, in order: one per trip, one per node for the flow out, one per node for the flow in, and the
capacities.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from railsolve.units import WEEK_SECONDS

from ..instance import Composition, Instance, Vehicle
from ..parameters import RotationParameters
from .capacities import Array, Capacities, capacities, records, visits_of


class Rates(NamedTuple):
    """Seconds and weights."""

    turn: int
    split: int
    couple: int
    turn_around: int
    buffer: int
    per_vehicle_second: float
    per_km: float
    per_coupling: float
    per_turn_around: float
    per_irregular: float
    per_short_second: float
    per_deviation: float
    fewest: bool = False
    """Allow only the connections whose trip and wait last from `out_mark` to `in_mark`."""


class Tables(NamedTuple):
    """All that the compiled kernels read."""

    rates: Rates
    trips: Array
    trains: Array
    """train × day → trip, or -1."""
    node: Array
    """trip × composition → its first node, or -1."""
    nodes: int
    node_type: Array
    ports: Array
    groups: Array
    """Where each group's ports begin."""
    kinds: Array
    """Where each kind's groups begin."""
    ways: Array
    """station × station → km and seconds of the empty run; seconds are -1 if there is none."""
    familiar: Array
    """By trip, those that follow it in the reference plan, filled up with -1."""
    capacities: Capacities


@dataclass(frozen=True, eq=False)
class Hypergraph:
    instance: Instance
    params: RotationParameters
    compositions: list[Composition]
    tables: Tables
    hypernodes: Array
    """Trip, composition, first node, size and cost of each, sorted by trip."""
    limits: Array
    """The upper limit of each capacity row."""

    @property
    def vehicle_prices(self) -> Array:
        """By type, the cost of one vehicle for the week."""
        return self.params.weights.vehicles * np.array([kind.cost for kind in self.instance.types])

    @property
    def scale(self) -> float:
        """About what the dearest single decision costs."""
        weights = self.params.weights.model_dump(exclude={"dated_coupling"})
        weights["deadhead_km"] *= 500
        weights["trip_km"] *= 500
        weights["short_buffer"] *= self.params.buffer
        return float(max(weights.values())) or 1.0

    @property
    def dearest(self) -> float:
        """More than one vehicle's trip and its connection can cost."""
        rates, trips, ways = self.tables.rates, self.tables.trips, self.tables.ways
        visits, weights = self.tables.capacities.visits, self.params.weights
        seconds = trips["duration"].max() + 2 * ways["seconds"].max() + visits["duration"].max()
        seconds += rates.turn + rates.split + rates.couple + rates.turn_around
        return float(
            self.vehicle_prices.max() * (1 + seconds / WEEK_SECONDS)
            + 2 * (weights.deadhead_km * ways["km"].max() + weights.coupling + weights.deviation)
            + weights.trip_km * trips["km"].max()
            + visits["cost"].max()
            + weights.turn_around
            + weights.irregularity
            + weights.short_buffer * self.params.buffer
            + 1
        )

    @property
    def has_limits(self) -> bool:
        """Whether any capacity is finite."""
        return bool(np.isfinite(self.limits).any())

    @property
    def has_choice(self) -> bool:
        """Whether any trip has several compositions, or one that can be split."""
        return bool(self.all_ports[0].sum(1).max() > 1)

    @property
    def node_trip(self) -> Array:
        """By node, its trip."""
        return np.repeat(self.hypernodes["trip"], self.hypernodes["size"])

    @property
    def flow_rows(self) -> int:
        """The rows before the capacities: the trips', and two for each node."""
        return len(self.instance.trips) + 2 * self.tables.nodes

    @property
    def all_ports(self) -> Array:
        """side × trip × port: whether the trip has it. Side 0 is the arrival, 1 the departure."""
        return np.stack([self.tables.node[:, self.tables.ports["composition"]] >= 0] * 2)

    def open_hypernodes(self, open_ports: Array) -> Array:
        """Those with an open port on both sides."""
        ports, hypernodes = self.tables.ports, self.hypernodes
        member = ports["composition"] == hypernodes["composition"][:, None]
        return (open_ports[:, hypernodes["trip"]] & member).any(2).all(0)

    def rated(self, **rates: Any) -> "Hypergraph":
        """With these of its `Rates` changed."""
        changed = self.tables.rates._replace(**rates)
        return replace(self, tables=self.tables._replace(rates=changed))


def build(instance: Instance, params: RotationParameters) -> Hypergraph:
    """The tables of a week's hypergraph, priced by the parameters."""
    compositions = sorted({c for trip in instance.trips for c in trip.compositions})
    hypernodes = _hypernodes(instance, params, compositions)
    node = np.full((len(instance.trips), len(compositions)), -1)
    node[hypernodes["trip"], hypernodes["composition"]] = hypernodes["node"]
    trains = np.array([[train.get(day, -1) for day in range(7)] for train in instance.trains])
    ports, kinds = _ports(instance, compositions)
    groups = np.flatnonzero(np.diff(ports["group"], prepend=-1, append=-1))
    limited, limits = capacities(instance, visits_of(instance), kinds, params.weights.maintenance)
    tables = Tables(
        _rates(params, instance.reference is not None),
        _trips(instance),
        trains,
        node,
        int(hypernodes["size"].sum()),
        np.array([v.type for index in hypernodes["composition"] for v in compositions[index]]),
        ports,
        groups,
        np.searchsorted(ports["kind"][groups[:-1]], np.arange(len(kinds) + 1)),
        _ways(instance, params.deadhead_kmh),
        followers_of(instance.reference.connections if instance.reference else (), len(node)),
        limited,
    )
    return Hypergraph(instance, params, compositions, tables, hypernodes, limits)


def without_orientation(instance: Instance) -> Instance:
    """The coarse layer: both ends of every vehicle alike. Trips and trains stay as they are."""
    train_of = {t: str(n) for n, train in enumerate(instance.trains) for t in train.values()}
    trips = tuple(
        replace(
            trip,
            train=train_of[index],
            compositions=tuple(dict.fromkeys(map(unoriented, trip.compositions))),
        )
        for index, trip in enumerate(instance.trips)
    )
    types = tuple(replace(vehicle, oriented=False) for vehicle in instance.types)
    return replace(instance, trips=trips, types=types)


def unoriented(composition: Composition) -> Composition:
    """The same types in the same order, with none reversed."""
    return tuple(Vehicle(vehicle.type) for vehicle in composition)


def count_hyperarcs(graph: Hypergraph) -> int:
    """The connections and regularity hyperarcs of the whole model, without listing them."""
    tables = graph.tables
    # Trains count alike if they run on the same days, from or to the same station.
    runs, days = np.unique(tables.trains >= 0, axis=0, return_inverse=True)
    runs, sample = runs.astype(np.int64), tables.trains.max(1)
    repeats = np.outer(runs.sum(1), runs.sum(1))
    for shift in range(7):
        repeats += runs @ np.roll(runs, -shift, 1).T >= 2
    ends, end = np.unique(tables.trips["destination"][sample], return_inverse=True)
    starts, start = np.unique(tables.trips["origin"][sample], return_inverse=True)
    reachable = tables.ways["seconds"] >= 0
    total = 0
    for kind in range(len(tables.kinds) - 1):
        of_kind = tables.ports["composition"][tables.ports["kind"] == kind]
        ports = (tables.node[sample][:, of_kind] >= 0).sum(1)
        routes = reachable[np.ix_(ends, starts)].astype(np.int64)
        visits = tables.capacities.visits[tables.capacities.fits[:, kind]]
        for workshop in visits["station"][1:]:
            routes += np.outer(reachable[ends, workshop], reachable[workshop, starts])
        arriving, leaving = (sparse.csr_array((ports, (days, at))) for at in (end, start))
        total += int((repeats * (arriving @ routes @ leaving.T)).sum())
    return total


def _rates(params: RotationParameters, has_reference: bool) -> Rates:
    times = (params.turn_time, params.split, params.couple, params.turn_around, params.buffer)
    turn, split, couple, turn_around, buffer = (round(60 * minutes) for minutes in times)
    weights = params.weights
    return Rates(
        *(turn, split, couple, turn_around, buffer),
        *(
            weights.vehicles / WEEK_SECONDS,
            weights.deadhead_km,
            weights.coupling,
            weights.turn_around,
        ),
        *(weights.irregularity, weights.short_buffer / 60, weights.deviation * has_reference),
    )


def _trips(instance: Instance) -> Array:
    train_of = {t: n for n, train in enumerate(instance.trains) for t in train.values()}
    rows = [
        (
            *(
                trip.departure % WEEK_SECONDS,
                trip.arrival % WEEK_SECONDS,
                trip.arrival - trip.departure,
            ),
            *(trip.origin, trip.destination, train_of[index], trip.day),
            # Whether the train's front, as it departed, stands at the station's side b.
            *(trip.leaves_by == "b", trip.reverses != (trip.enters_by == "a"), 0, 0, trip.km),
        )
        for index, trip in enumerate(instance.trips)
    ]
    whole = "departure arrival duration origin destination train day leaves_b arrives_b"
    return records(rows, f"{whole} out_mark in_mark", "km")


def _hypernodes(
    instance: Instance, params: RotationParameters, compositions: list[Composition]
) -> Array:
    number = {composition: index for index, composition in enumerate(compositions)}
    before = instance.reference.configurations if instance.reference else {}
    rows, node = [], 0
    for index, trip in enumerate(instance.trips):
        for composition in trip.compositions:
            types = tuple(sorted(vehicle.type for vehicle in composition))
            cost = params.weights.trip_km * trip.km * len(types)
            cost += params.weights.deviation * (before.get(index, types) != types)
            rows.append((index, number[composition], node, len(types), cost))
            node += len(types)
    return records(rows, "trip composition node size", "cost")


def _ports(instance: Instance, compositions: list[Composition]) -> tuple[Array, list[Composition]]:
    def mirrored(vehicles: Composition) -> Composition:
        return tuple(
            Vehicle(kind, instance.types[kind].oriented and not backwards)
            for kind, backwards in reversed(vehicles)
        )

    found = sorted(
        (min(part, mirrored(part)), part, len(part) < len(whole), index, start)
        for index, whole in enumerate(compositions)
        for start in range(len(whole))
        for part in (whole[start:end] for end in range(start + 1, len(whole) + 1))
    )
    kinds: dict[Composition, int] = {}
    groups: dict[tuple[Composition, bool], int] = {}
    rows = [
        (
            *(index, start, len(part), partial, part != kind, part == mirrored(part)),
            kinds.setdefault(kind, len(kinds)),
            groups.setdefault((part, partial), len(groups)),
            # The two ports on either side of a coupler share its cost.
            ((start > 0) + (start + len(part) < len(compositions[index]))) / 2,
            sum(instance.types[vehicle.type].cost for vehicle in part),
            sum(instance.types[vehicle.type].length for vehicle in part),
        )
        for kind, part, partial, index, start in found
    ]
    whole = "composition start size partial mirrored symmetric kind group"
    return records(rows, whole, "couplings cost length"), list(kinds)


def _ways(instance: Instance, kmh: float) -> Array:
    possible = np.isfinite(instance.distance_km)
    ways = np.zeros(possible.shape, [("km", float), ("seconds", np.int64)])
    ways["km"] = np.where(possible, instance.distance_km, 0)
    ways["seconds"] = np.where(possible, 60 * np.ceil(ways["km"] / kmh * 60 - 1e-9), -1)
    return ways


def followers_of(pairs: Iterable[tuple[int, int]], count: int) -> Array:
    """For each of `count` tails, a row of its heads in these pairs, filled up with -1."""
    tails, heads = np.array(sorted(pairs), np.int64).reshape(-1, 2).T
    rank = np.arange(len(tails)) - np.searchsorted(tails, tails)
    followers = np.full((count, rank.max(initial=-1) + 1), -1)
    followers[tails, rank] = heads
    return followers
