"""What the three models share: variables for compositions and transitions, and their costs."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import pyomo.environ as pyo

from railsolve import Run
from railsolve.highs import linear

from ..instance import Composition, Instance
from ..parameters import CirculationParameters
from .choices import Choices
from .costs import Costs

Term = tuple[float, Any]
"""A coefficient and a Pyomo variable."""


def plus(variables: Iterable[Any], coefficient: float = 1) -> list[Term]:
    """Terms that give each variable the same coefficient."""
    return [(coefficient, variable) for variable in variables]


def minus(terms: Iterable[Term]) -> list[Term]:
    """The terms with their signs changed."""
    return [(-coefficient, variable) for coefficient, variable in terms]


class Formulation:
    """A Pyomo model under construction. Constraint families are functions that add to it."""

    def __init__(
        self, instance: Instance, params: CirculationParameters, choices: Choices, run: Run
    ) -> None:
        self.instance, self.params, self.choices, self.run = instance, params, choices, run
        self.model = pyo.ConcreteModel()
        self.objective: list[Term] = []
        self.constant = 0.0
        self.x: dict[str, dict[Composition, Any]] = {}
        """X: whether a trip has a composition."""
        self.z: list[list[Any]] = []
        """Z: whether a connection uses a transition, in the order of `choices.transitions`."""
        self.morning: dict[tuple[str, str], Any] = {}
        """I⁰: units by station and type at the start."""
        self.kept_links: dict[tuple[int, int, str], Any] = {}
        """S: units that keep their way from one connection through the yard to another."""
        self.task_links: dict[tuple[tuple[str, int], tuple[str, int], str], Any] = {}
        """J: a unit's way through the yard from task to task, in the Duty-Task Model."""
        self.counted = False
        """Whether only the numbers of units on a trip are whole, and X may be a mix."""
        self._decisions()

    def variables(
        self, family: str, count: int = 1, *, upper: float | None = None, integer: bool = False
    ) -> list[Any]:
        """New variables of at least zero."""
        if self.model.component(family) is None:
            domain = pyo.NonNegativeIntegers if integer else pyo.NonNegativeReals
            self.model.add_component(family, pyo.VarList(domain=domain))
        add = self.model.component(family).add
        added = [add() for _ in range(count)]
        if upper is not None:
            for variable in added:
                variable.upper = upper
        return added

    def equal(self, family: str, terms: Iterable[Term], value: float = 0) -> None:
        """Add Σ terms = value to a constraint family."""
        self._family(family).add((linear(terms), value))

    def at_most(self, family: str, terms: Iterable[Term], value: float = 0) -> None:
        """Add Σ terms ≤ value to a constraint family."""
        self._family(family).add((None, linear(terms), value))

    def shunted(self, at: int, name: str, *, coupled: bool) -> list[Term]:
        """C or U: the units of a type that are coupled or uncoupled at a connection."""
        return [
            (count, z)
            for transition, z in zip(self.choices.transitions[at], self.z[at], strict=True)
            if (count := (transition.coupled if coupled else transition.uncoupled).count(name))
        ]

    def check_time(self) -> None:
        """Raise TimeoutError if the run's time is up."""
        if not self.run.remaining:
            raise TimeoutError

    def finish(self) -> Any:
        """The Pyomo model, with the objective that has been gathered."""
        terms = [term for term in self.objective if term[0]]
        self.model.cost = pyo.Objective(expr=linear(terms, self.constant))
        return self.model

    def _family(self, name: str) -> Any:
        if self.model.component(name) is None:
            self.model.add_component(name, pyo.ConstraintList())
        return self.model.component(name)

    def _decisions(self) -> None:
        costs = Costs(self.instance, self.params)
        for name, domain in self.choices.compositions.items():
            variables = self.variables("X", len(domain), integer=True)
            self.x[name] = dict(zip(domain, variables, strict=True))
            trip = self.instance.trips[name]
            self.objective += [(costs.of_composition(trip, p), x) for p, x in self.x[name].items()]
        for link, transitions in zip(
            self.instance.connections, self.choices.transitions, strict=True
        ):
            self.check_time()
            self.z.append(self.variables("Z", len(transitions)))
            self.objective += zip(costs.of_transitions(link, transitions), self.z[-1], strict=True)
            if self.params.through_units or self.params.flexible_turning:
                _whole_where_open(transitions, self.z[-1])


def _whole_where_open(transitions: Sequence[Any], variables: Sequence[Any]) -> None:
    """Z follows from X, and so can be continuous, unless the compositions leave a choice."""
    between = Counter((transition.arriving, transition.departing) for transition in transitions)
    for transition, z in zip(transitions, variables, strict=True):
        if transition.waiting or between[transition.arriving, transition.departing] > 1:
            z.domain = pyo.NonNegativeIntegers


def one_composition_per_trip(form: Formulation) -> None:
    """Σ_p X[t,p] = 1."""
    for variables in form.x.values():
        form.equal("one_composition", plus(variables.values()), 1)
