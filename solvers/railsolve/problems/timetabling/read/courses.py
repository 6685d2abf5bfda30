"""The event-activity network round one period of a planner's timetable, which stays feasible.

Events move by whole time units. What a published time has beyond those is kept, and counts in
headways and transfers.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from itertools import accumulate, combinations, pairwise, product
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from railsolve.errors import within_limit
from railsolve.railway.activities import Activities, Events
from railsolve.railway.links import CROSSING

from ..instance import CLOCK, PublishedNetwork
from ..parameters import Options
from .line_network import MOST_ACTIVITIES, Activity

_TOLERANCE = 1e-6


class Moment(NamedTuple):
    """A departure or an arrival. Times are minutes."""

    station: str
    time: float
    headway: float
    doors: bool = True
    """Passengers can board, or alight."""
    least: float = math.inf
    most: float = 0.0
    """The range of the run or the stop that leads here. The published time is always allowed."""
    lane: Hashable = None
    """Departures for one station share a track if they have the same; `single` is single track."""
    coupled: bool = False
    """It may be one train with another that has the same times."""
    locked: bool = False


class Course(NamedTuple):
    """A line's run from end to end: a departure and an arrival for each section."""

    line: str
    direction: str
    moments: Sequence[Moment]
    turn: float
    """The least time for a turn at its end."""


