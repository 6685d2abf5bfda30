"""Dated planning as an integer program in Pyomo: a path through the tasks for each unit.

x[u, i, j]   unit u does task j next after task i
y[i, j]      some unit does
used[u]      it runs a trip
worn[r, u, i]  the share of the interval r, in km or in time, that it has used by the end of i
short[e]     the end e gets a unit with less left than it asks for
"""

import math
from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo

from .capacities import Array
from .hyperarcs import kernel
from .tasks import END, OPEN, SLOT, START, TRIP, Tasks, empty_km, link_cost, needed

LINK = [("i", "i8"), ("j", "i8"), ("only_whole", "?"), ("km", "f8"), ("cost", "f8")]


def count_links(tasks: Tasks) -> int:
    """The pairs of tasks that a unit can do one after the other, times the units."""
    return _fill_links(tasks, np.zeros(0, LINK)) * int((tasks.rows["kind"] == START).sum())


def dated_model(tasks: Tasks) -> pyo.ConcreteModel:
    """The whole program."""
    rows, links = tasks.rows, np.zeros(_fill_links(tasks, np.zeros(0, LINK)), LINK)
    _fill_links(tasks, links)
    model, link = pyo.ConcreteModel(), {(int(row["i"]), int(row["j"])): row for row in links}
    model.units = pyo.Set(initialize=np.flatnonzero(rows["kind"] == START).tolist())
    model.tasks, model.links = (
        pyo.RangeSet(0, len(rows) - 1),
        pyo.Set(initialize=list(link), dimen=2),
    )
    moves = [
        (u, i, j)
        for u in model.units
        for i, j in link
        if (i == u or rows["kind"][i] != START) and rows["unit"][j] in (u, -1)
    ]
    model.moves = pyo.Set(initialize=moves, dimen=3)
    model.x = pyo.Var(model.moves, domain=pyo.Binary)
    model.y = pyo.Var(model.links, domain=pyo.Binary)
    model.used = pyo.Var(model.units, domain=pyo.Binary)
    out, into, along = (defaultdict[tuple[int, int], list[Any]](list) for _ in range(3))
    for (u, i, j), x in model.x.items():
        out[u, i].append(x)
        into[u, j].append(x)
        along[i, j].append(x)
    _follow_paths(model, rows, out, into)
    _cover_tasks(model, rows, into)
    _keep_trains_whole(model, rows, link, along)
    _keep_intervals(model, tasks, link)
    _cost(model, tasks, link)
    return model


def paths_of(model: pyo.ConcreteModel, values: Array) -> list[list[int]]:
    """Each unit's tasks, from the values of `x` in its order."""
    following = {(u, i): j for (u, i, j), x in zip(model.x, values, strict=True) if x > 0.5}
    paths = [[u] for u in model.units]
    for path in paths:
        while (path[0], path[-1]) in following:
            path.append(following[path[0], path[-1]])
    return paths


def _row(relation: Any) -> Any:
    """A sum may be empty, and Pyomo takes no plain truth value."""
    if isinstance(relation, bool):
        return pyo.Constraint.Feasible if relation else pyo.Constraint.Infeasible
    return relation


def _follow_paths(model: Any, rows: Array, out: Any, into: Any) -> None:
    """Σ_j x_uuj = 1; Σ_j x_uij = Σ_h x_uhi at each trip and slot, and ≤ used_u at each trip."""
    kind = rows["kind"].tolist()
    between = [i for i in model.tasks if kind[i] in (TRIP, SLOT)]
    model.start = pyo.Constraint(model.units, rule=lambda _, u: _row(sum(out[u, u]) == 1))
    model.flow = pyo.Constraint(
        model.units, between, rule=lambda _, u, i: _row(sum(out[u, i]) == sum(into[u, i]))
    )
    trips = [i for i in between if kind[i] == TRIP]
    model.use = pyo.Constraint(
        model.units, trips, rule=lambda m, u, i: sum(into[u, i]) <= m.used[u]
    )


