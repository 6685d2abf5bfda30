"""The instance: trains with budgets, the interferences between them, and extra restrictions."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from railsolve import InputError
from railsolve.columns import Flags, Floats, Integers
from railsolve.railway.events import EventNetwork, Law


@dataclass(frozen=True)
class Restriction:
    """at_least ≤ Σ coefficient × supplement ≤ at_most, with coefficients by event."""

    name: str
    coefficients: dict[int, float]
    at_least: float | None = None
    at_most: float | None = None


@dataclass(frozen=True)
class Instance:
    network: EventNetwork
    """Times without any supplement; the links are the interferences."""
    start: Floats
    """By train, the time that its first event counts from."""
    budget: Floats
    restrictions: tuple[Restriction, ...] = ()
    current: Floats | None = None
    """By event, the supplements of the timetable that the instance was made from."""
    law: Law | None = None
    """That of the mean disturbances, where they came with one."""

    @cached_property
    def weight(self) -> Floats:
        """By event, summing to one."""
        return self.network.events.weight / self.network.events.weight.sum()

    @property
    def minimum(self) -> Floats:
        """By event, the least time since the previous one."""
        minimum = self.network.duration.copy()
        minimum[self.network.first] = self.network.events.time[self.network.first] - self.start
        return minimum

    @cached_property
    def runs(self) -> Flags:
        """By event, whether the train has moved since its previous one."""
        station, previous = self.network.events.station, self.network.previous
        return (previous >= 0) & ((station != station[previous]) | (station == ""))

    @property
    def published(self) -> Flags:
        """By event, whether passengers see its time."""
        return ~self.network.events.passing

    @property
    def destinations(self) -> Integers:
        """The events at which a train ends."""
        return self.network.destinations

    @cached_property
    def resolution(self) -> float:
        """The largest step up to a minute of which today's times are multiples; 0 if none is."""
        if self.current is None:
            return 0.0
        seconds = 60 * self.planned(self.current).events.time[self.published]
        if np.abs(seconds - np.rint(seconds)).max() > 1e-6:
            return 0.0
        return int(np.gcd.reduce(np.r_[60, np.rint(seconds).astype(np.int64)])) / 60

    def at(self, stations: Iterable[str]) -> Flags:
        """By event, whether it is a published time at one of these stations."""
        names = [self.network.station_names.find(name) for name in stations]
        return self.published & np.isin(self.network.events.station, names)

    def planned(self, supplements: Floats) -> EventNetwork:
        """The timetable that these supplements give."""
        time = self.network.events.time + self.shifts(supplements)
        events = replace(self.network.events, time=time, supplement=supplements)
        return replace(self.network, events=events)

    def shifts(self, supplements: Floats) -> Floats:
        """By event, the supplements that its train has had so far."""
        by_train = np.split(supplements, self.network.first[1:])
        return np.concatenate([np.cumsum(own) for own in by_train])

    def supplements(self, shifts: Floats) -> Floats:
        """The inverse of `shifts`."""
        previous = self.network.previous
        return shifts - np.where(previous < 0, 0.0, shifts[previous])

    def by_train(self, values: Floats) -> dict[str, list[float]]:
        """Values by event, as a list for each train's name."""
        parts = np.split(values, self.network.first[1:])
        return {name: own.tolist() for name, own in zip(self.network.trains, parts, strict=True)}

    def by_event(self, by_train: dict[str, list[float]]) -> Floats:
        """The inverse of `by_train`."""
        return np.concatenate([by_train[name] for name in self.network.trains])

    def counts(self) -> dict[str, int]:
        """The instance's size, for `inspect`."""
        return {
            "trains": len(self.budget),
            "events": len(self.weight),
            "interferences": len(self.network.links),
            "restrictions": len(self.restrictions),
        }


def with_defaults(network: EventNetwork, first: float, share: float) -> EventNetwork:
    """Fill in the weights and mean disturbances that a network without supplements leaves open."""
    events, links = network.events, network.links
    weight = np.ones(len(events))
    weight[network.first] = 0
    transfers = links.take(links.kind == "transfer")
    weight[np.r_[network.destinations, transfers.source, transfers.target]] = 2
    weight = np.where(np.isnan(events.weight), weight, events.weight)
    if not weight.sum() > 0:
        raise InputError("every event has weight 0, so no delay counts; give some a weight")
    usual = np.where(network.previous < 0, first, share * np.maximum(network.duration, 0.0))
    usual[network.first[events.runs_on[network.first]]] = 0
    disturbance = np.where(np.isnan(events.disturbance), usual, events.disturbance)
    return replace(network, events=replace(events, weight=weight, disturbance=disturbance))


def replanning(planned: EventNetwork) -> Instance:
    """The instance in which each train of a timetable shares out its own supplements anew."""
    events = planned.events
    start = (events.time - events.supplement)[planned.first]
    budget = np.add.reduceat(events.supplement, planned.first)
    instance = Instance(planned, start, budget, current=events.supplement)
    bare = replace(
        events,
        time=events.time - instance.shifts(events.supplement),
        supplement=np.zeros(len(events)),
    )
    # The model has no missed transfers: they would make it non-convex.
    held = replace(planned.links, max_wait=np.full(len(planned.links), np.inf))
    return replace(instance, network=replace(planned, events=bare, links=held))
