"""Replay a disposition timetable against every minimum time and headway, and score it."""

from collections.abc import Iterator
from functools import cached_property
from statistics import fmean, stdev
from typing import Any

import numpy as np
from scipy.special import stdtrit

from railsolve import Verdict
from railsolve.columns import Flags, Floats, Integers
from railsolve.problems.timetabling.check import check as check_periodic
from railsolve.problems.timetabling.parameters import TimetablingParameters
from railsolve.railway.events import Links

from .instance import Day, Headways, Instance, needs_timetable
from .parameters import DelayManagementParameters
from .read.scenarios import Scenario, scenarios
from .solution import Disposition

_LISTED = 100
WITH_INTERVAL = {
    "passenger_delay": "passenger min",
    "missed_connections": "",
    "missed_passengers": "passengers",
}


def check(
    instance: Instance, params: DelayManagementParameters, solution: Disposition, seed: int
) -> Verdict:
    """The mean objective and metrics over the scenarios, and the minimum times that are broken."""
    if faults := _timetable_faults(instance, params, solution):
        return Verdict(violations=faults)
    day = instance.day_of(solution.timetable)
    if [len(delays) for delays in solution.delays] != [len(day.events)] * params.scenarios:
        wanted = f"{params.scenarios} scenarios of {len(day.events):,} events"
        return Verdict(violations=[f"it should have a delay for each of {wanted}"])
    scores, sources = [], []
    for number, scenario in enumerate(scenarios(day, params, seed, instance.options)):
        replay = Replay(day, params, solution.delays[number], scenario)
        where = f"scenario {number + 1}: " * (params.scenarios > 1)
        faults += [where + fault for fault in replay.violations()]
        scores.append(replay.metrics())
        sources.append(scenario.listed())
    if solution.source_delays not in (None, sources):
        faults.insert(0, "it was made for other source delays; give the same seed and parameters")
    metrics: dict[str, float | None] = {name: fmean(s[name] for s in scores) for name in scores[0]}
    for name in WITH_INTERVAL if len(scores) > 1 else ():
        error = stdev(s[name] for s in scores) / len(scores) ** 0.5
        metrics[f"{name}_ci"] = stdtrit(len(scores) - 1, 0.975) * error
    metrics["nominal_travel_time"] = day.nominal_travel_time
    return Verdict(metrics.pop("objective"), metrics, faults[:_LISTED])


def replays(
    day: Day, params: DelayManagementParameters, solution: Disposition
) -> Iterator["Replay"]:
    """The scenarios of a checked solution."""
    for number, delays in enumerate(solution.delays):
        listed = solution.source_delays[number] if solution.source_delays else []
        yield Replay(day, params, delays, Scenario.of(listed, len(delays)))


def _timetable_faults(
    instance: Instance, params: DelayManagementParameters, solution: Disposition
) -> list[str]:
    if not needs_timetable(instance, params) or instance.network is None:
        return ["it brings a timetable, but the instance's own counts"] * bool(solution.timetable)
    if solution.timetable is None:
        return ["it lacks the periodic timetable that it is based on"]
    nominal = TimetablingParameters(routing="fixed", reference="none")
    return list(check_periodic(instance.network, nominal, solution.timetable, 0).violations)