def _cover_tasks(model: Any, rows: Array, into: Any) -> None:
    """Σ_u Σ_i x_uij = n_j for each trip and end, and ≤ 1 for each slot."""

    def cover(model: Any, j: int) -> Any:
        units, wanted = sum(x for u in model.units for x in into[u, j]), int(rows["units"][j])
        return _row(units <= wanted if rows["kind"][j] == SLOT else units == wanted)

    model.cover = pyo.Constraint([j for j in model.tasks if j not in model.units], rule=cover)


def _keep_trains_whole(model: Any, rows: Array, link: Any, along: Any) -> None:
    """Σ_u x_uij ≤ min(n_i, n_j) y_ij, with equality where there is no time to couple."""

    def together(model: Any, i: int, j: int) -> Any:
        units, most = sum(along[i, j]), int(rows["units"][[i, j]].min()) * model.y[i, j]
        return units == most if link[i, j]["only_whole"] else units <= most

    model.together = pyo.Constraint(model.links, rule=together)


def _keep_intervals(model: Any, tasks: Tasks, link: Any) -> None:
    """If x_uij = 1, the wear that u brings to j is worn_ui + that of the link, and at most 1.

    A trip adds its own, a slot resets it, and an end adds what must be left, unless it is short.
    A unit that is overdue at its start may go straight to a slot.
    """
    rows, rules = tasks.rows, tasks.rules
    span = rows["ends"][rows["kind"] != OPEN].max() - rows["begins"].min()
    longest = rows["km"].sum() + len(rows) * tasks.ways["km"].max()
    limits = {"worn_km": (rules.service_km, longest), "worn_seconds": (rules.service_time, span)}
    limits = {name: pair for name, pair in limits.items() if math.isfinite(pair[0])}
    model.short = pyo.Var(np.flatnonzero(rows["kind"] == END).tolist(), domain=pyo.Binary)
    model.few_short = pyo.Constraint(expr=_row(sum(model.short.values()) <= rules.short_ends))
    # Time since a service is negative where the service ends after the unit's start.
    model.worn = pyo.Var(list(limits), model.units, model.tasks, bounds=(None, 1))
    model.wear = pyo.ConstraintList()
    overdue = (rows["worn_km"] > rules.service_km) | (rows["worn_seconds"] > rules.service_time)
    for name, (limit, most) in limits.items():
        big = float(1 + (most + 3 * np.abs(rows[name]).max()) / limit)
        for (u, i, j), x in model.x.items():
            before, after = rows[i], rows[j]
            if after["kind"] == OPEN or (after["kind"] == SLOT and i == u and overdue[u]):
                continue
            added = link[i, j]["km"] + after["km"]
            if name == "worn_seconds":
                added = after["ends" if after["kind"] == TRIP else "begins"] - before["ends"]
            brought = (
                model.worn[name, u, i] if before["kind"] == TRIP else float(before[name] / limit)
            )
            waived = model.short[j] if after["kind"] == END else 0
            wear = brought + float((added + after[name]) / limit) - big * (1 - x + waived)
            model.wear.add(wear <= (model.worn[name, u, j] if after["kind"] == TRIP else 1))


def _cost(model: Any, tasks: Tasks, link: Any) -> None:
    """The units used, the links, and each part more than one in which a train comes or goes."""
    prices, is_trip = tasks.prices, (tasks.rows["kind"] == TRIP).tolist()
    parts = sum((is_trip[i] + is_trip[j]) * y for (i, j), y in model.y.items())
    model.cost = pyo.Objective(
        expr=prices.vehicle * sum(model.used.values())
        + sum(float(link[i, j]["cost"]) * x for (_, i, j), x in model.x.items())
        + prices.coupling * (parts - 2 * sum(is_trip))
        + prices.constant
    )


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
