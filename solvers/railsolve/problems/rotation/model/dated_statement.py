"""Dated planning as an integer program in Pyomo: a path through the tasks for each unit.

u, j | `U`, `tasks` | Unit; `start U1`, `trip 101`, `slot night`, `end 1` or `anywhere`
y[i,j] | `y` | Some unit uses this one of the `links`, with its `empty_km`
x[u,i,j] | `x` | Unit u does; `does[u, j]` sums over i
z[u], s[e] | `used`, `short` | u runs a trip; end e falls short
w[r,u,i] | `worn` | Share of interval r (`km`, `time`) used after i
"""

import itertools
import math
from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..instance import DatedInstance, Task
from .capacities import Array
from .hyperarcs import kernel
from .tasks import END, START, Prices, Tasks, empty_km, link_cost, needed

LINK = [("i", "i8"), ("j", "i8"), ("only_whole", "?"), ("km", "f8"), ("cost", "f8")]
ANYWHERE = "anywhere"
Named = dict[str, Task]


def count_links(tasks: Tasks) -> int:
    """The pairs of tasks that a unit can do one after the other, times the units."""
    return _fill_links(tasks, np.zeros(0, LINK)) * int((tasks.rows["kind"] == START).sum())


def dated_model(instance: DatedInstance, tasks: Tasks) -> pyo.ConcreteModel:
    """The whole program. `tasks` has the order of the arrays."""
    task = {f"{kind} {name}": task for (kind, name), task in instance.tasks.items()}
    if free := len(instance.starts) - len(instance.ends):
        task[ANYWHERE] = Task("end", "", 0, 0, 0, 0, units=free)
    names, found = list(task), np.zeros(_fill_links(tasks, np.zeros(0, LINK)), LINK)
    _fill_links(tasks, found)
    link = {(names[row["i"]], names[row["j"]]): row for row in found}
    model = pyo.ConcreteModel()
    model.U = pyo.Set(initialize=[start.id for start in instance.starts])
    model.tasks, model.links = pyo.Set(initialize=names), pyo.Set(initialize=list(link), dimen=2)
    model.empty_km = {pair: float(row["km"]) for pair, row in link.items()}
    moves = [
        (u, i, j)
        for u in model.U
        for i, j in link
        if (task[i].kind != "start" or task[i].id == u) and task[j].unit in ("", u)
    ]
    model.moves = pyo.Set(initialize=moves, dimen=3)
    model.x = pyo.Var(model.moves, domain=pyo.Binary)
    model.y = pyo.Var(model.links, domain=pyo.Binary)
    model.used = pyo.Var(model.U, domain=pyo.Binary)
    out, into, along = (defaultdict[tuple[str, str], list[Any]](list) for _ in range(3))
    for (u, i, j), x in model.x.items():
        out[u, i].append(x)
        into[u, j].append(x)
        along[i, j].append(x)
    model.does = pyo.Expression(model.U, model.tasks, rule=lambda _, u, j: sum(into[u, j]))
    _objective(model, task, link, tasks.prices)
    _paths(model, task, out)
    _covering(model, task)
    _used(model, task)
    _together(model, task, link, along)
    _intervals(model, task, instance)
    return model


def paths_of(model: Any) -> list[list[int]]:
    """Each unit's tasks by number, from the values that the model holds."""
    number = {name: index for index, name in enumerate(model.tasks)}
    following = {(u, number[i]): number[j] for (u, i, j), x in model.x.items() if x.value > 0.5}
    paths = [[number[f"start {u}"]] for u in model.U]
    for u, path in zip(model.U, paths, strict=True):
        while (u, path[-1]) in following:
            path.append(following[u, path[-1]])
    return paths


def moves_of(model: Any, paths: list[list[int]]) -> set[tuple[str, str, str]]:
    """The inverse of `paths_of`: where `x` is 1."""
    names, own = list(model.tasks), zip(model.U, paths, strict=True)
    return {(u, names[i], names[j]) for u, path in own for i, j in itertools.pairwise(path)}


def _row(relation: Any) -> Any:
    """A sum may be empty, and Pyomo takes no plain truth value."""
    if isinstance(relation, bool):
        return pyo.Constraint.Feasible if relation else pyo.Constraint.Infeasible
    return relation


def _of(task: Named, *kinds: str) -> list[str]:
    return [name for name in task if task[name].kind in kinds]


def _objective(model: Any, task: Named, link: Any, prices: Prices) -> None:
    """Units, links and couplings.

    `objective`: min c Σ z[u] + Σ c[i,j] x[u,i,j] + c' Σ_trips t (Σ_i y[i,t] + Σ_j y[t,j] − 2)
    """
    trips = set(_of(task, "trip"))
    parts = sum(((i in trips) + (j in trips)) * y for (i, j), y in model.y.items())
    model.objective = pyo.Objective(
        expr=prices.vehicle * sum(model.used.values())
        + sum(float(link[i, j]["cost"]) * x for (_, i, j), x in model.x.items())
        + prices.coupling * (parts - 2 * len(trips))
        + prices.constant
    )


