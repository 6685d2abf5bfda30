"""The Composition Model: trips are tied to connections by whole compositions.

N[t,m] | `N` | With free coupling: the whole number of units of type m on t
"""

import pyomo.environ as pyo

from ..instance import Composition
from .extensions import extensions
from .formulation import Formulation, Term, joined, plus
from .inventory import inventories


def composition_model(form: Formulation) -> None:
    """Add all constraint families of the Composition Model."""
    one_composition_per_trip(form)
    composition_flow(form)
    types = form.instance.types.values()
    any_mix = all(unit.couples_with is None and unit.max_coupled is None for unit in types)
    if form.instance.bare and any_mix and not form.params.weights.extra_conductor:
        unit_counts(form)
    inventories(form)
    extensions(form)


def one_composition_per_trip(form: Formulation) -> None:
    """Each trip has one composition.

    `one_composition`: Σ_p X[t,p] = 1
    """
    for trip, variables in form.x.items():
        if form.instance.before[trip] not in form.choices.past:
            form.equal("one_composition", trip, plus(variables.values()), 1)


def composition_flow(form: Formulation) -> None:
    """A trip's composition is the one that the connections at both its ends give it.

    `composition_flow`: X[t,p] = Σ Z[c,q], over the q that give t the composition p
    """
    names = {p: joined(p) for p in set().union(*form.x.values())}
    for at, link in enumerate(form.instance.connections):
        if at in form.choices.past:
            continue
        transitions = form.choices.transitions[at]
        for end, trips, sides in (
            ("arrival", link.arriving, [transition.arriving for transition in transitions]),
            ("departure", link.departing, [transition.departing for transition in transitions]),
        ):
            for part, trip in enumerate(trips):
                rows: dict[Composition, list[Term]] = {
                    p: [(-1, x)] for p, x in form.x[trip].items()
                }
                for side, z in zip(sides, form.z[at], strict=True):
                    if side:
                        rows[side[part]].append((1, z))
                for p, terms in rows.items():
                    form.equal("composition_flow", (trip, names[p], end), terms)


def unit_counts(form: Formulation) -> None:
    """With free coupling, it is far quicker to branch on the numbers of units.

    `unit_counts`: N[t,m] = Σ_p (units of type m in p)·X[t,p]

    There the order of units is void, the allowed counts are the whole points of a convex set and
    their costs are convex, so a mix of compositions is no better than the one with its counts, and
    X need not be whole. An extension can undo that.
    """
    form.counted = not form.run.extended
    for trip, variables in form.x.items():
        for composition, x in variables.items():
            if composition and form.counted:
                x.domain = pyo.NonNegativeReals
        for name in form.instance.types:
            if terms := [(p.count(name), x) for p, x in variables.items() if name in p]:
                most = max(n for n, _ in terms)
                units = form.variable("N", (trip, name), upper=most, integer=True)
                form.equal("unit_counts", (trip, name), [*terms, (-1, units)])
