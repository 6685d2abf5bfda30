"""The checker: follow the steps, move each unit through the day that was run, and price it."""

import math
from collections.abc import Iterator
from dataclasses import replace

from railsolve import Verdict
from railsolve.problems.circulation.check.replay import Replay, replayed
from railsolve.problems.circulation.check.rules import broken_rules
from railsolve.problems.circulation.check.verdict import scored
from railsolve.problems.circulation.instance import Composition, Instance
from railsolve.problems.circulation.parameters import settled
from railsolve.problems.circulation.solution import Plan
from railsolve.units import format_clock

from .instance import DisruptedDay
from .parameters import RollingParameters, as_circulation
from .solution import RunDay, Solution

FROM_CIRCULATION = (
    "off_balances",
    "family_off_balances",
    "cancelled_trips",
    "shunting_changes",
    "new_shunting",
    "swapped_shunting",
    "altered_shunting",
    "cancelled_shunting",
    "carriage_km",
    "seat_shortage_km",
    "seat_shortage_km_first",
    "seat_shortage_km_second",
    "repositioning_trips",
    "capacity_deviation",
    "duty_similarity",
)


def check(
    day: DisruptedDay, params: RollingParameters, solution: Solution, seed: int = 0
) -> Verdict:
    """The objective, metrics and faults of a day that was run, and its regret if that was asked."""
    verdict, _ = checked(day, params, solution)
    if verdict.objective is None:
        return verdict
    best = None
    if plan := solution.offline:
        offline, _ = checked(day, params, RunDay(duties=plan.duties, turns=plan.turns))
        if (best := offline.objective) is None:
            return Verdict(violations=[f"the offline plan: {each}" for each in offline.violations])
    regret = None if best is None else verdict.objective - best
    return replace(
        verdict, metrics={**verdict.metrics, "offline_objective": best, "regret": regret}
    )


def checked(day: DisruptedDay, params: RollingParameters, run: RunDay) -> tuple[Verdict, Replay]:
    """The verdict, and the trains that the duties make up."""
    timetable, start = day.timetable, day.start
    gone = {t: day.plan[t] for t in timetable.trips if _leaves(timetable, t) < start}
    timetable = replace(timetable, fixed=gone)
    rules, replay = settled(timetable, as_circulation(params)), replayed(timetable, run)
    violations = replay.violations or [
        *broken_rules(timetable, rules, run, replay),
        *_broken_units(day, run, replay),
        *_steps(day, run, replay),
    ]
    if violations:
        return Verdict(violations=violations), replay
    found = scored(timetable, rules, run, replay)
    metrics = {name: found.metrics[name] for name in FROM_CIRCULATION} | {
        "changed_trips": sum(replay.composition(t) != day.plan[t] for t in timetable.trips),
        "blocked_trips": sum(not day.planned.trips[t].repositioning for t in day.dropped),
        "steps": len(run.steps),
    }
    return Verdict(found.objective, metrics), replay


def _leaves(timetable: Instance, trip: str) -> float:
    portions = timetable.connections[timetable.before[trip]].departing
    return min(timetable.trips[each].departure for each in portions)


def _broken_units(day: DisruptedDay, plan: Plan, replay: Replay) -> Iterator[str]:
    timetable = day.timetable
    duties = {duty.unit: [task.trip for task in duty.tasks] for duty in plan.duties}
    for each in day.disruption.breakdowns:
        if train := replay.trains.get(each.trip):
            unit = train[: each.position][-1]
            onward = timetable.connections[timetable.after[each.trip]].departing
            for trip in duties[unit][duties[unit].index(each.trip) + 1 :][:1]:
                if trip in onward or _leaves(timetable, trip) < each.until:
                    yield f"unit {unit} breaks down on trip {each.trip}, and cannot run {trip}"


def _steps(day: DisruptedDay, run: RunDay, replay: Replay) -> Iterator[str]:
    """Each trip ran as the last step before it said, and no step knew more than it could."""
    if not run.steps:
        return
    decided: dict[str, Composition] = {}
    last = -math.inf
    timetables = {time: day.known_at(time).timetable for time in {day.start, *day.disruption.times}}
    for step in run.steps:
        if not (step.time > last and step.time >= day.start):
            yield "the steps should be in order of time, and none before the first news"
            return
        last, clock = step.time, format_clock(step.time)
        known = timetables[max(time for time in timetables if time <= step.time)]
        for trip in step.compositions:
            if trip not in known.trips:
                yield f"the step at {clock} plans trip {trip}, which is not then expected to run"
            elif _leaves(known, trip) < step.time:
                yield f"the step at {clock} plans trip {trip}, which has left"
        decided |= step.compositions
    for name, each in day.timetable.trips.items():
        if _leaves(day.timetable, name) < day.start:
            continue
        if name not in decided:
            yield f"trip {each} leaves without a step having planned it"
        elif decided[name] != replay.composition(name):
            yield f"trip {each} does not run as its last step decided"
