"""A plan, in the form of DISPLIB's solution files."""

from collections.abc import Iterator
from typing import NamedTuple

from pydantic import BaseModel, ConfigDict, StrictInt

from .instance import Instance


class Event(BaseModel):
    """The start of an operation, which ends the train's previous one."""

    model_config = ConfigDict(extra="forbid")
    time: StrictInt
    train: StrictInt
    operation: StrictInt


class Stay(NamedTuple):
    train: int
    operation: int
    start: int
    ready: int
    """When the train could have gone on, had no other been in its way."""
    end: int


class Dispatch(BaseModel):
    model_config = ConfigDict(extra="forbid")
    objective_value: StrictInt
    events: list[Event]
    """By time. Of two at one time, the one that frees a resource comes first."""
    entry_delays: list[StrictInt] = []
    """The seconds drawn for each train, if any were."""

    def stays(self, instance: Instance) -> Iterator[Stay]:
        """Every operation that ends, of a plan whose paths are whole."""
        latest: dict[int, Event] = {}
        for event in self.events:
            if last := latest.get(event.train):
                train = instance.trains[event.train]
                done = last.time + train[last.operation].min_duration
                ready = max(done, train[event.operation].start_lb)
                yield Stay(event.train, last.operation, last.time, ready, event.time)
            latest[event.train] = event
