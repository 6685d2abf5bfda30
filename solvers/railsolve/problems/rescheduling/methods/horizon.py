"""The rolling horizon: a step at each piece of news, and after every `update` without any."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from railsolve import Run
from railsolve.problems.circulation.instance import Composition
from railsolve.units import format_clock

from ..instance import DisruptedDay
from ..model.window import Window, stock_after
from ..parameters import RollingParameters
from ..solution import Step
from .step import Decision


@dataclass
class RolledDay:
    compositions: dict[str, Composition]
    """As run."""
    steps: list[Step] = field(default_factory=list)
    decisions: list[Decision] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)

    @property
    def cut_short(self) -> bool:
        """Whether the wall clock ended any step."""
        return any(each.cut_short for each in self.decisions)

    @property
    def metrics(self) -> dict[str, float | None]:
        """The steps' times, and how many ended outside their gap."""
        return {
            "step_seconds_max": max(self.seconds, default=None),
            "step_seconds_mean": sum(self.seconds) / len(self.seconds) if self.seconds else None,
            "unproved_steps": sum(not each.proved for each in self.decisions),
        }


def roll(
    day: DisruptedDay,
    params: RollingParameters,
    run: Run,
    step: Callable[[Window], Decision],
    *,
    balance: bool = True,
) -> RolledDay:
    """Run the day. A step gets a window, from which no later update can be reached."""
    rolled, now, news = (
        RolledDay(dict(day.known_at(day.start).plan)),
        day.start,
        day.disruption.times,
    )
    known = day.known_at(now)
    while math.isfinite(now):
        started = time.monotonic()
        known = day.known_at(now) if now in news else known
        previous = {**known.plan, **rolled.compositions}
        window = Window(known, now, now + params.horizon, previous, params, balance)
        if window.open_trips:
            decision = step(window)
            chosen = {trip: decision.compositions[trip] for trip in window.open_trips}
            rolled.compositions |= chosen
            rolled.steps.append(Step(time=now, balancing=window.balancing, compositions=chosen))
            rolled.decisions.append(decision)
            rolled.seconds.append(time.monotonic() - started)
            _report(run, window, rolled)
        following = math.inf if window.is_last else now + params.update
        now = min([following, *(moment for moment in news if moment > now)])
    rolled.compositions = {trip: rolled.compositions[trip] for trip in day.timetable.trips}
    return rolled


def hindsight(day: DisruptedDay, params: RollingParameters) -> Window:
    """All the rest of the day from the first news, with everything known."""
    return Window(day, day.start, math.inf, day.plan, params)


def _report(run: Run, window: Window, rolled: RolledDay) -> None:
    instance, chosen = window.instance, rolled.steps[-1].compositions
    stock = stock_after(instance, rolled.compositions, instance.trips)
    short = sum(max(0, n - stock.get(yard, 0)) for yard, n in (instance.evening or {}).items())
    revised = sum(each != window.previous[trip] for trip, each in chosen.items())
    run.record(
        step_hour=window.now / 60,
        step_seconds=rolled.seconds[-1],
        step_cost=rolled.decisions[-1].cost,
        step_balancing=window.balancing,
        step_off_balances=short,
        step_revised_trips=revised,
    )
    print(
        f"{format_clock(window.now)}: {len(chosen)} trips, {revised} revised, {short} units off "
        f"target at weight {window.balancing:.2f}, {rolled.seconds[-1]:.2f} s"
    )
