"""The event-activity network of a line plan: one function for each kind of activity."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations, pairwise, product
from typing import Any, NamedTuple

import numpy as np

from railsolve import InputError
from railsolve.errors import naming, within_limit
from railsolve.railway.activities import Activities, Demand, Events, Network

from ..instance import AnchoredNetwork
from .line_plan import Line, LinePlan, Transfer, directions, served

MOST_ACTIVITIES = 1_000_000


class Activity(NamedTuple):
    kind: str
    tail: int
    head: int
    lower: int
    upper: int
    weight: float = 0.0


class Leg(NamedTuple):
    """A train between two neighbouring stops. Its arrival is the event after its departure."""

    line: str
    origin: str
    destination: str
    departure: int
    least: int
    most: int

    @property
    def arrival(self) -> int:
        """The position of its arrival event."""
        return self.departure + 1


Runs = dict[tuple[str, str], list[list[Leg]]]
"""By line and direction: the legs of each run in the period."""


def network_of(plan: LinePlan, source: str) -> Network:
    """The events and activities of a line plan. `source` names the file in messages."""
    runs, events = _runs(plan)
    activities: list[Activity] = []
    for family in (_rides, _synchronisation, _turns, _transfers, _headways, _single_tracks):
        with naming(source):
            for activity in family(plan, runs):
                activities.append(activity)
                within_limit(len(activities), MOST_ACTIVITIES, "it", "activities", "split the plan")
    kind, tail, head, lower, upper, weight = _columns(activities)
    trips = [(trip.origin, trip.destination, trip.passengers) for trip in plan.demand]
    network = Network(
        Events(1 + np.arange(len(events)), *_columns(events)),
        Activities(1 + np.arange(len(activities)), tail, head, lower, upper, weight, kind),
        plan.period,
        demand=Demand(*_columns(trips)) if trips else None,
        change_penalty=plan.change_penalty,
        units_per_minute=plan.units_per_minute,
    )
    if fixed := _fixed_departures(plan, runs):
        return AnchoredNetwork(**vars(network), anchor=fixed[0][0], anchor_time=fixed[0][1])
    return network


def _columns(rows: Sequence[Any]) -> list[Any]:
    return [list(column) for column in zip(*rows, strict=True)]


def _runs(plan: LinePlan) -> tuple[Runs, list[tuple[str, str, str, str, int]]]:
    runs: Runs = defaultdict(list)
    events: list[tuple[str, str, str, str, int]] = []
    for line in plan.lines:
        for (direction, stops), run in product(directions(line), range(1, line.frequency + 1)):
            drives = line.drive if direction == ">" else line.drive[::-1]
            runs[line.name, direction].append(legs := list[Leg]())
            for (origin, destination), drive in zip(pairwise(stops), drives, strict=True):
                legs.append(Leg(line.name, origin, destination, len(events), *drive))
                events.append(("departure", origin, line.name, direction, run))
                events.append(("arrival", destination, line.name, direction, run))
    return dict(runs), events


def _dwell(plan: LinePlan, line: Line, stop: str) -> tuple[int, int]:
    return line.dwell_at.get(stop) or line.dwell or plan.dwell


def _rides(plan: LinePlan, runs: Runs) -> Iterator[Activity]:
    for line in plan.lines:
        for legs in (
            legs for direction, _ in directions(line) for legs in runs[line.name, direction]
        ):
            for leg in legs:
                if leg is not legs[0]:
                    dwell = _dwell(plan, line, leg.origin)
                    yield Activity(
                        "wait", leg.departure - 1, leg.departure, *dwell, line.passengers
                    )
                yield Activity(
                    "drive", leg.departure, leg.arrival, leg.least, leg.most, line.passengers
                )


def _synchronisation(plan: LinePlan, runs: Runs) -> Iterator[Activity]:
    """A line's runs are evenly spaced copies of its first; fixed departures stay apart."""
    for first, *later in runs.values():
        for number, legs in enumerate(later, 1):
            offset = number * plan.period // (len(later) + 1)
            for one, other in zip(first, legs, strict=True):
                yield Activity("sync", one.departure, other.departure, offset, offset)
                yield Activity("sync", one.arrival, other.arrival, offset, offset)
    for (event, time), (next_event, next_time) in pairwise(_fixed_departures(plan, runs)):
        offset = (next_time - time) % plan.period
        yield Activity("sync", event, next_event, offset, offset)


