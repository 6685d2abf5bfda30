"""Guarantee a connection in delay management: one train always waits for another.

railbench solve delay-management delay_management/timetable.csv \\
    instance.transfers=delay_management/transfers.csv missed_delay=5min \\
    source_delays=delay_management/source_delays.csv extend=extensions/guaranteed_connection.py
"""

from typing import Any

import pyomo.environ as pyo

from railsolve import InputError, Metric, Settings, Verdict, parameter

METRICS = {"guaranteed_wait": Metric("How late the train that waits leaves, at most", "min")}


class Parameters(Settings):
    feeder: str = parameter("IC 1", "The train that is waited for")
    waiting: str = parameter("R 2", "The train that waits")


def guaranteed(day: Any, params: Any) -> list[int]:
    """The transfers between the two trains, by their numbers."""
    train, transfers = day.events.train, day.transfers
    between = zip(train[transfers.source], train[transfers.target], strict=True)
    found = [k for k, trains in enumerate(between) if trains == (params.feeder, params.waiting)]
    if not found:
        raise InputError(f"there is no transfer from '{params.feeder}' to '{params.waiting}'")
    return found


def extend(model: Any, instance: Any, params: Any) -> None:
    """z[k] is 1 if transfer k is missed."""
    kept = guaranteed(instance.day, params)
    model.guarantee = pyo.Constraint(kept, rule=lambda model, k: model.z[k] == 0)


def check(instance: Any, params: Any, solution: Any) -> Verdict:
    """Go by the times alone, which are seconds here."""
    day, violations, wait = instance.day_of(solution.timetable), [], 0
    for delays in solution.delays:
        time = day.time + delays
        for k in guaranteed(day, params):
            arrival, departure = day.transfers.source[k], day.transfers.target[k]
            wait = max(wait, delays[departure])
            if time[departure] - time[arrival] < day.transfers.seconds[k]:
                violations.append(f"{day.label(departure)} does not wait for {params.feeder}")
    return Verdict(metrics={"guaranteed_wait": wait / 60}, violations=violations)
