"""The Composition Model of a window as one sparse matrix.

It is the model of `circulation` with X substituted away and the past as constants. A day has a
dozen windows, and going through Pyomo would take many times as long as solving them.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from railsolve.columns import Flags, Floats
from railsolve.problems.circulation.instance import Composition, Instance
from railsolve.railway.trips import Connection

from .transitions import TransitionCache, Transitions, YardMove
from .window import Window

Moves = dict[tuple[str, str], list[tuple[YardMove, int, Any]]]
"""By yard: each move, its first column or −1 if it is settled, and its units."""


class WindowModel:
    """min costs·v + past, with matrix·v = right and v ≥ 0. The first `choices` columns are Z."""

    def __init__(self, window: Window, cache: TransitionCache) -> None:
        self.window = window
        self.settled: list[Transitions] = []
        self.open: list[Transitions] = []
        for transitions in cache.transitions(window):
            (self.settled if transitions.is_settled(window) else self.open).append(transitions)
        self.open.sort(key=lambda transitions: _due(window.instance, transitions.link))
        self.past = float(sum(transitions.costs[0] for transitions in self.settled))
        self.starts = np.cumsum([0, *(len(transitions.costs) for transitions in self.open)])
        self.choices = int(self.starts[-1])
        self._entries: list[tuple[Any, Any, Any]] = []
        self._right: list[float] = []
        self._further_costs: list[float] = []
        self.surpluses: list[int] = []
        """The columns D⁺ and E, each of which is followed by its opposite."""
        self.shortages: list[int] = []
        """The columns D⁻."""
        self._composition_flow()
        self._coupled_length()
        self._inventories()
        self.costs = np.concatenate(
            [*(transitions.costs for transitions in self.open), self._further_costs]
        )
        self.right = np.array(self._right, float)
        rows, columns, values = map(np.concatenate, zip(*self._entries, strict=True))
        self.matrix = sparse.csc_array(
            (values, (rows, columns)), (len(self.right), len(self.costs))
        )

    def by_column(self, values: Callable[[Transitions], Any]) -> Floats:
        """Something that each way has, and zero for the columns that are no ways."""
        return np.concatenate([*map(values, self.open), np.zeros(len(self._further_costs))])

    def span(self, at: int) -> slice:
        """The columns of an open connection."""
        return slice(self.starts[at], self.starts[at + 1])

    def along_trains(self, costs: Floats) -> Floats:
        """For costs ≥ 0: the least that a plan with this column pays for it and its train's way."""
        total = costs.copy()
        for backwards in (False, True):
            least: dict[str, Floats] = {}
            for at in range(len(self.open))[:: -1 if backwards else 1]:
                transitions, so_far = self.open[at], np.zeros(1)
                trips, first = (
                    transitions.link.arriving + transitions.link.departing,
                    len(transitions.link.arriving),
                )
                behind = [part for part in range(len(trips)) if (part >= first) == backwards]
                # Portions that meet may have run together before, so their costs cannot be added.
                for part in (part for part in behind if trips[part] in least):
                    so_far = np.maximum(
                        so_far, least[trips[part]][transitions.pattern.chosen[part]]
                    )
                total[self.span(at)] += so_far
                so_far = so_far + costs[self.span(at)]
                for part in set(range(len(trips))).difference(behind):
                    least[trips[part]] = np.full(len(transitions.domains[part]), np.inf)
                    np.minimum.at(least[trips[part]], transitions.pattern.chosen[part], so_far)
        return total

    def compositions(self, chosen: Sequence[int]) -> dict[str, Composition]:
        """From a way, by its number, at each open connection."""
        return {
            trip: composition
            for transitions, at in zip(self.open, chosen, strict=True)
            for trip, composition in zip(
                transitions.link.departing, transitions.pattern.listed[at].departing, strict=True
            )
        }

    def gives(self) -> tuple[list[tuple[str, Composition]], sparse.csr_array]:
        """Each open trip with each of its compositions, and the matrix from the columns to X."""
        choices: list[tuple[str, Composition]] = []
        rows, columns = [np.zeros(0, int)], [np.zeros(0, int)]
        for at, transitions in enumerate(self.open):
            for part, trip in enumerate(transitions.link.departing, len(transitions.link.arriving)):
                rows.append(len(choices) + transitions.pattern.chosen[part])
                columns.append(self.starts[at] + np.arange(len(transitions.costs)))
                choices += [(trip, each) for each in transitions.domains[part]]
        places = np.concatenate(rows), np.concatenate(columns)
        shape = (len(choices), len(self.costs))
        return choices, sparse.csr_array((np.ones(len(places[0])), places), shape)

    def cancelling_others(self, trips: Collection[str]) -> Flags:
        """The columns that cancel a trip at a connection from which none of these departs."""

        def barred(transitions: Transitions) -> Flags:
            return transitions.cancels & all(t not in trips for t in transitions.link.departing)

        return self.by_column(barred) > 0

    def _composition_flow(self) -> None:
        """ΣZ that give trip t composition p = ΣZ that take it on; ΣZ = 1 where a train begins."""
        fixed, first_row = self.window.instance.fixed, {}
        for transitions, start in zip(self.open, self.starts, strict=False):
            link, columns = transitions.link, start + np.arange(len(transitions.costs))
            ones = np.ones(len(columns))
            if all(trip in fixed for trip in link.arriving):
                self._entries.append((np.full(len(columns), self._rows(1, 1)), columns, ones))
            for part, trip in enumerate(link.arriving + link.departing):
                if trip not in fixed:
                    if trip not in first_row:
                        first_row[trip] = self._rows(len(transitions.domains[part]), 0)
                    signs = -ones if part < len(link.arriving) else ones
                    rows = first_row[trip] + transitions.pattern.chosen[part]
                    self._entries.append((rows, columns, signs))

    def _coupled_length(self) -> None:
        """Σ cars·Z + spare = the limit on one train, over the trips that run coupled."""
        instance, row_of = self.window.instance, defaultdict(list)
        for trips, room in self.window.coupled_room.items():
            row = self._rows(1, room)
            self._column(0, [row], [1])
            for trip in (trip for trip in trips if trip not in instance.fixed):
                row_of[trip].append(row)
        for transitions, start in zip(self.open, self.starts, strict=False):
            columns = start + np.arange(len(transitions.costs))
            for part, trip in enumerate(transitions.link.departing, len(transitions.link.arriving)):
                for row in row_of.get(trip, ()):
                    cars = transitions.cars(instance, part)
                    self._entries.append((np.full(len(columns), row), columns, cars))

    def _inventories(self) -> None:
        instance = self.window.instance
        moves: Moves = defaultdict(list)
        for transitions in self.settled:
            for move, units in transitions.moves.items():
                moves[move[:2]].append((move, -1, int(units[0])))
        for transitions, start in zip(self.open, self.starts.tolist(), strict=False):
            for move, units in transitions.moves.items():
                moves[move[:2]].append((move, start, units))
        for yard in ((station, name) for station in instance.stations for name in instance.types):
            row = self._running_stock(yard, sorted(moves[yard], key=lambda each: each[0]))
            self._off_balance(yard, row)
        for name, station in instance.stations.items():
            if station.capacity is not None:
                self._depot_capacity(name, station.capacity, moves)

    def _depot_capacity(self, name: str, capacity: int, moves: Moves) -> None:
        """Σ_m I[s,m] + spare − E = capacity, without the trains that run on."""
        instance = self.window.instance
        yards = [(name, kind) for kind in instance.types]
        row = self._rows(1, capacity - sum((instance.morning or {}).get(y, 0) for y in yards))
        for move, start, units in (each for yard in yards for each in moves[yard]):
            if not move.runs_on:
                self._book(row, start, units)
        self.surpluses.append(self.choices + len(self._further_costs))
        self._column(self.window.params.weights.stranded_unit, [row], [-1])
        self._column(0, [row], [1])

    def _book(self, row: int, start: int, units: Any) -> None:
        if start < 0:
            self._right[row] -= units
        else:
            (used,) = units.nonzero()
            self._entries.append((np.full(len(used), row), start + used, units[used]))

    def _running_stock(self, yard: tuple[str, str], moves: list[tuple[YardMove, int, Any]]) -> int:
        """I' = I + ΣU − ΣC ≥ 0 after each run of couplings. Returns the row of the last stock."""
        row = self._rows(1, -(self.window.instance.morning or {}).get(yard, 0))
        undecided = False
        for position, (move, start, units) in enumerate(moves):
            self._book(row, start, units)
            undecided |= start >= 0
            more = position + 1 < len(moves) and moves[position + 1][0].leaving
            if move.leaving and not more and (undecided or self._right[row] > 0):
                row = self._rows(1, 0)
                self._column(0, [row - 1, row], [-1, 1])
        return row

    def _off_balance(self, yard: tuple[str, str], row: int) -> None:
        """I = i + D⁺ − D⁻."""
        weights = self.window.params.weights
        self._right[row] += (self.window.instance.evening or {}).get(yard, 0)
        self.surpluses.append(self.choices + len(self._further_costs))
        self._column(weights.evening_surplus, [row], [-1])
        self.shortages.append(self.choices + len(self._further_costs))
        self._column(weights.evening_shortage, [row], [1])

    def _rows(self, count: int, right: float) -> int:
        self._right += [right] * count
        return len(self._right) - count

    def _column(self, cost: float, rows: list[int], values: list[int]) -> None:
        self._entries.append((rows, [self.choices + len(self._further_costs)] * len(rows), values))
        self._further_costs.append(cost)


class Choosing:
    """A model that tells which compositions its columns give the trips."""

    choices: list[tuple[str, Composition]]
    gives: sparse.csr_array
    """X = gives·v, with a row for each of `choices`: a trip and a composition."""

    def compositions(self, values: Floats) -> dict[str, Composition]:
        """By trip, the composition that these values of the columns choose."""
        return dict(self.choices[at] for at in np.flatnonzero(self.gives @ values > 0.5))

    def columns_of(self, compositions: Mapping[str, Composition]) -> Flags:
        """Those that give no trip another composition than these."""
        return np.array([compositions[t] != each for t, each in self.choices]) @ self.gives == 0


def _due(instance: Instance, link: Connection) -> float:
    """When a connection first matters to its yard. Each comes after those that feed it."""
    leaves = instance.coupling_time(link) if link.departing else np.inf
    return min(leaves, instance.release_time(link) if link.arriving else np.inf)
