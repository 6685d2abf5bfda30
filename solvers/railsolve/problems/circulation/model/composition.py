"""The Composition Model: trips are tied to connections by whole compositions."""

import pyomo.environ as pyo

from .extensions import extensions
from .formulation import Formulation, Term, one_composition_per_trip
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


def composition_flow(form: Formulation) -> None:
    """X[t,p] = Σ Z[c,q] over the transitions q that give t composition p, at both ends of t."""
    for at, link in enumerate(form.instance.connections):
        transitions = form.choices.transitions[at]
        for trips, sides in (
            (link.arriving, [transition.arriving for transition in transitions]),
            (link.departing, [transition.departing for transition in transitions]),
        ):
            for part, trip in enumerate(trips):
                rows: dict[object, list[Term]] = {p: [(-1, x)] for p, x in form.x[trip].items()}
                for side, z in zip(sides, form.z[at], strict=True):
                    if side:
                        rows[side[part]].append((1, z))
                for terms in rows.values():
                    form.equal("composition_flow", terms)


def unit_counts(form: Formulation) -> None:
    """N[t,m] = Σ_p ν_m(p)·X[t,p] is whole, in place of X: far quicker with free coupling.

    There the order of units is void, the allowed counts are the whole points of a convex set and
    their costs are convex, so a mix of compositions is no better than the one with its counts.
    """
    form.counted = True
    for variables in form.x.values():
        for composition, x in variables.items():
            if composition:
                x.domain = pyo.NonNegativeReals
        for name in form.instance.types:
            if terms := [(p.count(name), x) for p, x in variables.items() if name in p]:
                (units,) = form.variables("N", upper=max(n for n, _ in terms), integer=True)
                form.equal("unit_counts", [*terms, (-1, units)])
