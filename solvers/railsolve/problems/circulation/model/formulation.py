"""What the three models share: variables for compositions and transitions, and their costs.

t, s, m | `trips`, `stations`, `types` | Trips, stations and unit types, by their names
c | `connections` | A connection, named by its trips, as in `12>15`; `>12` begins in the yard
p | – | A composition from front to rear, as in `long+short`; the empty text cancels the trip
q | – | The number of a transition: one allowed way of shunting at c
X[t,p] | `X` | 1 if trip t has composition p
Z[c,q] | `Z` | 1 if connection c uses transition q
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import chain, islice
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


def joined(names: Iterable[str]) -> str:
    """Several names as one index. A sign that is part of a name is marked, so no two are alike."""
    return "+".join([name.replace("+", r"\+").replace(">", r"\>") for name in names])


class Formulation:
    """A Pyomo model under construction. Constraint families are functions that add to it."""

    def __init__(
        self, instance: Instance, params: CirculationParameters, choices: Choices, run: Run
    ) -> None:
        self.instance, self.params, self.choices, self.run = instance, params, choices, run
        self.model = pyo.ConcreteModel()
        self.c = [f"{joined(c.arriving)}>{joined(c.departing)}" for c in instance.connections]
        """Each connection's name."""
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
        self._rows: dict[str, dict[Any, tuple[Any, ...]]] = {}
        self._decisions()

    def variables(self, family: str, indices: Sequence[Any], *, integer: bool = False) -> list[Any]:
        """New variables of at least zero."""
        if not indices:
            return []
        if (component := self.model.component(family)) is None:
            domain = pyo.NonNegativeIntegers if integer else pyo.NonNegativeReals
            component, size = pyo.Var(pyo.Set(initialize=indices), domain=domain), 0
            self.model.add_component(family, component)
            added = list(component.values())
        else:
            size = len(component)
            component.index_set().update(indices)
            added = [component[index] for index in indices]
        assert len(component) == size + len(indices), f"{family} has an index twice"
        return added

    def variable(
        self, family: str, index: Any, *, upper: float | None = None, integer: bool = False
    ) -> Any:
        """A new variable of at least zero."""
        (added,) = self.variables(family, [index], integer=integer)
        added.upper = upper
        return added

    def equal(self, family: str, index: Any, terms: Iterable[Term], value: float = 0) -> None:
        """Add Σ terms = value to a constraint family."""
        self._add(family, index, (linear(terms), value))

    def at_most(self, family: str, index: Any, terms: Iterable[Term], value: float = 0) -> None:
        """Add Σ terms ≤ value to a constraint family."""
        self._add(family, index, (None, linear(terms), value))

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
        """The weights, on compositions, shunting, units and deviations.

        `objective`: min Σ w[t,p]·X[t,p] + Σ w[c,q]·Z[c,q] + the weights on I⁰, D⁺, D⁻, E and S
        """
        for family, rows in self._rows.items():
            self.model.add_component(family, pyo.Constraint(list(rows), rule=rows))
        terms = [term for term in self.objective if term[0]]
        self.model.objective = pyo.Objective(expr=linear(terms, self.constant))
        return self.model

    def _add(self, family: str, index: Any, relation: tuple[Any, ...]) -> None:
        rows = self._rows.setdefault(family, {})
        assert index not in rows, f"{family} has {index} twice"
        rows[index] = relation

    def _decisions(self) -> None:
        costs, domains = Costs(self.instance, self.params), self.choices.compositions
        names = {p: joined(p) for p in set().union(*domains.values())}
        indices = [(trip, names[p]) for trip, domain in domains.items() for p in domain]
        variables = iter(self.variables("X", indices, integer=True))
        for name, domain in domains.items():
            self.x[name] = dict(zip(domain, variables, strict=False))
            trip = self.instance.trips[name]
            self.objective += [(costs.of_composition(trip, p), x) for p, x in self.x[name].items()]
        counts = zip(self.c, map(len, self.choices.transitions), strict=True)
        variables = iter(self.variables("Z", [(c, q) for c, count in counts for q in range(count)]))
        for link, transitions in zip(
            self.instance.connections, self.choices.transitions, strict=True
        ):
            self.check_time()
            self.z.append(list(islice(variables, len(transitions))))
            self.objective += zip(costs.of_transitions(link, transitions), self.z[-1], strict=True)
            if self.params.through_units or self.params.flexible_turning:
                _whole_where_open(transitions, self.z[-1])
        for at in self.choices.past:
            departed = (self.x[trip].values() for trip in self.instance.connections[at].departing)
            for variable in chain(self.z[at], *departed):
                variable.fix(1, skip_validation=True)


def _whole_where_open(transitions: Sequence[Any], variables: Sequence[Any]) -> None:
    """Z follows from X, and so can be continuous, unless the compositions leave a choice."""
    between = Counter((transition.arriving, transition.departing) for transition in transitions)
    for transition, z in zip(transitions, variables, strict=True):
        if transition.waiting or between[transition.arriving, transition.departing] > 1:
            z.domain = pyo.NonNegativeIntegers
