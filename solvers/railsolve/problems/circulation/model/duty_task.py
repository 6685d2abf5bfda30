"""The Duty-Task Model: the Task Model with an arc for each way of a unit through a yard.

J[t,k,t′,k′,m] | `J` | 1 if a unit goes from a task through the yard to another
J⁰[t,k,m], J∞[t,k,m] | `J0`, `Jend` | 1 if the task is a unit's first, or its last
– | `idle` | By s and m, the units that have no task
"""

from collections import defaultdict
from typing import Any

from .extensions import extensions
from .formulation import Formulation, Term, minus, plus
from .inventory import Yard, evening_stock, morning_stock, priced_yard_links, yard_events
from .task import YARD, Position, named, task_network

Ends = list[tuple[float, Position, Any]]
"""The time, task and variable of each coupling, or of each uncoupling, at one yard."""


def duty_task_model(form: Formulation) -> None:
    """Add all constraint families of the Duty-Task Model."""
    instance = form.instance
    uncoupled: dict[Yard, Ends] = defaultdict(list)
    coupled: dict[Yard, Ends] = defaultdict(list)
    for (source, target, name), arc in task_network(form).items():
        if target == YARD:
            link = instance.connections[instance.after[source[0]]]
            time = instance.release_time(link)
            uncoupled[instance.station_of(link), name].append((time, source, arc))
        elif source == YARD:
            link = instance.connections[instance.before[target[0]]]
            time = instance.coupling_time(link)
            coupled[instance.station_of(link), name].append((time, target, arc))
    morning_stock(form)
    evening = {
        yard: ways_through_yard(form, yard, uncoupled[yard], coupled[yard]) for yard in form.morning
    }
    evening_stock(form, evening, yard_events(form))
    duty_structure(form)
    extensions(form)


def ways_through_yard(form: Formulation, yard: Yard, uncoupled: Ends, coupled: Ends) -> list[Term]:
    """A unit in the yard goes on to a later task, or stays.

    `after_uncoupling`: R from a task to the yard = Σ J + J∞
    `before_coupling`: R from the yard to a task = Σ J + J⁰
    `first_tasks`: Σ J⁰ + idle[s,m] = I⁰[s,m]

    Returns I∞.
    """
    joining = [(*named(task), yard[1]) for _, task, _ in coupled]
    first = form.variables("J0", joining)
    last = form.variables("Jend", [(*named(task), yard[1]) for _, task, _ in uncoupled])
    idle = form.variables("idle", [yard])
    feeding = [[(1.0, start)] for start in first]
    for (ready, task, arc), end in zip(uncoupled, last, strict=True):
        form.check_time()
        later = [at for at, (time, _, _) in enumerate(coupled) if ready <= time]
        ways = form.variables("J", [(*named(task), *joining[at]) for at in later])
        for at, way in zip(later, ways, strict=True):
            form.task_links[task, coupled[at][1], yard[1]] = way
            feeding[at].append((1, way))
        form.equal("after_uncoupling", end.index(), [*plus([*ways, end]), (-1, arc)])
    for index, (_, _, arc), terms in zip(joining, coupled, feeding, strict=True):
        form.equal("before_coupling", index, [*terms, (-1, arc)])
    form.equal("first_tasks", yard, [*plus(first + idle), (-1, form.morning[yard])])
    return plus(last + idle)


def duty_structure(form: Formulation) -> None:
    """A planned way through a yard is kept by the units that take it.

    `duty_structure`: S[c,c′,m] ≤ Σ J, over the tasks of the two connections
    """
    priced_yard_links(form)
    between: dict[tuple[int, int, str], list[Term]] = {link: [] for link in form.kept_links}
    for (left, joined, name), way in form.task_links.items() if between else ():
        link = (form.instance.after[left[0]], form.instance.before[joined[0]], name)
        if link in between:
            between[link].append((1, way))
    for link, terms in between.items():
        kept = form.kept_links[link]
        form.at_most("duty_structure", kept.index(), [(1, kept), *minus(terms)])