def _paths(model: Any, task: Named, out: Any) -> None:
    """Units follow paths.

    `start`: Σ_j x[u, start u, j] = 1
    `flow`: Σ_j x[u,i,j] = does[u,i]
    """
    model.start = pyo.Constraint(model.U, rule=lambda _, u: _row(sum(out[u, f"start {u}"]) == 1))
    model.flow = pyo.Constraint(
        model.U, _of(task, "trip", "slot"), rule=lambda m, u, i: sum(out[u, i]) == m.does[u, i]
    )


def _covering(model: Any, task: Named) -> None:
    """Tasks get their n units.

    `covering`: Σ_u does[u,j] = n[j], or ≤ 1
    """

    def covering(model: Any, j: str) -> Any:
        units = sum(model.does[u, j] for u in model.U)
        return units <= 1 if task[j].kind == "slot" else units == task[j].units

    model.covering = pyo.Constraint(_of(task, "trip", "slot", "end"), rule=covering)


def _used(model: Any, task: Named) -> None:
    """Only working units count.

    `use`: does[u,t] ≤ z[u]
    `idle`: z[u] ≤ Σ_t does[u,t]
    """
    trips = _of(task, "trip")
    model.use = pyo.Constraint(model.U, trips, rule=lambda m, u, t: m.does[u, t] <= m.used[u])
    model.idle = pyo.Constraint(
        model.U, rule=lambda m, u: m.used[u] <= sum(m.does[u, t] for t in trips)
    )


def _together(model: Any, task: Named, link: Any, along: Any) -> None:
    """Equality where coupling has no time.

    `together`: Σ_u x[u,i,j] ≤ min(n[i], n[j]) y[i,j]
    `unlinked`: y[i,j] ≤ Σ_u x[u,i,j]
    """

    def together(model: Any, i: str, j: str) -> Any:
        units, most = sum(along[i, j]), min(task[i].units, task[j].units) * model.y[i, j]
        return units == most if link[i, j]["only_whole"] else units <= most

    model.together = pyo.Constraint(model.links, rule=together)
    model.unlinked = pyo.Constraint(model.links, rule=lambda m, i, j: m.y[i, j] <= sum(along[i, j]))


def _intervals(model: Any, task: Named, instance: DatedInstance) -> None:
    """Wear lasts until a slot.

    `wear`: w[r,u,i] + wear[r,i,j] − M (1 − x[u,i,j] + s[j]) ≤ w[r,u,j] ≤ 1
    `few_short`: Σ_e s[e] ≤ short_ends
    """
    rules, given = instance.rules, instance.tasks.values()
    limit = {"km": rules.service_km, "time": rules.service_time}
    limit = {r: value for r, value in limit.items() if math.isfinite(value)}
    worn = {i: {"km": own.worn_km, "time": own.worn_seconds} for i, own in task.items()}
    most = {
        "km": sum(own.km for own in given) + len(task) * max(model.empty_km.values(), default=0),
        "time": max(own.ends for own in given) - min(own.begins for own in given),
    }
    big = {r: 1 + (most[r] + 3 * max(abs(w[r]) for w in worn.values())) / limit[r] for r in limit}
    model.short = pyo.Var([e for e in _of(task, "end") if e != ANYWHERE], domain=pyo.Binary)
    model.few_short = pyo.Constraint(expr=_row(sum(model.short.values()) <= rules.short_ends))
    # Time since a service is negative where the service ends after the unit's start.
    model.worn = pyo.Var(list(limit), model.U, _of(task, "trip"), bounds=(None, 1))

    def wear(model: Any, r: str, u: str, i: str, j: str) -> Any:
        before, after = task[i], task[j]
        # A unit that is overdue at its start may go straight to a slot.
        if j == ANYWHERE or (after.kind == "slot" and any(worn[i][q] > limit[q] for q in limit)):
            return pyo.Constraint.Skip
        added = model.empty_km[i, j] + after.km
        if r == "time":
            added = (after.ends if after.kind == "trip" else after.begins) - before.ends
        brought = model.worn[r, u, i] if before.kind == "trip" else worn[i][r] / limit[r]
        off = 1 - model.x[u, i, j] + (model.short[j] if after.kind == "end" else 0)
        room = model.worn[r, u, j] if after.kind == "trip" else 1
        return brought + (added + worn[j][r]) / limit[r] - big[r] * off <= room

    model.wear = pyo.Constraint(list(limit), model.moves, rule=wear)


@kernel
def _fill_links(tasks: Tasks, links: Array) -> int:
    """Write the links as far as there is room, and return their number."""
    count = 0
    for i in range(len(tasks.rows)):
        for j in range(len(tasks.rows)):
            before, after = tasks.rows[i], tasks.rows[j]
            gap = after.begins - before.ends
            if before.kind >= END or after.kind == START or gap < needed(tasks, i, j, True):
                continue
            if count < len(links):
                links[count].i, links[count].j = i, j
                links[count].only_whole = gap < needed(tasks, i, j, False)
                links[count].km, links[count].cost = empty_km(tasks, i, j), link_cost(tasks, i, j)
            count += 1
    return count
