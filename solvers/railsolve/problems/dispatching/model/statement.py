"""The integer program: a path for each train, and an order for each two operations in conflict.

a, b | – | Operations, each written (train, operation); S(a) are the successors of a
d[a], ρ[a,b] | – | The least duration of a; its longest release time on a resource that b uses too
x[a] | `visit` | 1 if the train's path has the operation
y[a,b] | `move` | 1 if the train goes from a on to b; indexed (train, operation, successor)
t[a], e[a] | `start`, `end` | The seconds at which the operation starts and ends
r[a], q[a] | `start_rank`, `end_rank` | Their places among the events of one second
z[a,b] | `first` | 1 if a ends before b, of another train, starts
l[c], w[c] | `late`, `missed` | The seconds beyond the c-th cost's threshold; 1 if it is reached
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from itertools import combinations, pairwise
from typing import Any

import pyomo.environ as pyo

from ..instance import Instance
from .alone import Op, Windows

Conflict = tuple[Op, Op]


def conflicts(instance: Instance, windows: Windows) -> dict[Conflict, tuple[int, int]]:
    """Two trains' operations that may want one resource at once, with ρ for each going first."""
    users = defaultdict(list)
    for i, o in windows:
        for resource, release in instance.trains[i][o].releases().items():
            ends = [windows[i, p][1] for p in instance.trains[i][o].successors if (i, p) in windows]
            users[resource].append(((i, o), release, max(ends, default=math.inf) + release))
    found: dict[Conflict, tuple[int, int]] = {}
    for sharing in users.values():
        for (a, after_a, a_gone), (b, after_b, b_gone) in combinations(sharing, 2):
            if a[0] != b[0] and windows[b][0] <= a_gone and windows[a][0] <= b_gone:
                known = found.get((a, b), (0, 0))
                found[a, b] = max(known[0], after_a), max(known[1], after_b)
    return found


def statement(
    instance: Instance, windows: Windows, among: dict[Conflict, tuple[int, int]]
) -> pyo.ConcreteModel:
    """The model with these conflicts, over the operations that have a window."""
    model = pyo.ConcreteModel()
    ahead = {
        (i, o): [p for p in dict.fromkeys(instance.trains[i][o].successors) if (i, p) in windows]
        for i, o in windows
    }
    moves = [(*a, p) for a in ahead for p in ahead[a]]
    ends = {
        (i, o): (min(windows[i, p][0] for p in own), max(windows[i, p][1] for p in own))
        for (i, o), own in ahead.items()
        if own
    }
    model.visit = pyo.Var(list(windows), domain=pyo.Binary)
    model.move = pyo.Var(moves, domain=pyo.Binary)
    model.start = pyo.Var(list(windows), domain=pyo.Integers, bounds=windows)
    model.end = pyo.Var(list(ends), bounds=ends)
    model.start_rank = pyo.Var(list(windows), bounds=(0, len(windows)))
    model.end_rank = pyo.Var(list(ends), bounds=(0, len(windows)))
    _paths(model, instance, ahead)
    _durations(model, instance, moves)
    _stretches(model, instance, ahead)
    _orders(model, among)
    _no_swaps(model, instance, moves, among)
    _costs(model, instance)
    return model


def _if(chosen: Any, earlier: Any, apart: int, later: Any) -> Any:
    """earlier + apart ≤ later if `chosen` is 1, with the least M that the bounds allow."""
    most = earlier.ub + apart - later.lb
    return earlier + apart - later <= most * (1 - chosen) if most > 0 else pyo.Constraint.Skip


def _each(indices: Iterable[Any], rule: Any) -> pyo.Constraint:
    return pyo.Constraint(list(indices), rule=lambda _, *index: rule(*index))


def _paths(m: Any, instance: Instance, ahead: dict[Op, list[int]]) -> None:
    """Each train takes one path from its entry to its exit.

    `run`: x[a] = 1 at an entry
    `enter`: x[b] = Σ_a y[a,b], except at an entry
    `leave`: x[a] = Σ_{b ∈ S(a)} y[a,b], except at an exit
    """
    into = defaultdict(list)
    for i, o, p in m.move:
        into[i, p].append(m.move[i, o, p])
    m.run = _each(
        range(len(instance.trains)),
        lambda i: m.visit[i, 0] == 1 if (i, 0) in ahead else pyo.Constraint.Infeasible,
    )
    m.enter = _each([a for a in ahead if a[1]], lambda i, o: m.visit[i, o] == sum(into[i, o]))
    m.leave = _each(m.end, lambda i, o: m.visit[i, o] == sum(m.move[i, o, p] for p in ahead[i, o]))


def _durations(m: Any, instance: Instance, moves: list[Any]) -> None:
    """An operation lasts its least duration, and ends when the train's next one starts.

    `duration`: x[a] = 1 ⇒ t[a] + d[a] ≤ e[a]
    `ends_by`, `ends_from`: y[a,b] = 1 ⇒ e[a] = t[b]
    """
    trains = instance.trains
    m.duration = _each(
        m.end,
        lambda i, o: _if(m.visit[i, o], m.start[i, o], trains[i][o].min_duration, m.end[i, o]),
    )
    m.ends_by = _each(moves, lambda i, o, p: _if(m.move[i, o, p], m.end[i, o], 0, m.start[i, p]))
    m.ends_from = _each(moves, lambda i, o, p: _if(m.move[i, o, p], m.start[i, p], 0, m.end[i, o]))


