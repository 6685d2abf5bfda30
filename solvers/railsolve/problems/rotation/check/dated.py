"""Follow every unit of a dated plan from its start to its end, and recount all that it costs."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from railsolve import Verdict
from railsolve.railway.events import EventNetwork, Links, trip_events
from railsolve.units import DAY_SECONDS, format_seconds

from ..instance import DatedInstance, EmptyRun, Key, Task
from ..parameters import RotationParameters
from ..solution import DatedSolution
from .replay import Broken
from .robustness import robustness
from .verdict import priced


@dataclass(frozen=True)
class Step:
    """A unit's way from one task to the next."""

    unit: str
    before: Task
    task: Task
    run: EmptyRun | None
    leaves: int
    """When the empty run begins."""
    needed: int
    buffer: int
    """The seconds to spare, were the shorter of the two trains to go on whole."""
    km: float
    seconds: int
    """Since the last service: after a trip, and on reaching a slot or an end."""

    @property
    def spare(self) -> int:
        """Seconds more than it needs."""
        return self.task.begins - self.before.ends - self.needed


class DatedReplay:
    """Raises Broken if a name is unknown, or a unit cannot get from one station to the next."""

    def __init__(self, instance: DatedInstance, solution: DatedSolution) -> None:
        self.instance = instance
        self.duties = {start.id: [start] for start in instance.starts}
        for unit, duty in solution.duties.items():
            self._task(("start", unit))
            work = [self._task(("trip", name)) for name in duty.trips]
            work += [self._task(("slot", name)) for name in duty.slots]
            self.duties[unit] += sorted(work, key=lambda task: task.begins)
            self.duties[unit] += [] if duty.end is None else [self._task(("end", duty.end))]
        self.units: dict[Key, list[str]] = {key: [] for key in instance.tasks}
        for unit, tasks in self.duties.items():
            for task in tasks:
                self.units[task.key].append(unit)
        self.steps = [step for unit in self.duties for step in self._follow(unit)]

    def _task(self, key: Key) -> Task:
        if key not in self.instance.tasks:
            raise Broken(f"there is no {key[0].replace('start', 'unit')} '{key[1]}'")
        return self.instance.tasks[key]

    def _follow(self, unit: str) -> Iterator[Step]:
        start = self.duties[unit][0]
        km, serviced = start.worn_km, start.ends - start.worn_seconds
        for before, task in pairwise(self.duties[unit]):
            run, ends = None, (before.destination, task.origin)
            if ends[0] != ends[1] and (run := self.instance.empty_runs.get(ends)) is None:
                a, b = (self.instance.stations[station] for station in ends)
                raise Broken(f"{unit} has no empty run from {a} to {b}, for {_name(task)}")
            came, go = set(self.units[before.key]), set(self.units[task.key])
            stops = self._stops(before, run, task, bool(came - go), bool(go - came))
            more = task.units - before.units
            usual = self._stops(before, run, task, more < 0, more > 0)
            km += task.km + (run.km if run else 0)
            needed = sum(stops) + (run.seconds if run else 0)
            buffer = task.begins - before.ends - needed + sum(stops) - sum(usual)
            seconds = (task.ends if task.kind == "trip" else task.begins) - serviced
            yield Step(unit, before, task, run, before.ends + stops[0], needed, buffer, km, seconds)
            if task.kind == "slot":
                km, serviced = 0.0, task.ends

    def _stops(
        self, before: Task, run: EmptyRun | None, task: Task, split: bool, coupled: bool
    ) -> list[int]:
        """The least time of the stop, or of those before and after the empty run."""
        rules, way = self.instance.rules, (run.leaves_by, run.enters_by) if run else ()
        least = max(rules.stop_time, rules.empty_run_time * bool(run))
        sides = [before.enters_by, *way, task.leaves_by]
        shunts = [split, coupled] if run else [split or coupled]
        stops = [
            max(least, rules.couple_time * shunt, rules.reverse_time * (came == goes != ""))
            for came, goes, shunt in zip(sides[::2], sides[1::2], shunts, strict=True)
        ]
        return [0, *stops[1:]] if before.kind == "start" else stops

    def network(self) -> EventNetwork:
        """The trips, linked where a unit runs one after the other."""
        trips, stations = self.instance.trips, self.instance.stations
        number = {trip.key: index for index, trip in enumerate(trips)}
        links = {
            (2 * number[step.before.key] + 1, 2 * number[step.task.key], step.needed / 60)
            for step in self.steps
            if step.before.kind == step.task.kind == "trip"
        }
        events = trip_events(
            [trip.id for trip in trips],
            [stations[trip.origin] for trip in trips],
            [stations[trip.destination] for trip in trips],
            *np.array([(trip.begins, trip.ends) for trip in trips]).T / 60,
            km=[trip.km for trip in trips],
            vehicles=[trip.units for trip in trips],
        )
        columns = map(np.array, zip(*sorted(links), strict=True))
        return EventNetwork(events, Links(*columns)) if links else EventNetwork(events)


