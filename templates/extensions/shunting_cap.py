"""Cap the shunting at one station from the first news on, in every step of the rolling horizon.

railbench solve rescheduling line-3000 extend=extensions/shunting_cap.py station=Amr most=20
"""

from typing import Any

import pyomo.environ as pyo

from railsolve import InputError, Metric, Settings, Verdict, parameter

METRICS = {"shunting_at_station": Metric("Shunting operations at `station` since the first news")}


class Parameters(Settings):
    station: str = parameter("Brook", "The station that is short of shunting crews")
    most: int = parameter(2, "The couplings and uncouplings that they can do", ge=0)


def extend(model: Any, instance: Any, params: Any) -> None:
    """A step's model holds the day so far too, so what has been shunted counts."""
    day = getattr(instance, "day", instance)  # `passengers` has its day inside.
    if params.station not in model.stations:
        raise InputError(f"'{params.station}' is none of {', '.join(model.stations)}")
    here = [c for c in model.connections if model.station[c] == params.station]
    shunting = [model.shunting[c] for c in here if model.time[c] >= day.start]
    if shunting:
        model.shunting_cap = pyo.Constraint(expr=sum(shunting) <= params.most)


def check(instance: Any, params: Any, solution: Any) -> Verdict:
    """Count from the duties: a train is shunted where it goes on with more or fewer units."""
    day = getattr(instance, "day", instance)
    timetable, count = day.timetable, 0
    units = dict.fromkeys(timetable.trips, 0)
    for duty in solution.duties:
        for task in duty.tasks:
            units[task.trip] += 1
    for link in timetable.connections:
        if timetable.station_of(link) == params.station and timetable.time_of(link) >= day.start:
            arriving = sum(units[trip] for trip in link.arriving)
            departing = sum(units[trip] for trip in link.departing)
            count += 0 < arriving != departing > 0
    too_many = [f"{params.station} shunts {count} times"] if count > params.most else []
    return Verdict(metrics={"shunting_at_station": count}, violations=too_many)