def _stretches(m: Any, instance: Instance, ahead: dict[Op, list[int]]) -> None:
    """Between two operations that every path has, a delay is passed on whatever the route.

    `stretch`: t[a] + Σ_{a ≤ k < b} d[k] · x[k] ≤ t[b]
    """
    certain, furthest = [], (0, 0)
    for i, o in ahead:
        certain += [(i, o)] if (i, o) >= furthest else []
        furthest = max([furthest, *((i, p) for p in ahead[i, o])])

    def rule(i: int, o: int, p: int) -> Any:
        between = (k for k in range(o, p) if (i, k) in ahead)
        running = sum(instance.trains[i][k].min_duration * m.visit[i, k] for k in between)
        return m.start[i, o] + running <= m.start[i, p]

    m.stretch = _each([(*a, b[1]) for a, b in pairwise(certain) if a[0] == b[0]], rule)


def _orders(m: Any, among: dict[Conflict, tuple[int, int]]) -> None:
    """Of two trains on one resource, one has released it before the other takes it.

    `either`: z[a,b] + z[b,a] ≥ x[a] + x[b] − 1, where an exit is never first
    `release`: z[a,b] = 1 ⇒ e[a] + ρ[a,b] ≤ t[b]
    """
    releases = {(*a, *b): both[0] for (a, b), both in among.items() if a in m.end}
    releases |= {(*b, *a): both[1] for (a, b), both in among.items() if b in m.end}
    m.first = pyo.Var(list(releases), domain=pyo.Binary)

    def either(*pair: int) -> Any:
        a, b = pair[:2], pair[2:]
        orders = sum(m.first[order] for order in (pair, b + a) if order in releases)
        return orders >= m.visit[a] + m.visit[b] - 1

    m.either = _each([a + b for a, b in among], either)
    m.release = _each(
        releases, lambda *ab: _if(m.first[ab], m.end[ab[:2]], releases[ab], m.start[ab[2:]])
    )


def _no_swaps(
    m: Any, instance: Instance, moves: list[Any], among: dict[Conflict, tuple[int, int]]
) -> None:
    """The events of one second have an order too, so two trains cannot change places.

    `rank_within`: r[a] + 1 ≤ q[a] where d[a] = 0
    `rank_by`, `rank_from`: y[a,b] = 1 ⇒ q[a] = r[b]
    `rank_between`: z[a,b] = 1 ⇒ q[a] + 1 ≤ r[b] where ρ[a,b] = 0
    """
    r, q = m.start_rank, m.end_rank
    brief = [(i, o) for i, o in m.end if not instance.trains[i][o].min_duration]
    close = [a + b for (a, b), both in among.items() if not both[0] and a in q]
    close += [b + a for (a, b), both in among.items() if not both[1] and b in q]
    m.rank_within = _each(brief, lambda *a: r[a] + 1 <= q[a])
    m.rank_by = _each(moves, lambda i, o, p: _if(m.move[i, o, p], q[i, o], 0, r[i, p]))
    m.rank_from = _each(moves, lambda i, o, p: _if(m.move[i, o, p], r[i, p], 0, q[i, o]))
    m.rank_between = _each(close, lambda *ab: _if(m.first[ab], q[ab[:2]], 1, r[ab[2:]]))


def _costs(m: Any, instance: Instance) -> None:
    """An operation on the path costs by the second, and once, from its threshold on.

    `lateness`: x[a] = 1 ⇒ t[a] − threshold[c] ≤ l[c]
    `punctual`: x[a] − w[c] = 1 ⇒ t[a] ≤ threshold[c] − 1
    `objective`: min Σ_c coeff[c] · l[c] + increment[c] · w[c]
    """
    costs = {
        c: one for c, one in enumerate(instance.objective) if (one.train, one.operation) in m.start
    }
    m.late = pyo.Var([c for c in costs if costs[c].coeff], bounds=(0, None))
    m.missed = pyo.Var([c for c in costs if costs[c].increment], domain=pyo.Binary)

    def beyond(c: int, limit: int, allowed: Any, excused: Any) -> Any:
        a = costs[c].train, costs[c].operation
        most = max(0, m.start[a].ub - limit)
        return m.start[a] - limit <= allowed + most * (1 - m.visit[a] + excused)

    m.lateness = _each(m.late, lambda c: beyond(c, costs[c].threshold, m.late[c], 0))
    m.punctual = _each(m.missed, lambda c: beyond(c, costs[c].threshold - 1, 0, m.missed[c]))
    m.objective = pyo.Objective(
        expr=sum(costs[c].coeff * m.late[c] for c in m.late)
        + sum(costs[c].increment * m.missed[c] for c in m.missed)
    )
