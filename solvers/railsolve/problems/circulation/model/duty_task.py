"""The Duty-Task Model: the Task Model with an arc for each way of a unit through a yard."""

from collections import defaultdict
from typing import Any

from .extensions import extensions
from .formulation import Formulation, Term, minus, plus
from .inventory import Yard, evening_stock, morning_stock, priced_yard_links, yard_events
from .task import YARD, Position, task_network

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
    """U[k] = Σ J[k,k'] + J∞[k]; C[k'] = Σ J[k,k'] + J⁰[k']; Σ J⁰ + idle = I⁰. Returns I∞."""
    first = form.variables("J0", len(coupled))
    last = form.variables("Jend", len(uncoupled))
    idle = form.variables("idle")
    feeding = [[(1.0, start)] for start in first]
    for (ready, task, arc), end in zip(uncoupled, last, strict=True):
        form.check_time()
        later = [at for at, (time, _, _) in enumerate(coupled) if ready <= time]
        ways = form.variables("J", len(later))
        for at, way in zip(later, ways, strict=True):
            form.task_links[task, coupled[at][1], yard[1]] = way
            feeding[at].append((1, way))
        form.equal("after_uncoupling", [*plus([*ways, end]), (-1, arc)])
    for (_, _, arc), terms in zip(coupled, feeding, strict=True):
        form.equal("before_coupling", [*terms, (-1, arc)])
    form.equal("first_tasks", [*plus(first + idle), (-1, form.morning[yard])])
    return plus(last + idle)


def duty_structure(form: Formulation) -> None:
    """S ≤ Σ J over the tasks of the two connections."""
    priced_yard_links(form)
    between: dict[tuple[int, int, str], list[Term]] = {link: [] for link in form.kept_links}
    for (left, joined, name), way in form.task_links.items() if between else ():
        link = (form.instance.after[left[0]], form.instance.before[joined[0]], name)
        if link in between:
            between[link].append((1, way))
    for link, terms in between.items():
        form.at_most("duty_structure", [(1, form.kept_links[link]), *minus(terms)])
