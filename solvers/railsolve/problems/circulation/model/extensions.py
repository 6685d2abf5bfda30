"""Coupled portions, flexible turning and continuity. Every model has them.

P[s,p,c] | `P` | With flexible turning: the trains of composition p that still wait once c has left
– | `standing` | By c: the trains that stand at its station's platforms just before it leaves
G[t,k,k′] | `G` | With continuity: a through unit goes from position k of t to k′ of the next trip
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

from ..instance import Composition, Instance
from .choices import is_flexible
from .formulation import Formulation, Term, joined, minus, plus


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
        waiting_pool(form, station, turning)
        platform_capacity(form, station, turning)
    if form.params.through_units:
        for trips in _services(form.instance):
            continuity(form, trips)


def coupled_length(form: Formulation) -> None:
    """Portions that run coupled are one train.

    `coupled_length`: Σ_t Σ_p cars(p)·X[t,p] ≤ the limit on its length
    """
    instance, room = form.instance, form.choices.room
    if room is None:
        undecided = [trips for trips in instance.coupled if not set(trips) <= instance.fixed.keys()]
        room = {trips: instance.most_cars(trips, form.params.max_cars) for trips in undecided}
    for trips, most in room.items():
        cars = [(instance.size(p)[0], x) for trip in trips for p, x in form.x[trip].items()]
        form.at_most("coupled_length", joined(trips), cars, most)


def waiting_pool(form: Formulation, station: str, turning: list[int]) -> None:
    """A train that leaves the turning pattern waits for another departure.

    `waiting_pool`: P[s,p,c] = those left waiting − those taken until c ≥ 0, and 0 in the end
    """
    instance, leaving_at = form.instance, dict[float, str]()
    changes: dict[Composition, dict[tuple[float, bool], list[Term]]] = defaultdict(dict)
    for at in turning:
        link = instance.connections[at]
        for transition, z in zip(form.choices.transitions[at], form.z[at], strict=True):
            if transition.waiting and transition.arriving:
                ready = instance.trips[link.arriving[0]].arrival + form.params.turn_time
                changes[transition.waiting].setdefault((ready, False), []).append((1, z))
            elif transition.waiting:
                leaving_at[leaves := instance.coupling_time(link)] = form.c[at]
                changes[transition.waiting].setdefault((leaves, True), []).append((-1, z))
    for waiting, by_time in changes.items():
        pool: list[Term] = []
        for (time, leaving), terms in sorted(by_time.items(), key=lambda item: item[0]):
            pool += terms
            if leaving:
                level = form.variable("P", index := (station, joined(waiting), leaving_at[time]))
                form.equal("waiting_pool", index, [*pool, (-1, level)])
                pool = [(1, level)]
        form.equal("waiting_pool", (station, joined(waiting), "end"), pool)


def platform_capacity(form: Formulation, station: str, turning: list[int]) -> None:
    """The trains that wait, in the pattern or not, have platforms.

    `platforms`: standing[c] = those that came − those that left before c ≤ the platforms
    """
    instance, platforms = form.instance, form.instance.platforms(station)
    changes: list[tuple[float, bool, list[Term], str]] = []
    for at in turning:
        link = instance.connections[at]
        transitions = list(zip(form.choices.transitions[at], form.z[at], strict=True))
        if link.arriving:
            stays = plus(
                z for transition, z in transitions if transition.moves and transition.arriving
            )
            changes.append((instance.trips[link.arriving[0]].arrival, False, stays, form.c[at]))
        if link.departing:
            leaves = plus(
                (z for transition, z in transitions if transition.moves and transition.departing),
                -1,
            )
            changes.append((instance.coupling_time(link), True, leaves, form.c[at]))
    standing: list[Term] = []
    for _, leaving, terms, name in sorted(changes, key=lambda change: change[:2]):
        if leaving:
            level = form.variable("standing", name, upper=platforms)
            form.equal("platforms", name, [*standing, (-1, level)])
            standing = [(1, level)]
        standing += terms


def continuity(form: Formulation, trips: list[str]) -> None:
    """Through units flow from position to position along a train's trips.

    `continuity_move`: G[t,k,k′] ≤ Σ Z[c,q], over the q that move k to k′
    `continuity_flow`: Σ_k′ G[t,k,k′] ≤ what reached k
    `continuity`: at least `through_units` reach the last trip, unless one is cancelled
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
            through = form.variable("G", index := (trip, old + 1, new + 1))
            form.at_most("continuity_move", index, [(1, through), *terms])
            leaving[old].append((1, through))
            arriving[new].append((1, through))
        if reached is not None:
            for old, terms in leaving.items():
                form.at_most("continuity_flow", (trip, old + 1), terms + minus(reached[old]))
        reached = arriving
    needed = form.params.through_units
    arrived = [term for terms in (reached or {}).values() for term in terms]
    waived = plus((form.x[trip][()] for trip in trips if () in form.x[trip]), needed)
    form.at_most("continuity", trips[0], minus(arrived + waived), -needed)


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
