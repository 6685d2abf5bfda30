"""The Task Model: units flow from position to position, and trips know connections only so.

T[t,k,m] | `T` | 1 if a unit of type m is at position k of trip t, which is a task
R[t,k,t′,k′,m] | `R` | 1 if it goes on to another task; either end may be the yard or the platform
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo

from railsolve.railway.trips import Connection

from .composition import one_composition_per_trip
from .extensions import extensions
from .formulation import Formulation, Term, minus, plus
from .inventory import inventories
from .transitions import PLATFORM, Transition

Position = tuple[str, int]
"""A task: a trip and a position in it, from 0."""
YARD, WAITING = ("yard", -1), ("platform", -1)
Arcs = dict[tuple[Position, Position, str], Any]
"""R, U and C: a variable for each (from, to, unit type), where either end may be the yard."""


def named(task: Position) -> Position:
    """As an index, in which positions count from 1."""
    return task[0], task[1] + 1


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
    """Each connection uses one transition, or one half on either side.

    `one_transition`: Σ_q Z[c,q] = 1, with Z binary
    """
    for name, transitions, variables in zip(form.c, form.choices.transitions, form.z, strict=True):
        for z in variables:
            z.domain = pyo.NonNegativeIntegers
        arriving = [
            z for transition, z in zip(transitions, variables, strict=True) if transition.arriving
        ]
        departing = [
            z for transition, z in zip(transitions, variables, strict=True) if transition.departing
        ]
        halves = any(transition.waiting for transition in transitions)
        sides = {"arrival": arriving, "departure": departing} if halves else {"both": variables}
        for half, side in sides.items():
            if side:
                form.equal("one_transition", (name, half), plus(side), 1)


def arcs_of_transitions(form: Formulation) -> Arcs:
    """Each arc carries the sum of the transitions that use it.

    `arc`: R[t,k,t′,k′,m] = Σ Z[c,q], over the q that make this move
    """
    using: dict[tuple[Position, Position, str], list[Term]] = defaultdict(list)
    for at, link in enumerate(form.instance.connections):
        for transition, z in zip(form.choices.transitions[at], form.z[at], strict=True):
            for arc in _arcs(link, transition):
                using[arc].append((1, z))
    indices = [(*named(source), *named(target), name) for source, target, name in using]
    arcs = dict(zip(using, form.variables("R", indices), strict=True))
    for index, (arc, terms) in zip(indices, using.items(), strict=True):
        form.equal("arc", index, [*terms, (-1, arcs[arc])])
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
    """A task's unit comes from somewhere, and goes somewhere.

    `unit_flow_task`: T[t,k,m] = Σ X[t,p], over the p with type m at position k
    `unit_flow_into`: T[t,k,m] = Σ R into the task
    `unit_flow_out`: T[t,k,m] = Σ R out of it
    """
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
        assigned = form.variable("T", index := (*named(task[0]), task[1]))
        for family, sums in (("task", terms), ("into", entering[task]), ("out", leaving[task])):
            form.equal(f"unit_flow_{family}", index, [(1, assigned), *minus(sums)])
