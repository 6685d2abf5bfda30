"""The rules that a plan must keep, held against its clock times."""

from collections.abc import Iterator

import numpy as np

from railsolve.columns import Floats
from railsolve.units import format_clock, format_seconds

from ..instance import Instance
from ..parameters import SupplementParameters
from ..solution import Allocation

SLACK = 1e-6
"""Minutes by which a constraint may be missed."""
WRITTEN = 0.51 / 60
"""The same for a time that was written to the second."""


def violations(instance: Instance, params: SupplementParameters, solution: Allocation) -> list[str]:
    """What the solution's plans break, in words."""
    plans = [plan for plan in (solution.supplements, solution.reference) if plan is not None]
    tables: list[dict] = [*plans, *filter(None, [solution.planned])]
    if misfits := [text for table in tables for text in _misfits(instance, table)]:
        return misfits
    found: list[str] = []
    for plan in map(instance.by_event, plans):
        if np.abs(plan).max() > 1e9:
            event = instance.network.label(int(np.abs(plan).argmax()))
            return [f"the supplement of {event} is beyond all reason"]
        for rule in (_supplements, _budgets, _margins, _restrictions, _published_times):
            found += rule(instance, params, plan)
    return found + list(_stated_times(instance, solution))


def least_gamma(instance: Instance, params: SupplementParameters, plan: Floats) -> float:
    """The least scale of the budgets that covers the plan; 1 where they are as given."""
    if params.beta is None:
        return 1.0
    used = np.add.reduceat(plan, instance.network.first)
    return max([0.0, *(u / q for u, q in zip(used, instance.budget, strict=True) if q > 0)])


def _misfits(instance: Instance, by_train: dict[str, list]) -> Iterator[str]:
    network = instance.network
    sizes = dict(zip(network.trains, network.last - network.first + 1, strict=True))
    yield from (f"train '{name}' is not in the instance" for name in by_train if name not in sizes)
    for name, size in sizes.items():
        if len(by_train.get(name, ())) != size:
            yield f"train '{name}' has {size} events but {len(by_train.get(name, ()))} supplements"


def _supplements(instance: Instance, params: SupplementParameters, plan: Floats) -> Iterator[str]:
    least = np.where(instance.runs, params.least_supplement * instance.minimum, 0.0)
    for event in np.flatnonzero(plan < least - SLACK).tolist():
        fault = "negative" if plan[event] < 0 else f"below the least of {least[event]:.6g}"
        yield f"the supplement of {instance.network.label(event)} is {fault}: {plan[event]:.6g} min"


def _budgets(instance: Instance, params: SupplementParameters, plan: Floats) -> Iterator[str]:
    used = np.add.reduceat(plan, instance.network.first)
    allowed = instance.budget * least_gamma(instance, params, plan)
    for train in np.flatnonzero(used > allowed + SLACK):
        name = instance.network.trains[train]
        yield f"train '{name}' uses {used[train]:.8g} min of a budget of {allowed[train]:.8g}"


def _margins(instance: Instance, params: SupplementParameters, plan: Floats) -> Iterator[str]:
    network, links = instance.network, instance.network.links
    time = instance.planned(plan).events.time
    apart = time[links.target] - time[links.source]
    for link in np.flatnonzero(apart < links.minimum - SLACK):
        yield (
            f"{network.label(links.target[link])} is planned {apart[link]:.8g} min after "
            f"{network.label(links.source[link])}; the margin is {links.minimum[link]:.8g} "
            f"({links.kind[link].replace('_', ' ')})"
        )


def _restrictions(instance: Instance, params: SupplementParameters, plan: Floats) -> Iterator[str]:
    for one in instance.restrictions:
        total = sum(factor * plan[event] for event, factor in one.coefficients.items())
        slack = SLACK * max(1.0, *map(abs, one.coefficients.values()))
        if one.at_least is not None and total < one.at_least - slack:
            yield f"restriction '{one.name}' comes to {total:.8g}, below {one.at_least:.8g}"
        if one.at_most is not None and total > one.at_most + slack:
            yield f"restriction '{one.name}' comes to {total:.8g}, above {one.at_most:.8g}"


def _published_times(
    instance: Instance, params: SupplementParameters, plan: Floats
) -> Iterator[str]:
    label, time = instance.network.label, instance.planned(plan).events.time
    if step := params.step_for(instance):
        off = np.abs(time - step * np.rint(time / step)) > SLACK
        for event in np.flatnonzero(off & instance.published).tolist():
            yield (
                f"{label(event)} is planned at {format_clock(time[event])}, which is no multiple "
                f"of the step of {format_seconds(60 * step)}"
            )
    if instance.current is not None:
        today, reach = instance.planned(instance.current).events.time, params.reach(instance)
        for event in np.flatnonzero(np.abs(time - today) > reach + SLACK).tolist():
            rule = f"may move {reach[event]:g} min" if reach[event] else "is fixed"
            yield (
                f"{label(event)} moves from {format_clock(today[event])} to "
                f"{format_clock(time[event])}, but {rule}"
            )
    stops, bare = np.flatnonzero(instance.published), instance.network.events.time
    for event in np.flatnonzero(~instance.published).tolist():
        start, end = stops[np.searchsorted(stops, event) - 1 :][:2]
        due = np.interp(bare[event], bare[[start, end]], time[[start, end]])
        if bare[end] > bare[start] and abs(time[event] - due) > SLACK:
            yield (
                f"{label(event)} is passed at {format_clock(time[event])}, but the times at the "
                f"stops on either side put it at {format_clock(due)}"
            )


def _stated_times(instance: Instance, solution: Allocation) -> Iterator[str]:
    if not solution.planned:
        return
    stated = np.array(
        [t for name in instance.network.trains for t in solution.planned[name]], float
    )
    time = instance.planned(instance.by_event(solution.supplements)).events.time
    for event in np.flatnonzero(np.abs(stated - time) > WRITTEN).tolist():
        yield (
            f"{instance.network.label(event)} is planned at {format_clock(stated[event])}, but the "
            f"minimum times and supplements put it at {format_clock(time[event])}; to have the "
            "times alone checked, delete the column supplement"
        )
