"""What one step sees and decides: the day as then known, up to the horizon, after a fixed past."""

import math
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from railsolve import Run
from railsolve.problems.circulation.instance import Composition, Instance, Stock
from railsolve.problems.circulation.parameters import CirculationParameters, settled
from railsolve.railway.trips import Connection

from ..instance import DisruptedDay, leaves
from ..parameters import RollingParameters, as_circulation


def balancing_weight(time: float, a: float, b: float) -> float:
    """ϱ(t): the logistic curve over hours, centred between a and b, scaled to rise from 0 to 1."""

    def curve(minutes: float) -> float:
        return math.tanh((minutes - (a + b) / 2) / 120)

    return (curve(min(max(time, a), b)) - curve(a)) / (curve(b) - curve(a))


@dataclass(frozen=True, eq=False)
class Window:
    day: DisruptedDay
    """As known now."""
    now: float
    end: float
    previous: Mapping[str, Composition]
    """For every planned trip: as run, else as last decided, else as planned."""
    settings: RollingParameters
    balance: bool = True
    """False ignores off-balances altogether."""

    @cached_property
    def instance(self) -> Instance:
        """The day so far and within the horizon, with the targets as its evening stock."""
        timetable = self.day.timetable
        links = [link for link in timetable.connections if self._holds(link)]
        kept = {trip for link in links for trip in link.departing}
        continued = {trip for link in links for trip in link.arriving}
        trips = {name: trip for name, trip in timetable.trips.items() if name in kept}
        for name in trips:
            if name not in continued:
                runs_on = bool(timetable.connections[timetable.after[name]].departing)
                links.append(Connection((name,), (), runs_on=runs_on))
        fixed = {
            trip: self.previous[trip]
            for link in links
            if link.departing and timetable.coupling_time(link) < self.now
            for trip in link.departing
        }
        target = timetable.evening if len(trips) == len(timetable.trips) else self._target(kept)
        in_use = {
            timetable.station_of(link)
            for link in timetable.connections
            if link.departing and link.departing[0] not in kept and link.shunting
            if not timetable.trips[link.departing[0]].repositioning
        }
        # Units may stand anywhere by day, as long as a later train can take them away.
        stations = {
            name: replace(each, capacity=None) if name in in_use else each
            for name, each in timetable.stations.items()
        }
        return replace(
            timetable,
            trips=trips,
            stations=stations,
            connections=tuple(links),
            fixed=fixed,
            evening=target,
        )

    @property
    def is_last(self) -> bool:
        """Whether it holds all the rest of the day."""
        return len(self.instance.trips) == len(self.day.timetable.trips)

    @property
    def open_trips(self) -> list[str]:
        """The trips within the horizon that have not yet left."""
        return [trip for trip in self.instance.trips if trip not in self.instance.fixed]

    @cached_property
    def coupled_room(self) -> dict[tuple[str, ...], int]:
        """For the coupled portions of which one is still open, the cars left for the open ones.

        A portion beyond the horizon is left room for the composition that it was last to have.
        """
        timetable, instance = self.day.timetable, self.instance
        room: dict[tuple[str, ...], int] = {}
        for trips in timetable.coupled:
            undecided = tuple(t for t in trips if t in instance.trips and t not in instance.fixed)
            taken = sum(timetable.size(self.previous[t])[0] for t in trips if t not in undecided)
            left = max(0, timetable.most_cars(trips, self.settings.max_cars) - taken)
            if undecided:
                room[undecided] = min(left, room.get(undecided, left))
        return room

    @property
    def balancing(self) -> float:
        """The share of their weight that off-balances have: all once the day's end is in sight."""
        if not self.balance or self.is_last:
            return float(self.balance)
        return balancing_weight(self.now, self.settings.logistic_a, self.settings.logistic_b)

    @cached_property
    def params(self) -> CirculationParameters:
        """The step's objective and rules, in the terms of `circulation`."""
        return settled(self.instance, as_circulation(self.day, self.settings, self.balancing))

    def time_for_step(self, run: Run, share: float) -> Run:
        """This share of the time left, or more for the day's last step, within `step_limit`."""
        seconds, limit = run.remaining * (0.8 if self.is_last else share), self.settings.step_limit
        return run.part(seconds if limit is None else min(seconds, 60 * limit))

    def _holds(self, link: Connection) -> bool:
        """A train that leaves beyond the horizon is held too, if units may be needed from it."""
        timetable = self.day.timetable
        if not link.departing:
            return False
        if timetable.coupling_time(link) <= self.end:
            return True
        if not link.arriving or (released := timetable.release_time(link)) > self.end:
            return False
        assert timetable.existing is not None
        return released < self.now or any(t in timetable.existing.uncoupled for t in link.arriving)

    def _target(self, kept: Collection[str]) -> Stock:
        dropped = [t for t in self.day.dropped if leaves(self.day.planned, t) <= self.end]
        planned = [trip for trip in kept if trip in self.day.planned.trips]
        return stock_after(self.day.planned, self.day.plan, [*planned, *dropped])


def stock_after(
    instance: Instance, compositions: Mapping[str, Composition], trips: Collection[str]
) -> Stock:
    """Where the units are once these trips have arrived."""
    stock = Counter(instance.morning)
    for name in trips:
        trip = instance.trips[name]
        for kind in compositions[name]:
            stock[trip.origin, kind] -= 1
            stock[trip.destination, kind] += 1
    return stock