class Assembly:
    """Gathers the activities. An event is a position among the moments of all courses."""

    def __init__(self, courses: Sequence[Course], minutes: float, options: Options) -> None:
        self.courses, self.options = courses, options
        self.unit = options.units_per_minute or 1.0
        self.period = round(minutes * self.unit)
        self.starts = [0, *accumulate(len(course.moments) for course in courses)]
        self.moments = [moment for course in courses for moment in course.moments]
        self.course = [at for at, course in enumerate(courses) for _ in course.moments]
        self.exact = [moment.time * self.unit for moment in self.moments]
        self.time = [math.floor(time + 0.5) for time in self.exact]
        self.clock = len(self.moments)
        self.activities: list[Activity] = []
        self.lines: dict[tuple[str, str], list[int]] = defaultdict(list)
        for at, course in enumerate(courses):
            self.lines[course.line, course.direction].append(at)
        self._changes: set[tuple[int, int]] = set()
        for family in (self._rides, self._synchronisation, self._headways):
            family()

    def add(self, kind: str, tail: int, head: int, lower: int, upper: int) -> None:
        """An activity with these bounds, in time units."""
        self.activities.append(Activity(kind, tail, head, lower, upper))
        within_limit(len(self.activities), MOST_ACTIVITIES, "it", "activities", "take fewer routes")

    def _units(self, minutes: float) -> int:
        return math.floor(max(0.0, minutes) * self.unit + _TOLERANCE)

    def _least(self, tail: int, head: int, minutes: float) -> int:
        """The least difference of two events' times that leaves these minutes between them."""
        beyond = self.exact[head] - self.time[head] - self.exact[tail] + self.time[tail]
        return math.ceil(minutes * self.unit - beyond - _TOLERANCE)

    def _wait(self, tail: int, head: int, lower: int = 0) -> int:
        return lower + (self.time[head] - self.time[tail] - lower) % self.period

    def _range(self, event: int) -> tuple[int, int]:
        moment, planned = self.moments[event], self.time[event] - self.time[event - 1]
        minutes = moment.time - self.moments[event - 1].time
        less, more = self._units(minutes - moment.least), self._units(moment.most - minutes)
        return max(0, planned - less), planned + more

    def _rides(self) -> None:
        for event in range(1, self.clock):
            if self.course[event - 1] == self.course[event]:
                self.add("drive" if event % 2 else "wait", event - 1, event, *self._range(event))

    def _tie(self, one: int, other: int) -> None:
        self.add("sync", one, other, self._wait(one, other), self._wait(one, other))

    def _synchronisation(self) -> None:
        """The runs of a line keep their distances."""
        for first, *later in self.lines.values():
            for other, step in product(later, range(len(self.courses[first].moments))):
                self._tie(self.starts[first] + step, self.starts[other] + step)

    def _headways(self) -> None:
        sections = defaultdict(list)
        for event in range(0, self.clock, 2):
            here, there = self.moments[event : event + 2]
            sections[here.station, there.station, here.lane].append(event)
        for (start, stop, lane), legs in sections.items():
            for one, other in combinations(legs, 2):
                self._follow(one, other)
            if lane == "single" and start < stop:
                for one, other in product(legs, sections.get((stop, start, lane), ())):
                    self._meet(one, other)

    def _follow(self, one: int, other: int) -> None:
        """Two trains leave and arrive a headway apart, or as published, and do not overtake."""
        period, moments = self.period, self.moments
        leaving = (self.exact[other] - self.exact[one] + _TOLERANCE) % period - _TOLERANCE
        gained = self.exact[other + 1] - self.exact[other] - self.exact[one + 1] + self.exact[one]
        gaps = leaving, leaving + gained
        if max(map(abs, gaps)) < 1e-3 and moments[one].coupled and moments[other].coupled:
            self._tie(one, other)
            self._tie(one + 1, other + 1)
        # Trains that the timetable lets leave together, or overtake, evidently have a track each.
        if min(gaps) < 1e-3 or max(gaps) > period - 1e-3:
            return
        ahead, behind = [], []
        for end, gap in enumerate(gaps):
            first, second = one + end, other + end
            if not (headway := max(moments[first].headway, moments[second].headway)):
                return
            ahead.append(self._least(first, second, min(headway, gap / self.unit)))
            behind.append(self._least(second, first, min(headway, (period - gap) / self.unit)))
        (least, most), (other_least, other_most) = self._range(one + 1), self._range(other + 1)
        planned = self._wait(one, other, ahead[0])
        # With less than the last term, the second could arrive a full headway before the first.
        lower = max(ahead[0], ahead[1] + least - other_most, most - other_least - behind[1] + 1)
        back = max(behind[0], behind[1] + other_least - most, other_most - least - ahead[1] + 1)
        self._apart(one, other, min(lower, planned), max(period - back, planned))
        if least < most or other_least < other_most:
            self._apart(one + 1, other + 1, ahead[1], period - behind[1])

    def _meet(self, one: int, other: int) -> None:
        """A train enters single track only after the oncoming one has left it."""
        period, ways = self.period, ((one, other), (other, one))
        gaps = [(self.exact[b] - self.exact[a + 1] + _TOLERANCE) % period for a, b in ways]
        if sum(gaps) + sum(self.exact[a + 1] - self.exact[a] for a, _ in ways) > 1.5 * period:
            return  # They meet as published, so there is a loop.
        clear = [
            self._least(a + 1, b, min(CROSSING, (gap - _TOLERANCE) / self.unit))
            for (a, b), gap in zip(ways, gaps, strict=True)
        ]
        least, most = map(sum, zip(self._range(one + 1), self._range(other + 1), strict=True))
        for (first, second), lower, opposite in zip(ways, clear, clear[::-1], strict=True):
            upper = min(period - opposite - least, (2 * period - 1 - most) // 2)
            self._apart(first + 1, second, lower, max(upper, self._wait(first + 1, second, lower)))

    def _apart(self, tail: int, head: int, lower: int, upper: int) -> None:
        self.add("headway", tail, head, lower, min(upper, self.period))

    def turns(self, stated: Iterable[tuple[int, int]], longest: float = math.inf) -> None:
        """From each course into the one that is stated; else evenly, and back on its own line."""
        ending, starting = set(range(len(self.courses))), set(range(len(self.courses)))

        def lasts(one: int, other: int, least: float) -> tuple[int, int, int, int]:
            tail, head = self.starts[one + 1] - 1, self.starts[other]
            lower = self._least(tail, head, least)
            return tail, head, lower, self._wait(tail, head, lower)

        def turn(one: int, other: int, least: float) -> None:
            if one in ending and other in starting:
                ending.remove(one)
                starting.remove(other)
                tail, head, lower, planned = lasts(one, other, least)
                upper = planned + self._units(self.options.extra_turn)
                self.add("turnaround", tail, head, lower, min(upper, lower + self.period - 1))

        for one, other in stated:
            gap = (
                self.exact[self.starts[other]] - self.exact[self.starts[one + 1] - 1]
            ) % self.period
            turn(one, other, min(self.courses[one].turn, gap / self.unit))
        ends: dict[str, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
        for at, course in enumerate(self.courses):
            ends[course.moments[-1].station][0].extend([at] * (at in ending))
            ends[course.moments[0].station][1].extend([at] * (at in starting))
        for arriving, leaving in (sides for sides in ends.values() if all(sides)):
            waits = np.array(
                [[lasts(a, b, self.courses[a].turn)[3] for b in leaving] for a in arriving]
            )
            own = np.array([[self._returns(a, b) for b in leaving] for a in arriving])
            allowed = own | (waits <= longest * self.unit)
            costs = (waits / self.period) ** 2 - 100 * own - 100 * allowed
            for row, column in zip(*linear_sum_assignment(costs), strict=True):
                if allowed[row, column]:
                    turn(arriving[row], leaving[column], self.courses[arriving[row]].turn)

    def _returns(self, one: int, other: int) -> bool:
        first, second = self.courses[one], self.courses[other]
        return first.line == second.line and first.direction != second.direction

    def connect(self, arrival: int, departure: int, minutes: float) -> None:
        """A transfer that is kept: within the transfer window, or no longer than it is now."""
        lower = max(0, self._least(arrival, departure, minutes))
        window = lower + self._units(self.options.transfer_window)
        upper = max(self._wait(arrival, departure, lower), window)
        self._changes.add((arrival, departure))
        self.add("change", arrival, departure, lower, min(upper, lower + self.period - 1))

    def changes(self, minutes: Iterable[tuple[str, str, float]]) -> None:
        """Transfers from one station to another, or within one, that take these minutes.

        There is none for going back, and none between the ends of a stretch that two lines share.
        """
        calls: dict[tuple[str, int], list[int]] = defaultdict(list)
        before: dict[int, str] = {}
        after: dict[int, str] = {}
        for ends in pairwise(self.starts):
            own = [event for event in range(*ends) if self.moments[event].doors]
            for event in own:
                calls[self.moments[event].station, event % 2].append(event)
            for order, neighbour in ((own, before), (own[::-1], after)):
                last = here = ""
                for event in order:
                    if self.moments[event].station != here:
                        last, here = here, self.moments[event].station
                    neighbour[event] = last
        line = [course[:2] for course in self.courses]
        for start, stop, needed in minutes:
            for tail, head in product(calls[start, 1], calls[stop, 0]):
                alongside = (before[tail], after[tail]) == (before[head], after[head])
                same = line[self.course[tail]] == line[self.course[head]]
                back = before[tail] == after[head]
                if not (alongside or same or back or (tail, head) in self._changes):
                    lower = max(0, self._least(tail, head, needed))
                    self.add("change", tail, head, lower, lower + self.period - 1)

    def hold(self, event: int, earlier: float, later: float) -> None:
        """Let an event move by at most these minutes."""
        less, more = self._units(earlier), self._units(later)
        if less + more < self.period - 1:
            lower = (self.time[event] - less) % self.period
            self.add("sync", self.clock, event, lower, lower + less + more)

    def network(self, fixed: Iterable[bool], anchored: bool = False) -> PublishedNetwork:
        """The network, in which the `fixed` courses and the locked moments keep their times."""
        limit, held = self.options.max_shift, list(fixed)
        for event, moment in enumerate(self.moments):
            if moment.locked or held[self.course[event]]:
                self.hold(event, 0, 0)
            elif limit is not None:
                self.hold(event, limit, limit)
        rows = []
        for at, course in enumerate(self.courses):
            run = self.lines[course[:2]].index(at) + 1
            rows += [
                ("arrival" if step % 2 else "departure", _stop(moment), *course[:2], run)
                for step, moment in enumerate(course.moments)
            ]
        anchored |= any(activity.tail == self.clock for activity in self.activities)
        rows += [("departure", CLOCK, CLOCK, ">", 1)] * anchored
        kind, tail, head, lower, upper, weight = map(list, zip(*self.activities, strict=True))
        times = np.array(self.time + [0] * anchored, float) % self.period
        return PublishedNetwork(
            Events(1 + np.arange(len(rows)), *map(np.array, zip(*rows, strict=True))),
            Activities(
                1 + np.arange(len(kind)), *map(np.array, (tail, head, lower, upper, weight, kind))
            ),
            self.period,
            times,
            units_per_minute=self.unit,
            stop_names={_stop(moment): moment.station for moment in self.moments},
            anchor=self.clock if anchored else None,
            published=times,
            starts=self.starts,
            intervals=[self._interval(self.lines[course[:2]]) for course in self.courses],
        )

    def _interval(self, runs: list[int]) -> int:
        """The period over the number of a line's runs, if they are evenly spaced copies."""
        interval, rest = divmod(self.period, len(runs))
        times = np.array([self.exact[self.starts[at] : self.starts[at + 1]] for at in runs])
        apart = np.sort((times - times[0] + 1e-3) % self.period, axis=0)
        even = np.allclose(apart, interval * np.arange(len(runs))[:, None], atol=2e-3)
        return interval if even and not rest else self.period


def _stop(moment: Moment) -> str:
    """Journeys begin and end by a stop's name, so closed doors need another."""
    return moment.station if moment.doors else f"{moment.station} (no stop)"
