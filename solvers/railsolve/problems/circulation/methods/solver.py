"""A circulation model held in HiGHS: solve it, change its costs, ask for another plan."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from pyomo.common.gc_manager import PauseGC
from scipy import sparse

from railsolve import Run
from railsolve.highs import Answer, HighsModel

from ..instance import Composition, Instance, Stock
from ..model.choices import choices
from ..model.composition import composition_model
from ..model.formulation import Formulation
from ..model.quantities import quantities
from ..model.task import Position
from ..model.transitions import Transition
from ..parameters import CirculationParameters, settled
from .neighbourhoods import DecisionColumns, NeighbourhoodSearch

LARGE = 50_000
"""Transitions above which the default gap is 1%."""
Key = TypeVar("Key")


@dataclass(frozen=True)
class Circulation:
    """A plan in anonymous units."""

    compositions: Mapping[str, Composition]
    transitions: list[list[Transition]]
    """By connection: one, or the two halves of a flexible turn."""
    morning: Stock
    kept_links: Mapping[tuple[int, int, str], int]
    """Units that must go from one connection through the yard to another."""
    task_links: Mapping[Position, Position]
    """The ways through yards that the model has chosen itself."""
    objective: float | None = None
    """None if time ran out before the stocks were settled."""


class CirculationModel:
    """Raises `Impossible` if pruning shows that there is no plan, TimeoutError if time runs out."""

    def __init__(
        self,
        instance: Instance,
        params: CirculationParameters,
        run: Run,
        constraints: Callable[[Formulation], None] = composition_model,
        extendable: bool = False,
    ) -> None:
        self.instance, self.params = instance, settled(instance, params)
        with run.building(), PauseGC():
            self.choices = choices(instance, self.params)
            self._form = form = Formulation(instance, self.params, self.choices, run)
            constraints(form)
            form.check_time()
            model = form.finish()
            if extendable and run.extended:
                quantities(form)
                run.extend(model, instance)
            self.highs = HighsModel(model, run, log=False)
        self._x = [(trip, composition) for trip, each in form.x.items() for composition in each]
        self._z = [self.highs.columns(variables) for variables in form.z]
        cars = {p: sum(instance.types[name].cars for name in p) for p in {p for _, p in self._x}}
        self._columns = DecisionColumns(
            self.highs.columns(form.x[trip][composition] for trip, composition in self._x),
            np.repeat(np.arange(len(form.x)), [len(each) for each in form.x.values()]),
            np.array([cars[composition] for _, composition in self._x]),
            np.concatenate(self._z),
        )
        self._costs = np.array(self.highs.highs.getLp().col_cost_)[self._columns.x]
        self.search = NeighbourhoodSearch(self.highs, self._columns)

    @property
    def gap(self) -> float:
        """The relative gap to stop at: the user's, or one that suits the model's size."""
        if self.params.gap is not None:
            return self.params.gap
        return 0.01 if self.choices.transition_count > LARGE else 1e-4

    def set_extra_costs(self, cost: Callable[[str, Composition], float]) -> None:
        """Charge cost(trip, composition) on top of the weights, in place of any earlier extra."""
        extra = np.array([cost(trip, composition) for trip, composition in self._x])
        self.highs.set_integer(self._columns.x)
        self.highs.set_costs(self._columns.x, self._costs + extra)

    def keep_away_from(self, compositions: Mapping[str, Composition], trips: int) -> None:
        """From now on, give at least this many trips other units than these, in any order."""
        alike = [sorted(each) == sorted(compositions[trip]) for trip, each in self._x]
        columns = self._columns.x[alike]
        shape = (1, self.highs.highs.getNumCol())
        row = sparse.csr_array((np.ones(len(columns)), columns, [0, len(columns)]), shape)
        self.highs.set_integer(self._columns.x)
        self.highs.add_rows(row, -np.inf, len(self.instance.trips) - trips)

    def solve(
        self, start: Mapping[str, Composition] | None = None
    ) -> tuple[Answer, Circulation | None]:
        """`start` is a plan to begin from; it need not cover every trip, nor be feasible."""
        chosen = np.array([start.get(trip) == each for trip, each in self._x]) if start else None
        answer = self.search.solve(self.gap, chosen)
        if answer.values is None:
            return answer, None
        if self._form.counted:
            answer = replace(answer, values=self._unmixed(answer.values))
        tight = self.search.tightened(answer)
        values = answer.values if tight is None else tight.values
        return answer, self._circulation(values, tight.objective if tight else None)

    def _unmixed(self, values: Any) -> Any:
        """Put on each trip the one composition that has its numbers of units."""
        units: dict[str, Counter[str]] = {trip: Counter() for trip in self.instance.trips}
        for (trip, composition), share in zip(self._x, values[self._columns.x], strict=True):
            for name in composition:
                units[trip][name] += share
        whole = {
            trip: sorted(name for name, count in each.items() for _ in range(round(count)))
            for trip, each in units.items()
        }
        values = values.copy()
        values[self._columns.x] = [sorted(each) == whole[trip] for trip, each in self._x]
        for link, transitions, columns in zip(
            self.instance.connections, self.choices.transitions, self._z, strict=True
        ):
            (trip,) = link.arriving + link.departing
            values[columns] = [
                list(transition.uncoupled + transition.coupled) == whole[trip]
                for transition in transitions
            ]
        return values

    def _circulation(self, values: Any, objective: float | None) -> Circulation:
        def whole(variables: Mapping[Key, Any]) -> dict[Key, int]:
            found = np.floor(values[self.highs.columns(variables.values())] + 1e-4).astype(int)
            return {key: n for key, n in zip(variables, found.tolist(), strict=True) if n > 0}

        return Circulation(
            dict(self._x[at] for at in np.flatnonzero(values[self._columns.x] > 0.5)),
            [
                [transitions[at] for at in np.flatnonzero(values[columns] > 0.5).tolist()]
                for transitions, columns in zip(self.choices.transitions, self._z, strict=True)
            ],
            whole(self._form.morning),
            whole(self._form.kept_links),
            {left: joined for left, joined, _ in whole(self._form.task_links)},
            objective,
        )
