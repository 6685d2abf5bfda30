"""The checker: follow the steps, move each unit through the day that was run, and price it."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from railsolve import Verdict
from railsolve.problems.circulation.check.replay import Replay, replayed
from railsolve.problems.circulation.check.rules import broken_rules
from railsolve.problems.circulation.check.verdict import scored
from railsolve.problems.circulation.parameters import settled
from railsolve.problems.circulation.solution import Duty, Plan
from railsolve.units import format_clock

from ..instance import DisruptedDay, leaves
from ..parameters import RollingParameters, as_circulation
from ..solution import RunDay, Solution
from .closures import broken_closures
from .steps import broken_steps

FROM_CIRCULATION = (
    "off_balances",
    "family_off_balances",
    "cancelled_trips",
    "stranded_units",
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
        # It is solved to within the gap only, so the day itself can be a little better.
        if verdict.objective < best - params.gap * abs(best) - 1e-6:
            cost = f"costs {best:g}, more than the {verdict.objective:g} of the day that was run"
            return Verdict(violations=[f"the offline plan is not the best: it {cost}"])
        best = min(best, verdict.objective)
    regret = None if best is None else verdict.objective - best
    return replace(
        verdict, metrics={**verdict.metrics, "offline_objective": best, "regret": regret}
    )


def checked(day: DisruptedDay, params: RollingParameters, run: RunDay) -> tuple[Verdict, Replay]:
    """The verdict, and the trains that the duties make up."""
    timetable, start = day.timetable, day.start
    gone = {t: day.plan[t] for t in timetable.trips if leaves(timetable, t) < start}
    timetable = replace(timetable, fixed=gone)
    rules, replay = settled(timetable, as_circulation(day, params)), replayed(timetable, run)
    violations = replay.violations or [
        *broken_rules(timetable, rules, run, replay),
        *_broken_units(day, run, replay),
        *_pasts(day, run),
        *broken_closures(day, replay),
        *broken_steps(day, params, run, replay),
    ]
    if violations:
        return Verdict(violations=violations), replay
    found = scored(timetable, rules, run, replay)
    metrics = {name: found.metrics[name] for name in FROM_CIRCULATION} | {
        "changed_trips": sum(replay.composition(t) != day.plan[t] for t in timetable.trips),
        "blocked_trips": sum(not day.planned.trips[t].repositioning for t in day.dropped),
        "held_trips": sum(not day.planned.trips[t].repositioning for t in day.held),
        "steps": len(run.steps),
        "offline_plan": int(not run.steps),
    }
    return Verdict(found.objective, metrics), replay


def _broken_units(day: DisruptedDay, plan: Plan, replay: Replay) -> Iterator[str]:
    timetable = day.timetable
    duties = {duty.unit: [task.trip for task in duty.tasks] for duty in plan.duties}
    for each in day.disruption.breakdowns:
        if train := replay.trains.get(each.trip):
            unit = train[: each.position][-1]
            onward = timetable.connections[timetable.after[each.trip]].departing
            for trip in duties[unit][duties[unit].index(each.trip) + 1 :][:1]:
                if trip in onward or leaves(timetable, trip) < each.until:
                    yield f"unit {unit} breaks down on trip {each.trip}, and cannot run {trip}"


def _pasts(day: DisruptedDay, plan: Plan) -> Iterator[str]:
    """Until the first news, every unit does what the plan in force says."""
    assert day.planned.existing is not None

    def past(duty: Duty) -> object:
        tasks = (task for task in duty.tasks if task.trip in day.planned.trips)
        return duty.type, duty.start, *(t for t in tasks if leaves(day.planned, t.trip) < day.start)

    run = {duty.unit: past(duty) for duty in plan.duties}
    planned = {duty.unit: past(duty) for duty in day.planned.existing.duties}
    # Where the units have other names, any of them may stand for a planned one.
    renamed = Counter(run[unit] for unit in run.keys() - planned.keys())
    for unit, own in planned.items():
        if unit not in run and renamed[own]:
            renamed[own] -= 1
        elif run.get(unit) != own:
            clock = format_clock(day.start)
            yield f"unit {unit} does not keep its planned duty until the first news, {clock}"
