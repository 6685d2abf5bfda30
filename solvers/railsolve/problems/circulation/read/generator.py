"""Generated instances: a recipe of sections and periodic lines, expanded with seeded demand."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

import numpy as np
from pydantic import Field, model_validator

from railsolve import ClockTime, InputError, Settings
from railsolve.railway.fleet import UnitType
from railsolve.railway.trips import Connection, Trip, loose_ends, with_yard_ends
from railsolve.railway.turning import turns_between
from railsolve.units import DAY

from ..instance import Instance, Station
from ..parameters import Changes
from ..solution import Duty, Plan, Task
from .demand import by_class, share_of_peak

DWELL, SPLIT_DWELL = 2, 5
TURN = (6, 70)
NOISE = 0.12
COPY_SHIFT = 3
"""Minutes between the copies of a scaled instance."""
Branch = tuple[str, ...]


class Section(Settings):
    between: tuple[str, str]
    """In the direction of the morning peak."""
    km: float = Field(gt=0)
    minutes: int = Field(gt=0)
    peak: float = Field(0, ge=0)
    """Passengers in a train at the peak."""
    max_cars: int | None = Field(None, ge=1)


class Line(Settings):
    name: str
    every: int = Field(ge=10)
    leaves: tuple[int, int]
    """Minutes past the hour at which it leaves its first station, and its last."""
    route: tuple[tuple[Branch, ...], ...] = Field(min_length=1)
    """Stages, each of one branch or of two that run side by side, listed from front to rear."""
    reverses_at: tuple[str, ...] = ()


class Recipe(Settings):
    generator: Literal["circulation"]
    trips: int = Field(ge=1)
    middle: ClockTime
    """The day is the stated number of trips nearest to this time."""
    units: tuple[UnitType, ...] = Field(min_length=1)
    stations: dict[str, Station]
    sections: tuple[Section, ...]
    lines: tuple[Line, ...] = Field(min_length=1)
    repositioning: tuple[Section, ...] = ()
    repositioning_at: ClockTime = Field("26:00")  # type: ignore[assignment]
    variants: dict[str, Changes] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _routes_follow_sections(self) -> "Recipe":
        known = {frozenset(section.between) for section in self.sections}
        for line in self.lines:
            for stage in line.route:
                if not 1 <= len(stage) <= 2 or min(map(len, stage)) < 2:
                    raise ValueError(f"line {line.name}: a stage is one or two lists of stations")
                for pair in (pair for branch in stage for pair in pairwise(branch)):
                    if frozenset(pair) not in known:
                        raise ValueError(f"line {line.name}: add a section {list(pair)}")
        return self


@dataclass
class _Stretch:
    """A run between two stations with a yard: what is in the day whole or not at all."""

    trips: list[Trip]
    links: list[Connection]


def generated(recipe: Recipe, seed: int, scale: int) -> Instance:
    """The timetable depends on the recipe alone, so one existing plan suits every seed."""
    trips, links = _timetable(recipe)
    all_trips: dict[str, Trip] = {}
    all_links: list[Connection] = []
    for copy in range(scale):
        noise = np.random.default_rng([seed, copy]).lognormal(0, NOISE, len(trips))
        for trip, factor in zip(trips, noise.tolist(), strict=True):
            first, second = by_class(trip.second * factor)
            all_trips[_copied(trip.id, copy)] = replace(
                trip,
                id=_copied(trip.id, copy),
                train=_copied(trip.train, copy),
                departure=trip.departure + COPY_SHIFT * copy,
                arrival=trip.arrival + COPY_SHIFT * copy,
                first=first,
                second=second,
            )
        for link in links:
            arriving, departing, turned = (
                tuple(_copied(trip, copy) for trip in names)
                for names in (link.arriving, link.departing, link.turned)
            )
            all_links.append(Connection(arriving, departing, frozenset(turned)))
    types = {
        unit.name: replace(unit, available=unit.available and unit.available * scale)
        for unit in recipe.units
    }
    named = dict.fromkeys(name for trip in trips for name in (trip.origin, trip.destination))
    stations = {name: recipe.stations.get(name, Station()) for name in named}
    return Instance(all_trips, types, stations, with_yard_ends(all_trips, all_links))


def scaled_plan(plan: Plan, scale: int) -> Plan:
    """The plan, repeated for each copy of a scaled instance."""
    return Plan(
        duties=tuple(
            Duty(
                unit=_copied(duty.unit, copy),
                type=duty.type,
                start=duty.start,
                tasks=tuple(
                    Task(trip=_copied(t.trip, copy), position=t.position) for t in duty.tasks
                ),
            )
            for copy in range(scale)
            for duty in plan.duties
        )
    )


def _copied(name: str, copy: int) -> str:
    return f"{name}.{copy + 1}" if copy and name else name


def _timetable(recipe: Recipe) -> tuple[list[Trip], list[Connection]]:
    """Trips carry their expected load in `second`, before noise."""
    stretches = [
        stretch
        for line in recipe.lines
        for back in (False, True)
        for number in range(-4 * 60 // line.every, (DAY + 120) // line.every)
        for stretch in _run(recipe, line, back, number)
    ]
    trips: list[Trip] = []
    links: list[Connection] = []
    for stretch in sorted(stretches, key=lambda each: _from_middle(each, recipe.middle)):
        if len(trips) + len(stretch.trips) <= recipe.trips and stretch.trips[0].departure >= 0:
            trips += stretch.trips
            links += stretch.links
    if len(trips) != recipe.trips:
        raise InputError(f"the recipe's lines give {len(trips)} trips, not {recipe.trips}; ask so")
    names = {trip.id for trip in trips}
    links = [link for link in links if names.issuperset(link.arriving)]
    ends = loose_ends(trips, links)
    links += turns_between(*ends, *TURN, group=lambda trip: trip.line)
    trips.sort(key=lambda trip: (trip.departure, trip.id))
    return trips + list(_repositioning(recipe)), links


def _from_middle(stretch: _Stretch, middle: float) -> float:
    return abs((stretch.trips[0].departure + stretch.trips[-1].arrival) / 2 - middle)


def _run(recipe: Recipe, line: Line, back: bool, number: int) -> list[_Stretch]:
    """One train of a line from end to end."""
    route = [[b[::-1] for b in stage[::-1]] for stage in line.route[::-1]] if back else line.route
    time = line.leaves[back] + number * line.every
    train = f"{line.name}-{2 * number + back:02d}"
    stretches: list[_Stretch] = []
    last: list[Trip] = []
    for position, stage in enumerate(route):
        start = stage[0][0]
        if not stretches or recipe.stations.get(start, Station()).couple != "none":
            stretches.append(_Stretch([], []))
        if last:
            time += DWELL if len(last) == len(stage) == 1 else SPLIT_DWELL
        lengths = [_minutes(recipe, branch) for branch in stage]
        parts = []
        for part, branch in enumerate(stage):
            # Branches meet at the end of the first stage, and part at the start of any other.
            begins = time + (max(lengths) - lengths[part] if position == 0 else 0)
            name = f"{train}b" if part else train
            parts.append(list(_legs(recipe, line, name, branch, begins + 2 * part)))
        if last:
            stretches[-1].links.append(_link(line, last, [legs[0] for legs in parts]))
        for legs in parts:
            stretches[-1].trips += legs
            stretches[-1].links += [_link(line, [a], [b]) for a, b in pairwise(legs)]
        last = [legs[-1] for legs in parts]
        time = int(max(trip.arrival for trip in last))
    return stretches


def _link(line: Line, arriving: Sequence[Trip], departing: Sequence[Trip]) -> Connection:
    names = tuple(trip.id for trip in departing)
    turned = frozenset(names if departing[0].origin in line.reverses_at else ())
    return Connection(tuple(trip.id for trip in arriving), names, turned)


def _section(recipe: Recipe, pair: tuple[str, str]) -> Section:
    return next(section for section in recipe.sections if set(section.between) == set(pair))


def _minutes(recipe: Recipe, branch: Branch) -> int:
    return sum(_section(recipe, pair).minutes + DWELL for pair in pairwise(branch)) - DWELL


def _legs(recipe: Recipe, line: Line, train: str, branch: Branch, time: float) -> Iterator[Trip]:
    for origin, destination in pairwise(branch):
        section = _section(recipe, (origin, destination))
        peaks = (1.0, 0.6) if section.between[0] == origin else (0.6, 1.0)
        load = section.peak * share_of_peak(time + section.minutes / 2, *peaks)
        arrival = time + section.minutes
        yield Trip(
            f"{train}/{origin}", origin, destination, time, arrival, section.km,
            second=load, train=train, line=line.name, max_cars=section.max_cars,
        )  # fmt: skip
        time = arrival + DWELL


def _repositioning(recipe: Recipe) -> Iterator[Trip]:
    time = recipe.repositioning_at
    for section in recipe.repositioning:
        for origin, destination in (section.between, section.between[::-1]):
            yield Trip(
                f"empty/{origin}-{destination}", origin, destination, time, time + section.minutes,
                section.km, max_cars=section.max_cars, repositioning=True,
            )  # fmt: skip
