"""The Task Model: units flow from position to position, and trips know connections only so."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo

from railsolve.railway.trips import Connection

from .extensions import extensions
from .formulation import Formulation, Term, minus, one_composition_per_trip, plus
from .inventory import inventories
from .transitions import PLATFORM, Transition

Position = tuple[str, int]
"""A task: a trip and a position in it, from 0."""
YARD, WAITING = ("yard", -1), ("platform", -1)
Arcs = dict[tuple[Position, Position, str], Any]
"""R, U and C: a variable for each (from, to, unit type), where either end may be the yard."""


def task_model(form: Formulation) -> None:
    """Add all constraint families of the Task Model."""
    task_network(form)
    inventories(form)
    extensions(form)


def task_network(form: Formulation) -> Arcs:
    """Add the flow of units between tasks, and return its arcs."""
    one_composition_per_trip(form)
    one_transition_per_connection(form)
    arcs = arcs_of_transitions(form)
    unit_flow(form, arcs)
    return arcs


def one_transition_per_connection(form: Formulation) -> None:
    """Σ_q Z[c,q] = 1 with Z binary, on the arriving and on the departing side."""
    for transitions, variables in zip(form.choices.transitions, form.z, strict=True):
        for z in variables:
            z.domain = pyo.NonNegativeIntegers
        arriving = [
            z for transition, z in zip(transitions, variables, strict=True) if transition.arriving
        ]
        departing = [
            z for transition, z in zip(transitions, variables, strict=True) if transition.departing
        ]
        halves = any(transition.waiting for transition in transitions)
        for side in (arriving, departing) if halves else (variables,):
            if side:
                form.equal("one_transition", plus(side), 1)


def arcs_of_transitions(form: Formulation) -> Arcs:
    """Each arc carries the sum of the transitions that use it."""
    using: dict[tuple[Position, Position, str], list[Term]] = defaultdict(list)
    for at, link in enumerate(form.instance.connections):
        for transition, z in zip(form.choices.transitions[at], form.z[at], strict=True):
            for arc in _arcs(link, transition):
                using[arc].append((1, z))
    arcs = dict(zip(using, form.variables("R", len(using)), strict=True))
    for arc, terms in using.items():
        form.equal("arc", [*terms, (-1, arcs[arc])])
    return arcs


def _arcs(link: Connection, transition: Transition) -> Iterator[tuple[Position, Position, str]]:
    onward = dict(transition.moves)
    for part, composition in enumerate(transition.arriving):
        for position, name in enumerate(composition):
            target = YARD
            if slot := onward.get((part, position)):
                target = WAITING if slot[0] == PLATFORM else (link.departing[slot[0]], slot[1])
            yield (link.arriving[part], position), target, name
    reached = set(onward.values())
    for part, composition in enumerate(transition.departing):
        for position, name in enumerate(composition):
            if (part, position) not in reached:
                yield YARD, (link.departing[part], position), name
            elif transition.waiting:
                yield WAITING, (link.departing[part], position), name


def unit_flow(form: Formulation, arcs: Arcs) -> None:
    """T[m,k] = Σ_p X[t,p] with type m at position k = flow into the task = flow out of it."""
    entering: dict[tuple[Position, str], list[Term]] = defaultdict(list)
    leaving: dict[tuple[Position, str], list[Term]] = defaultdict(list)
    for (source, target, name), arc in arcs.items():
        leaving[source, name].append((1, arc))
        entering[target, name].append((1, arc))
    holding: dict[tuple[Position, str], list[Term]] = defaultdict(list)
    for trip, variables in form.x.items():
        for composition, x in variables.items():
            for position, name in enumerate(composition):
                holding[(trip, position), name].append((1, x))
    for task, terms in holding.items():
        (assigned,) = form.variables("T")
        for family, sums in (("task", terms), ("into", entering[task]), ("out", leaving[task])):
            form.equal(f"unit_flow_{family}", [(1, assigned), *minus(sums)])
