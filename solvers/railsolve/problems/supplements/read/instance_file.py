"""An instance as users write it, in YAML or in tables, and the checks of its references."""

from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from railsolve import Duration, InputError, Settings
from railsolve.errors import suggest
from railsolve.railway.events import EventNetwork, Links, TimedEvents
from railsolve.units import parse_clock
from railsolve.validation import Locate, Location

from ..instance import Instance, Restriction

Minutes = Annotated[Duration, Field(le=1e6)]
Weight = Annotated[float, Field(ge=0, le=1e12)]
Coefficient = Annotated[float, Field(ge=-1e9, le=1e9)]
Start = Annotated[
    Minutes, BeforeValidator(lambda value: parse_clock(value) if isinstance(value, str) else value)
]
EventName = int | str
"""An event's number on its train, from 1, or the name of its station."""


class Train(Settings):
    name: str = Field(min_length=1)
    start: Start
    budget: Minutes
    minimum: list[Minutes] = Field(min_length=1)
    stations: list[str | None] | None = None
    weights: list[Weight | None] | None = None
    disturbances: list[Minutes | None] | None = None


class Interference(Settings):
    leader: str
    leader_event: EventName
    follower: str
    follower_event: EventName
    margin: Minutes
    kind: Literal["headway", "transfer", "turn", "split", "join"] = "headway"


class Term(Settings):
    train: str
    event: EventName
    coefficient: Coefficient = 1.0


class RestrictionEntry(Settings):
    name: str = ""
    terms: list[Term] = Field(min_length=1)
    at_least: Coefficient | None = None
    at_most: Coefficient | None = None


class InstanceFile(Settings):
    version: Literal[1] = 1
    description: str = ""
    trains: list[Train] = Field(min_length=1)
    interferences: list[Interference] = Field(default_factory=list)
    restrictions: list[RestrictionEntry] = Field(default_factory=list)


def instance_of(file: InstanceFile, where: Locate) -> Instance:
    """The instance, with NaN for the weights and disturbances that the file leaves open."""
    events = _events(file.trains, where)
    finder = _EventFinder(EventNetwork(events), where)
    ends = [
        finder.find(("interferences", at), one, role, f"{role}_event")
        for at, one in enumerate(file.interferences)
        for role in ("leader", "follower")
    ]
    links = Links(
        np.array(ends[0::2], np.int64),
        np.array(ends[1::2], np.int64),
        np.array([one.margin for one in file.interferences]),
        np.array([one.kind for one in file.interferences], object),
    )
    return Instance(
        EventNetwork(events, links),
        np.array([train.start for train in file.trains]),
        np.array([train.budget for train in file.trains]),
        tuple(_restriction(entry, at, finder) for at, entry in enumerate(file.restrictions)),
    )


def _events(trains: Sequence[Train], where: Locate) -> TimedEvents:
    seen: set[str] = set()
    for at, train in enumerate(trains):
        if train.name in seen:
            raise InputError(
                f"{where(('trains', at, 'name'))}: two trains are named '{train.name}'; rename one"
            )
        seen.add(train.name)
        for name in ("stations", "weights", "disturbances"):
            values = getattr(train, name)
            if values is not None and len(values) != len(train.minimum):
                raise InputError(
                    f"{where(('trains', at, name))}: {name} has {len(values)} values and minimum "
                    f"has {len(train.minimum)}; give one for each event"
                )

    def column(name: str) -> list[object]:
        lists = (getattr(train, name) or [None] * len(train.minimum) for train in trains)
        return [value for values in lists for value in values]

    kinds = [["departure"] * (len(train.minimum) - 1) + ["arrival"] for train in trains]
    return TimedEvents(
        np.array([train.name for train in trains for _ in train.minimum], object),
        np.array([station or "" for station in column("stations")], object),
        np.array([kind for own in kinds for kind in own], object),
        np.concatenate([train.start + np.cumsum(train.minimum) for train in trains]),
        weight=np.array(column("weights"), float),
        disturbance=np.array(column("disturbances"), float),
    )


class _EventFinder:
    def __init__(self, network: EventNetwork, where: Locate) -> None:
        self.stations, self.where = network.events.station, where
        self.trains = {name: network.events_of(at) for at, name in enumerate(network.trains)}

    def find(self, location: Location, entry: Settings, train_field: str, event_field: str) -> int:
        train, event = getattr(entry, train_field), getattr(entry, event_field)
        if train not in self.trains:
            raise InputError(
                f"{self.where((*location, train_field))}: {train_field}: unknown train "
                f"'{train}'; {suggest(train, self.trains)}"
            )
        own = self.trains[train]
        stations = self.stations[own].tolist()
        place = f"{self.where((*location, event_field))}: {event_field}: train '{train}'"
        if isinstance(event, int):
            if not 1 <= event <= len(stations):
                raise InputError(f"{place} has no event {event}; use 1 to {len(stations)}")
            return own.start + event - 1
        if stations.count(event) > 1:
            raise InputError(f"{place} has several events at '{event}'; give the event's number")
        if event not in stations:
            named = filter(None, stations)
            raise InputError(f"{place} has no event at '{event}'; {suggest(event, named)}")
        return own.start + stations.index(event)


def _restriction(entry: RestrictionEntry, at: int, finder: _EventFinder) -> Restriction:
    if entry.at_least is None and entry.at_most is None:
        raise InputError(
            f"{finder.where(('restrictions', at))}: the restriction has no limit; "
            "add at_least or at_most"
        )
    coefficients: dict[int, float] = {}
    for position, term in enumerate(entry.terms):
        event = finder.find(("restrictions", at, "terms", position), term, "train", "event")
        coefficients[event] = coefficients.get(event, 0.0) + term.coefficient
    return Restriction(entry.name or str(at + 1), coefficients, entry.at_least, entry.at_most)
