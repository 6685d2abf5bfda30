"""A plan for the undisturbed day, where the instance brings none."""

import contextlib
import io
import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace

from railsolve import InputError, Run
from railsolve.railway.trains import handovers

from ..instance import Composition, Instance, last_station
from ..methods.duties.naming import plan_of
from ..methods.solver import CirculationModel
from ..model.choices import Impossible
from ..parameters import CirculationParameters
from ..solution import Duty, Plan

RESERVE = 0.05
"""Spare units, as a share of those that the plan needs."""


def plan_for(
    day: Instance,
    params: CirculationParameters,
    extra: Callable[[str, Composition], float] | None = None,
) -> Plan:
    """The plan that `circulation` finds, with `extra` costs. A feed's blocks keep their units."""
    day, run, found = _blocks_whole(day), Run(), None
    # Reading an instance must print nothing.
    with contextlib.redirect_stdout(io.StringIO()), contextlib.suppress(Impossible):
        model = CirculationModel(day, params, run)
        model.highs.set_options(log_to_console=False)
        if extra:
            model.set_extra_costs(extra)
        _, found = model.solve()
    if found is None:
        raise InputError(
            f"the fleet cannot run the undisturbed day with max_cars={params.max_cars}; "
            "`railbench solve circulation` on the same instance says what it lacks"
        )
    plan = plan_of(day, model.params, found, run)
    return _with_reserve(day, plan) if day.published else plan


def _blocks_whole(day: Instance) -> Instance:
    if day.source is None:
        return day
    found, ids = handovers(day.source), day.source.trains.id
    handing = set(ids[found.arriving[~found.through]]), set(ids[found.departing[~found.through]])
    links = []
    for link in day.connections:
        ends, begins = ({day.trips[t].train for t in s} for s in (link.arriving, link.departing))
        in_block = ends != begins and (ends & handing[0] or begins & handing[1])
        links.append(replace(link, shunting=False) if in_block else link)
    return replace(day, connections=tuple(links))


def _with_reserve(day: Instance, plan: Plan) -> Plan:
    """Spare units stand where most trains leave, as far as the fleet and the depots allow."""
    leaving = Counter(trip.origin for trip in day.trips.values())
    morning = Counter(duty.start for duty in plan.duties)
    evening = Counter(last_station(day, duty) for duty in plan.duties)
    used = morning | evening
    spares: list[Duty] = []
    for name, count in Counter(duty.type for duty in plan.duties).items():
        own = Counter(t.origin for t in day.trips.values() if name in day.types_for(t))
        wanted, available = math.ceil(RESERVE * count), day.types[name].available
        for number in range(wanted if available is None else min(wanted, available - count)):
            roomy = [
                station
                for station in own
                if (room := day.stations[station].capacity) is None or used[station] < room
            ]
            if roomy:
                place = max(
                    roomy, key=lambda s: leaving[s] / (1 + sum(d.start == s for d in spares))
                )
                used[place] += 1
                spares.append(Duty(unit=f"{name}-spare-{number + 1}", type=name, start=place))
    return Plan(duties=(*plan.duties, *spares), turns=plan.turns)
