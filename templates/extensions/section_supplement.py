"""Give every train a least supplement on chosen sections, as for works that slow it down.

railbench solve supplements supplements/instance.yaml extend=extensions/section_supplement.py \\
    'sections=[[Carden,Dale]]' at_least=2min
"""

from typing import Any

import pyomo.environ as pyo

from railsolve import Duration, InputError, Metric, Settings, Verdict, parameter

METRICS = {"section_supplement": Metric("The least supplement on the chosen sections", "min")}


class Parameters(Settings):
    sections: list[tuple[str, str]] = parameter(
        [("Carden", "Dale")], "Pairs of stations, in the direction of travel", min_length=1
    )
    at_least: Duration = parameter("2min", "The supplement from leaving one to reaching the other")


def passages(instance: Any, params: Any) -> list[range]:
    """For each train on each section, the events whose supplements lie on it."""
    events, found = instance.network.events, []
    for origin, destination in params.sections:
        left, before = None, len(found)
        for e, station in enumerate(events.station):
            if station == origin:
                left = e
            elif station == destination and left is not None:
                if events.train[left] == events.train[e]:
                    found.append(range(left + 1, e + 1))
                left = None
        if len(found) == before:
            raise InputError(f"no train runs from '{origin}' to '{destination}'")
    return found


def extend(model: Any, instance: Any, params: Any) -> None:
    """supplement[e] is the supplement before event e."""
    model.section_supplement = pyo.ConstraintList()
    for events in passages(instance, params):
        model.section_supplement.add(sum(model.supplement[e] for e in events) >= params.at_least)


def check(instance: Any, params: Any, solution: Any) -> Verdict:
    """Add up the supplements as they are stored."""
    supplement, train = instance.by_event(solution.supplements), instance.network.events.train
    given = [(sum(supplement[events]), train[events[0]]) for events in passages(instance, params)]
    violations = [
        f"{name} has {minutes:.3g} min on a section"
        for minutes, name in given
        if minutes < params.at_least - 1e-6
    ]
    return Verdict(metrics={"section_supplement": min(given)[0]}, violations=violations)
