"""Coupled portions, flexible turning and continuity. Every model has them."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

from ..instance import Composition, Instance
from .choices import is_flexible
from .formulation import Formulation, Term, minus, plus


def extensions(form: Formulation) -> None:
    """Add coupled portions; and flexible turning and continuity, where they are asked for."""
    coupled_length(form)
    for station in dict.fromkeys(form.params.flexible_turning):
        turning = [
            at
            for at, link in enumerate(form.instance.connections)
            if form.instance.station_of(link) == station
            and is_flexible(form.instance, form.params, link)
        ]
        waiting_pool(form, turning)
        platform_capacity(form, station, turning)
    if form.params.through_units:
        for trips in _services(form.instance):
            continuity(form, trips)


def coupled_length(form: Formulation) -> None:
    """Σ_t Σ_p cars(p)·X[t,p] ≤ the limit on one train, over the trips t that run coupled."""
    instance = form.instance
    for trips in instance.coupled:
        if not all(trip in instance.fixed for trip in trips):
            cars = [(instance.size(p)[0], x) for trip in trips for p, x in form.x[trip].items()]
            form.at_most("coupled_length", cars, instance.most_cars(trips, form.params.max_cars))


def waiting_pool(form: Formulation, turning: list[int]) -> None:
    """P' = P + ΣY − ΣW ≥ 0 for each composition that can wait, and P = 0 at the end."""
    instance = form.instance
    changes: dict[Composition, dict[tuple[float, bool], list[Term]]] = defaultdict(dict)
    for at in turning:
        link = instance.connections[at]
        for transition, z in zip(form.choices.transitions[at], form.z[at], strict=True):
            if transition.waiting and transition.arriving:
                ready = instance.trips[link.arriving[0]].arrival + form.params.turn_time
                changes[transition.waiting].setdefault((ready, False), []).append((1, z))
            elif transition.waiting:
                leaves = instance.coupling_time(link)
                changes[transition.waiting].setdefault((leaves, True), []).append((-1, z))
    for by_time in changes.values():
        pool: list[Term] = []
        for (_, leaving), terms in sorted(by_time.items(), key=lambda item: item[0]):
            pool += terms
            if leaving:
                (level,) = form.variables("P")
                form.equal("waiting_pool", [*pool, (-1, level)])
                pool = [(1, level)]
        form.equal("waiting_pool", pool)


def platform_capacity(form: Formulation, station: str, turning: list[int]) -> None:
    """Just before each departure, the trains that wait, in the pattern or not, have platforms."""
    instance, platforms = form.instance, form.instance.platforms(station)
    changes: list[tuple[float, bool, list[Term]]] = []
    for at in turning:
        link = instance.connections[at]
        transitions = list(zip(form.choices.transitions[at], form.z[at], strict=True))
        if link.arriving:
            stays = plus(
                z for transition, z in transitions if transition.moves and transition.arriving
            )
            changes.append((instance.trips[link.arriving[0]].arrival, False, stays))
        if link.departing:
            leaves = plus(
                (z for transition, z in transitions if transition.moves and transition.departing),
                -1,
            )
            changes.append((instance.coupling_time(link), True, leaves))
    standing: list[Term] = []
    for _, leaving, terms in sorted(changes, key=lambda change: change[:2]):
        if leaving:
            (level,) = form.variables("standing", upper=platforms)
            form.equal("platforms", [*standing, (-1, level)])
            standing = [(1, level)]
        standing += terms


def continuity(form: Formulation, trips: list[str]) -> None:
    """A flow of through-going units from position to position, along the moves that Z allows.

    G[c,k,k'] ≤ Σ Z[c,q] over the q that move k to k'; Σ_k' G[c,k,k'] ≤ what reached k; and at
    least n arrive on the last trip, unless a trip of the service is cancelled.
    """
    reached: dict[int, list[Term]] | None = None
    for trip, following in pairwise(trips):
        at = form.instance.after[trip]
        link = form.instance.connections[at]
        parts = (link.arriving.index(trip), link.departing.index(following))
        allowing: dict[tuple[int, int], list[Term]] = defaultdict(list)
        for transition, z in zip(form.choices.transitions[at], form.z[at], strict=True):
            for (arrives, old), (departs, new) in transition.moves:
                if (arrives, departs) == parts:
                    allowing[old, new].append((-1, z))
        leaving: dict[int, list[Term]] = defaultdict(list)
        arriving: dict[int, list[Term]] = defaultdict(list)
        for (old, new), terms in allowing.items():
            (through,) = form.variables("G")
            form.at_most("continuity_move", [(1, through), *terms])
            leaving[old].append((1, through))
            arriving[new].append((1, through))
        if reached is not None:
            for old, terms in leaving.items():
                form.at_most("continuity_flow", terms + minus(reached[old]))
        reached = arriving
    needed = form.params.through_units
    arrived = [term for terms in (reached or {}).values() for term in terms]
    waived = plus((form.x[trip][()] for trip in trips if () in form.x[trip]), needed)
    form.at_most("continuity", minus(arrived + waived), -needed)


def _services(instance: Instance) -> Iterator[list[str]]:
    """The chains of two or more connected trips that bear one train's name."""
    following = {
        trip: successor
        for link in instance.connections
        for trip in link.arriving
        for successor in link.departing
        if instance.trips[trip].train == instance.trips[successor].train != ""
    }
    later = set(following.values())
    for first in following:
        if first not in later:
            trips = [first]
            while trips[-1] in following:
                trips.append(following[trips[-1]])
            yield trips