def _fixed_departures(plan: LinePlan, runs: Runs) -> list[tuple[int, int]]:
    return [
        (runs[line.name, direction][0][0].departure, time % plan.period)
        for line in plan.lines
        for direction, time in zip("><", line.departs, strict=False)
    ]


def _turns(plan: LinePlan, runs: Runs) -> Iterator[Activity]:
    """A train turns into its own run at the far end, and at home into the first within reach."""
    for line in (line for line in plan.lines if not line.one_way):
        turn = plan.turn if line.turn is None else line.turn
        dwells = sum(_dwell(plan, line, stop)[0] for stop in line.stops[1:-1])
        cycle = 2 * (sum(least for least, _ in line.drive) + dwells + turn)
        later = -(-cycle * line.frequency // plan.period)
        outward, back = runs[line.name, ">"], runs[line.name, "<"]
        bounds = turn, turn + plan.period - 1, plan.turn_weight
        for run in range(line.frequency):
            yield Activity("turnaround", outward[run][-1].arrival, back[run][0].departure, *bounds)
            following = outward[(run + later) % line.frequency]
            yield Activity("turnaround", back[run][-1].arrival, following[0].departure, *bounds)


def _transfers(plan: LinePlan, runs: Runs) -> Iterator[Activity]:
    """An activity to every run of the other line: their slacks add up to the wait for the first,
    times the number of runs, plus a constant."""
    for transfer in _all_transfers(plan) if plan.transfers is None else plan.transfers:
        least = plan.transfer_time if transfer.minimum is None else transfer.minimum
        for arriving, leaving in served(plan, transfer):
            arrivals = [
                leg.arrival
                for legs in runs[transfer.feeder, arriving]
                for leg in legs
                if leg.destination == transfer.at
            ]
            departures = [
                leg.departure
                for legs in runs[transfer.onto, leaving]
                for leg in legs
                if leg.origin == transfer.at
            ]
            weight = transfer.passengers / len(arrivals) / len(departures)
            most = least + plan.period - 1 if transfer.maximum is None else transfer.maximum
            for arrival, departure in product(arrivals, departures):
                yield Activity("change", arrival, departure, least, most, weight)


def _all_transfers(plan: LinePlan) -> Iterator[Transfer]:
    for feeder, onto in product(plan.lines, repeat=2):
        for stop in feeder.stops:
            if stop in onto.stops and feeder is not onto:
                yield Transfer.model_validate({"at": stop, "from": feeder.name, "to": onto.name})


def _sections(runs: Runs) -> dict[tuple[str, str], list[Leg]]:
    sections = defaultdict(list)
    for leg in (leg for line in runs.values() for legs in line for leg in legs):
        sections[leg.origin, leg.destination].append(leg)
    return dict(sections)


def _headways(plan: LinePlan, runs: Runs) -> Iterator[Activity]:
    """Trains on one track leave and arrive a headway apart, and none overtakes between stops."""
    headway = plan.headway

    def behind(first: Leg, second: Leg) -> int:
        # With less than the last term, the second could arrive a full headway before the first.
        return max(
            headway, headway + first.least - second.most, first.most - second.least - headway + 1
        )

    for legs in _sections(runs).values() if headway else ():
        for one, other in combinations(legs, 2):
            lower, upper = behind(one, other), plan.period - behind(other, one)
            yield _separation(one, other, one.departure, other.departure, lower, upper)
            if one.least < one.most or other.least < other.most:
                yield _separation(
                    one, other, one.arrival, other.arrival, headway, plan.period - headway
                )


def _single_tracks(plan: LinePlan, runs: Runs) -> Iterator[Activity]:
    """A train enters a single track only a headway after the oncoming one has left it."""
    sections, headway = _sections(runs), plan.headway
    for here, there in dict.fromkeys(tuple(sorted(pair)) for pair in plan.single_track):
        for one, other in product(sections.get((here, there), []), sections.get((there, here), [])):
            # The second term keeps the two drives and the two gaps within a single period.
            upper = min(
                plan.period - headway - one.least - other.least,
                (2 * plan.period - 1 - one.most - other.most) // 2,
            )
            yield _separation(one, other, one.arrival, other.departure, headway, upper)
            yield _separation(other, one, other.arrival, one.departure, headway, upper)


def _separation(one: Leg, other: Leg, tail: int, head: int, lower: int, upper: int) -> Activity:
    if upper < lower:
        raise InputError(
            f"{one.line} and {other.line} cannot both pass between {one.origin} and "
            f"{one.destination} in one period; add a passing stop, or shorten the headway"
        )
    return Activity("headway", tail, head, lower, upper)
