"""The coarsest layer: vehicles flow along each station's time line, not from trip to trip.

It keeps every time, and every cost that does not depend on which trip follows which; it leaves
out buffers, deviation, maintenance and parking. Regular hyperarcs are arcs of their own, and a
connection along a time line is irregular. It is small enough to be solved in whole numbers, so its
bound knows that a train cannot be half of one type, which the linear program's does not.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple, Self

import numpy as np
import pyomo.environ as pyo

from railsolve import Run
from railsolve.highs import Answer, HighsModel, linear
from railsolve.units import WEEK_SECONDS

from ...instance import LONGEST
from ...model.hyperarcs import columns, daily, key_of, parts_of
from ...model.hypergraph import Array, Hypergraph
from ..layers import haste_never_costs
from ..pricing import bound_at, hyperarcs_below
from .master import Master

Line = tuple[int, int, bool]
"""Station, kind, and which way round the vehicles stand."""
Slot = tuple[int, int, int, int]
"""Side, trip, composition and group: ports that differ only in their position."""
REGULAR_ARCS = 16
"""For each trip, at most."""
MOST_ARCS = 30_000
"""Beyond this, HiGHS takes longer over the layer than it is worth."""


def has_time_space_layer(graph: Hypergraph) -> bool:
    """Whether the layer is valid for this week, and small enough to be worth solving."""
    groups = np.logical_or.reduceat(graph.all_ports[0], graph.tables.groups[:-1], axis=1)
    arcs = groups.sum() * len(np.unique(graph.tables.trips["origin"]))
    return bool(arcs <= MOST_ARCS and haste_never_costs(graph))


class Shortlist(NamedTuple):
    """The regular hyperarcs of low reduced cost, and what a layer with only these proves.

    A plan with n connections in the regular hyperarcs left out costs at least floor + n·margin,
    and at least the layer's bound less n times the cost of irregularity. Where the two meet
    is a bound for every n.
    """

    regular: Array
    floor: float
    kept: float
    """The share of the layer's rise above the floor that holds for all plans."""

    @classmethod
    def of(cls, master: Master) -> Self | None:
        """With the widest margin of reduced cost that leaves few enough."""
        graph, irregular = master.graph, master.graph.params.weights.irregularity
        for margin in irregular * np.array([40, 28, 20, 14, 10, 7, 5, 2, 1, 0.1]):
            regular = _regular_below(master, margin)
            if regular is not None and len(regular) <= REGULAR_ARCS * len(graph.instance.trips):
                break
        kept = margin / (margin + irregular) if irregular else 1.0
        return None if regular is None else cls(regular, bound_at(graph, master.best_duals), kept)

    def bound_from(self, answer: Answer) -> float | None:
        """The bound for all plans."""
        bound = math.inf if answer.status == "infeasible" else answer.bound
        return None if bound is None else self.floor + (bound - self.floor) * self.kept

    def needed_for(self, bound: float) -> float:
        """The layer's bound that gives this one."""
        return self.floor + (bound - self.floor) / self.kept + 1e-6


def _regular_below(master: Master, margin: float) -> Array | None:
    """Those with a reduced cost below `margin` for each day, whatever their number of vehicles."""
    graph, found = master.graph, []
    sizes = graph.tables.ports["size"]
    for size in np.unique(sizes):
        if (keys := hyperarcs_below(graph, master.best_duals, margin / size, 10**6)) is None:
            return None
        found.append(keys[(keys & 1 == 1) & (sizes[parts_of(keys).tail_port] == size)])
    return np.concatenate(found)