def check(
    instance: DatedInstance, params: RotationParameters, solution: DatedSolution, seed: int
) -> Verdict:
    """The plan's cost and metrics, and the rules that it breaks."""
    try:
        replay = DatedReplay(instance, solution)
    except Broken as fault:
        return Verdict(violations=[str(fault)])
    impossible, short = [*_cover(replay), *_times(replay)], list(_short_ends(replay))
    violations = [*impossible, *_overdue(replay)]
    if len(short) > (allowed := instance.rules.short_ends):
        violations += [f"{text}; instance.short_ends allows {allowed}" for text in short]
    counts = _counts(replay, round(60 * params.buffer)) | {"short_ends": len(short)}
    weights = params.weights.model_copy(update={"coupling": params.weights.dated_coupling})
    operating, penalties = priced(counts, weights)
    delays = {} if impossible else robustness(replay.network(), params, seed)
    worn = [step for step in replay.steps if step.task.kind != "end"]
    longest = {
        "km_between_services": max((step.km for step in worn), default=None),
        "days_between_services": max((s.seconds / DAY_SECONDS for s in worn), default=None),
    }
    metrics = {**counts, "operating_cost": operating, **longest, **delays}
    return Verdict(operating + penalties, metrics, violations)


def _name(task: Task) -> str:
    return "its start" if task.kind == "start" else f"{task.kind} {task.id}"


def _cover(replay: DatedReplay) -> Iterator[str]:
    for key, units in replay.units.items():
        task = replay.instance.tasks[key]
        if len(units) > task.units or (len(units) < task.units and task.kind != "slot"):
            yield f"{_name(task)} has {len(units)} unit(s), and is for {task.units}"
        elif task.unit and units != [task.unit]:
            yield f"{_name(task)} is for {task.unit}, and has {units[0]}"


def _times(replay: DatedReplay) -> Iterator[str]:
    for step in replay.steps:
        if step.spare < 0:
            yield (
                f"{step.unit} is {format_seconds(-step.spare)} late for {_name(step.task)} "
                f"after {_name(step.before)}"
            )


def _beyond(replay: DatedReplay, km: float, seconds: int) -> str:
    """By how much this passes the interval, in words; empty if it does not."""
    rules = replay.instance.rules
    if km > rules.service_km * (1 + 1e-6):
        return f"{km - rules.service_km:,.1f} km"
    late = seconds > rules.service_time * (1 + 1e-6)
    return format_seconds(seconds - rules.service_time) if late else ""


def _overdue(replay: DatedReplay) -> Iterator[str]:
    told = set()
    for step in replay.steps:
        start, is_slot = step.before, step.task.kind == "slot"
        # Nothing better can be done for a unit that is overdue at its start.
        if is_slot and start.kind == "start" and _beyond(replay, start.worn_km, start.worn_seconds):
            continue
        by = _beyond(replay, step.km, step.seconds)
        if by and step.task.kind != "end" and step.unit not in told:
            told.add(step.unit)
            yield f"{step.unit} is overdue for its service at {_name(step.task)}, by {by}"


def _short_ends(replay: DatedReplay) -> Iterator[str]:
    for step in replay.steps:
        end = step.task
        by = _beyond(replay, step.km + end.worn_km, step.seconds + end.worn_seconds)
        if end.kind == "end" and by:
            yield f"{step.unit} has {by} less left until its service than end {end.id} asks for"


def _counts(replay: DatedReplay, buffer: int) -> dict[str, float]:
    steps, reference = replay.steps, replay.instance.reference
    vehicles = len({step.unit for step in steps if step.task.kind == "trip"})
    services = sum(step.task.kind == "slot" for step in steps)
    # The units that have no end count as going on together.
    links: set[tuple[Key, Key | None]] = {(step.before.key, step.task.key) for step in steps}
    links |= {(duty[-1].key, None) for duty in replay.duties.values()}
    parts = Counter(
        (side, key) for link in links for side, key in enumerate(link) if key and key[0] == "trip"
    )
    return {
        **dict.fromkeys(("vehicles", "weighted_vehicles"), vehicles),
        "moved_units": len({step.unit for step in steps if step.task.kind == "trip" or step.run}),
        **dict.fromkeys(("services", "weighted_services"), services),
        "deadhead_km": sum(step.run.km for step in steps if step.run),
        "connections": len(steps),
        "trip_km": sum(step.task.km for step in steps),
        "couplings": parts.total() - len(parts),
        "short_buffer_minutes": sum(
            max(0, buffer - step.buffer)
            for step in steps
            if step.before.kind == step.task.kind == "trip"
        )
        / 60,
        "deviations": sum(
            reference is not None and (step.before.key, step.task.key) not in reference
            for step in steps
        ),
    }