class Replay:
    """What happens in one disposition timetable. It is judged by its times alone."""

    def __init__(
        self, day: Day, params: DelayManagementParameters, delays: list[int], scenario: Scenario
    ) -> None:
        self.day, self.params, self.scenario = day, params, scenario
        self.delay = np.array(delays, np.int64)
        self.time = day.time + self.delay

    def short_by(self, links: Links | Headways) -> Integers:
        """For each link, the seconds that it lacks; negative where it has some to spare."""
        return links.seconds - (self.time[links.target] - self.time[links.source])

    @cached_property
    def missed(self) -> Flags:
        """By transfer, whether it has less than its minimum time."""
        return self.short_by(self.day.transfers) > 0

    @cached_property
    def held(self) -> Flags:
        """The transfers that leave no second to spare, where nothing else keeps the train."""
        day, headways = self.day, self.day.headways
        kept = (self.delay <= self.scenario.at_event) | ((self._ride_short_by > -1) & ~day.starts)
        kept[day.turns.target[self._turn_short_by >= 0]] = True
        in_force = headways.swapped == self.out_of_order[headways.pair]
        kept[headways.target[in_force & (self.short_by(headways) >= 0)]] = True
        return (self.short_by(day.transfers) == 0) & ~kept[day.transfers.target]

    @cached_property
    def _ride_short_by(self) -> Floats:
        events = self.day.events
        allowed = np.where(events.kind == "arrival", 1 - self.params.catch_up, 1) * self.day.least
        return (allowed + self.scenario.on_the_way - np.diff(self.time, prepend=0)).round(5)

    @cached_property
    def _turn_short_by(self) -> Integers:
        return self.short_by(self.day.turns) + self.scenario.on_the_way[self.day.turns.target]

    @cached_property
    def out_of_order(self) -> Flags:
        """By pair of trains: whether it breaks a headway of the planned order."""
        headways = self.day.headways
        broken = (self.short_by(headways) > 0) & ~headways.swapped
        return np.bincount(headways.pair, broken, self.day.pairs) > 0

    def violations(self) -> Iterator[str]:
        """Each event that is too early, and each drive, stop, turn or headway that is too short."""
        day, events, label, scenario = self.day, self.day.events, self.day.label, self.scenario
        for at in np.flatnonzero(self.delay < scenario.at_event)[:_LISTED]:
            yield f"{label(at)} is {scenario.at_event[at] - self.delay[at]} s too early"
        lacking: Any = self._ride_short_by
        for at in np.flatnonzero((lacking > 0) & ~day.starts)[:_LISTED]:
            activity = "drive" if events.kind[at] == "arrival" else "stop"
            yield f"the {activity} before {label(at)} is {lacking[at]:.4g} s too short"
        lacking = self._turn_short_by
        for at in np.flatnonzero(lacking > 0)[:_LISTED]:
            yield f"the turn before {label(day.turns.target[at])} is {lacking[at]} s too short"
        headways, lacking = day.headways, self.short_by(day.headways)
        possible = np.bincount(headways.pair, headways.swapped, day.pairs) > 0
        possible[headways.pair[headways.swapped & (lacking > 0)]] = False
        clash = (lacking > 0) & ~headways.swapped & ~possible[headways.pair]
        for at in np.flatnonzero(clash)[:_LISTED]:
            yield (
                f"{label(headways.target[at])} is {lacking[at]} s short of its headway after "
                f"{label(headways.source[at])}, and the other order does not hold either"
            )
        if self.delay.max() > day.longest_delay:
            yield (
                f"{label(int(self.delay.argmax()))} is later than headways are listed for; "
                "raise instance.order_window"
            )

    def metrics(self) -> dict[str, float]:
        """The scenario's objective and metrics, by name."""
        events, transfers, missed = self.day.events, self.day.transfers, self.missed
        minutes, arrives = (
            self.delay / 60 * ~events.passing,
            (events.kind == "arrival") & ~events.passing,
        )
        stranded = float(transfers.passengers[missed] @ self._next_train[missed])
        passenger_delay = float(self.day.passengers @ minutes) + stranded
        by_passengers = self.day.has_journeys and self.params.weighting == "auto"
        objective = passenger_delay
        if not by_passengers and self.params.weighting != "passengers":
            objective = minutes.sum() + (stranded and stranded / transfers.passengers.mean())
        changing = transfers.passengers.sum()
        metrics = {
            "objective": objective,
            "passenger_delay": passenger_delay,
            "missed_connections": missed.sum(),
            "missed_connection_share": missed.sum() / max(1, len(missed)),
            "missed_passengers": transfers.passengers[missed].sum(),
            "missed_passenger_share": transfers.passengers[missed].sum() / (changing or 1),
            "delayed_arrivals": (minutes[arrives] > 0).sum(),
            "delayed_arrival_share": (minutes[arrives] > 0).sum() / max(1, arrives.sum()),
            "arrival_delay": minutes[arrives].sum(),
            "longest_delay": minutes.max(),
            "held_connections": self.held.sum(),
            "changed_orders": self.out_of_order.sum(),
            "source_delay": np.sum(self.scenario) / 60,
        }
        return {name: float(value) for name, value in metrics.items()}

    @property
    def _next_train(self) -> Floats:
        """Minutes, by transfer."""
        if self.params.missed_delay is None:
            return self.day.transfers.next_train
        return np.full(len(self.day.transfers), self.params.missed_delay)