class TimeSpace:
    """`y` chooses hypernodes, `z` ports and `fleet` the vehicles; `flow` is on all the arcs.

    With None for the `regular` hyperarcs, a train is rewarded for running alike on all its days.
    That is solved several times faster, and gives a good start but no bound.
    """

    def __init__(self, graph: Hypergraph, regular: Array | None, run: Run, nodes: int) -> None:
        self.graph, self.ports = graph, np.argwhere(graph.all_ports)
        self.model = model = pyo.ConcreteModel()
        self.cost: list[tuple[float, Any]] = []
        self.balance: dict[Hashable, list[tuple[float, Any]]] = defaultdict(list)
        self.supply: dict[Slot, list[tuple[float, Any]]] = defaultdict(list)
        self.regular_use: dict[Slot, list[tuple[float, Any]]] = defaultdict(list)
        with run.building():
            model.flow = pyo.VarList(domain=pyo.NonNegativeReals)
            self._choose_hypernodes()
            self._choose_ports()
            self._buy_vehicles()
            self._arrive(self._wait_and_depart())
            if regular is None:
                self._reward_uniform_trains()
            else:
                self._connect_regularly(regular)
            self._keep_compositions()
            rows = list(self.balance.values())
            model.conserve = pyo.Constraint(
                range(len(rows)), rule=lambda _, r: linear(rows[r]) == 0
            )
            model.cost = pyo.Objective(expr=linear(self.cost))
        # Restarts and strong branching each take longer here than the nodes that they save.
        hasty = {"mip_allow_restart": False, "mip_pscost_minreliable": 0}
        self.highs = HighsModel(model, run, log=False, mip_max_nodes=nodes, **hasty)
        self.z = self.highs.columns(model.z.values())

    def solve(self, gap: float, start: Array | None = None, enough: float = math.inf) -> Answer:
        """Stop at `gap` or at a bound of `enough`. Masks of ports are side × trip × port."""
        known = None if start is None else (self.z, start[tuple(self.ports.T)])
        self.highs.highs.cbMipInterrupt.subscribe(
            lambda event: event.interrupt(event.data_out.mip_dual_bound > enough)
        )
        return self.highs.solve(gap=gap, start=known)

    def without_heuristics(self) -> None:
        """Leave all time to cuts and branching, which are also faster with bounded flows."""
        highs, most = self.highs, LONGEST * len(self.graph.instance.trips)
        highs.set_bounds(highs.columns(self.model.flow.values()), 0, most)
        heuristics = ("rins", "rens", "root_reduced_cost", "feasibility_jump")
        highs.set_options(**{f"mip_heuristic_run_{name}": False for name in heuristics})
        highs.set_options(mip_heuristic_effort=0.0)

    def used_ports(self, values: Array) -> Array:
        """side × trip × port: whether these values of the columns use it."""
        used = np.zeros_like(self.graph.all_ports)
        used[tuple(self.ports.T)] = values[self.z] > 0.5
        return used

    def _enter(self, variable: Any, cost: float, entries: Iterable[tuple[Hashable, float]]) -> None:
        self.cost.append((float(cost), variable))
        for row, coefficient in entries:
            self.balance[row].append((float(coefficient), variable))

    def _weeks(self, kind: int, weeks: float) -> list[tuple[Hashable, float]]:
        counts = enumerate(self.graph.tables.capacities.of_type[kind].tolist())
        return [(("fleet", of), count * weeks) for of, count in counts if count and weeks]

    def _choose_hypernodes(self) -> None:
        """Σ y_h = 1 for each trip."""
        model, of_trip = self.model, defaultdict(list)
        model.y = pyo.Var(range(len(self.graph.hypernodes)), domain=pyo.Binary)
        for y, row in zip(model.y.values(), self.graph.hypernodes.tolist(), strict=True):
            trip, _, first, size, cost = row
            nodes = [("node", side, first + place) for side in (0, 1) for place in range(size)]
            self._enter(y, cost, [(node, -1) for node in nodes])
            of_trip[trip].append(y)
        model.cover = pyo.Constraint(list(of_trip), rule=lambda _, trip: sum(of_trip[trip]) == 1)

    def _choose_ports(self) -> None:
        """Σ z_p = y_h over the ports that hold a node of h, on either side."""
        tables = self.graph.tables
        self.model.z = pyo.Var(range(len(self.ports)), domain=pyo.Binary)
        for z, (side, trip, index) in zip(self.model.z.values(), self.ports.tolist(), strict=True):
            port = tables.ports[index]
            first = tables.node[trip, port["composition"]] + port["start"]
            nodes = [(("node", side, first + place), 1) for place in range(port["size"])]
            supply = (("group", side, trip, port["group"]), -1)
            self._enter(z, tables.rates.per_coupling * port["couplings"], [*nodes, supply])
            self.supply[side, trip, port["composition"], port["group"]].append((-1, z))

    def _buy_vehicles(self) -> None:
        """fleet_f = the vehicles of type f on arcs that pass the end of the week."""
        types = self.graph.instance.types
        self.model.fleet = pyo.Var(
            range(len(types)), domain=pyo.Integers, bounds=lambda _, f: (0, types[f].available)
        )
        for of, price in enumerate(self.graph.vehicle_prices):
            self._enter(self.model.fleet[of], price, [(("fleet", of), -1)])

    def _groups(self, side: int) -> list[tuple[int, Any]]:
        """Each trip with a port of each of its groups."""
        tables = self.graph.tables
        has = np.logical_or.reduceat(self.graph.all_ports[side], tables.groups[:-1], axis=1)
        return [(trip, tables.ports[tables.groups[group]]) for trip, group in np.argwhere(has)]

    def _wait_and_depart(self) -> dict[Line, Array]:
        """Flow in = flow out at each moment by which vehicles must be ready. Returns these."""
        tables, moments = self.graph.tables, defaultdict(set)
        for index, port in self._groups(1):
            trip = tables.trips[index]
            way = not port["symmetric"] and port["mirrored"] != trip["leaves_b"]
            line = (trip["origin"], port["kind"], bool(way))
            weeks, moment = divmod(
                trip["departure"] - tables.rates.couple * port["partial"], WEEK_SECONDS
            )
            moments[line].add(moment)
            entries = [((line, moment), -1), (("group", 1, index, port["group"]), 1)]
            self._enter(self.model.flow.add(), 0, entries + self._weeks(port["kind"], -weeks))
        lines = {line: np.array(sorted(times)) for line, times in moments.items()}
        for line, times in lines.items():
            for now, then in zip(times, np.roll(times, -1), strict=True):
                entries = [((line, now), -1), ((line, then), 1)]
                self._enter(self.model.flow.add(), 0, entries + self._weeks(line[1], then <= now))
        return lines

    def _arrive(self, lines: dict[Line, Array]) -> None:
        """From each arrival, an arc to the first moment that it can reach on each line."""
        tables, rates = self.graph.tables, self.graph.tables.rates
        for index, port in self._groups(0):
            trip = tables.trips[index]
            free = trip["departure"] + trip["duration"] + rates.turn + rates.split * port["partial"]
            for line, times in lines.items():
                km, seconds = tables.ways[trip["destination"], line[0]].tolist()
                if line[1] != port["kind"] or seconds < 0:
                    continue
                turns = not port["symmetric"] and line[2] != (port["mirrored"] != trip["arrives_b"])
                weeks, ready = divmod(free + seconds + rates.turn_around * turns, WEEK_SECONDS)
                wraps, first = divmod(np.searchsorted(times, ready), len(times))
                cost = rates.per_km * km * port["size"] + rates.per_turn_around * turns
                entries = self._weeks(port["kind"], weeks + wraps)
                entries += [(("group", 0, index, port["group"]), 1), ((line, times[first]), 1)]
                self._enter(self.model.flow.add(), cost + rates.per_irregular, entries)

    def _connect_regularly(self, keys: Array) -> None:
        """An arc for each regular hyperarc, whichever ports of its slots it joins."""
        tables, seen = self.graph.tables, set()
        ports, trips, rates = tables.ports, tables.trips, tables.rates
        keys = np.unique(key_of(*parts_of(keys)._replace(visit=0)))
        matrix, costs = columns(self.graph, keys)
        weeks = matrix[self.graph.flow_rows :][: len(self.graph.instance.types)].toarray()
        costs -= self.graph.vehicle_prices @ weeks
        for position, key in enumerate(keys.tolist()):
            i, p, j, q, _, _ = parts_of(key)
            tail, head = ((ports[end]["composition"], ports[end]["group"]) for end in (p, q))
            if (i, tail, j, head) in seen:
                continue
            seen.add((i, tail, j, head))
            days = parts_of(daily(tables, keys[position : position + 1])[0])
            ahead = (
                trips["departure"][days.tail] - trips["departure"][days.head]
            ).sum() / WEEK_SECONDS
            size = tables.capacities.of_type[ports[p]["kind"]]
            laps = round(weeks[:, position].sum() / size.sum() + ahead)
            slots = [(0, trip, *tail) for trip in days.tail.tolist()]
            slots += [(1, trip, *head) for trip in days.head.tolist()]
            entries = self._weeks(ports[p]["kind"], laps)
            entries += [(("group", side, trip, group), 1) for side, trip, _, group in slots]
            coupling = rates.per_coupling * (ports[p]["couplings"] + ports[q]["couplings"])
            self._use_regularly(slots, costs[position] - len(days.tail) * coupling, entries)

    def _reward_uniform_trains(self) -> None:
        """Half the cost of irregularity is saved at either end of a connection."""
        trains, alike = self.graph.tables.trips["train"], defaultdict(list)
        for side, trip, composition, group in self.supply:
            alike[side, trains[trip], composition, group].append((side, trip, composition, group))
        for slots in alike.values():
            if len(slots) > 1:
                self._use_regularly(slots, -self.graph.tables.rates.per_irregular / 2 * len(slots))

    def _use_regularly(
        self, slots: list[Slot], cost: float, entries: Iterable[tuple[Hashable, float]] = ()
    ) -> None:
        variable = self.model.flow.add()
        self._enter(variable, cost, entries)
        for slot in slots:
            self.regular_use[slot].append((1, variable))

    def _keep_compositions(self) -> None:
        """Σ regular arcs ≤ Σ z_p at each slot: what is regular has one composition on all days."""
        rows = [terms + self.supply[slot] for slot, terms in self.regular_use.items()]
        self.model.alike = pyo.Constraint(range(len(rows)), rule=lambda _, r: linear(rows[r]) <= 0)
