"""Trains as graphs of operations that hold resources. The names are those of DISPLIB's files."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
from pydantic import ConfigDict, Field

from railsolve.numerics.random import uniform_block
from railsolve.numerics.sampling import Stream, key

from .parameters import DispatchingParameters

Whole = Annotated[int, Field(strict=True, ge=0, le=10**9)]
_NO_OTHER_NAMES = ConfigDict(extra="forbid")


@dataclass(frozen=True)
class Use:
    __pydantic_config__ = _NO_OTHER_NAMES
    resource: str
    release_time: Whole = 0
    """For so long after the operation's end, no other train may take the resource."""


@dataclass(frozen=True)
class Operation:
    """It lasts until the train starts one of its `successors`. The exit has none, and no end."""

    __pydantic_config__ = _NO_OTHER_NAMES
    successors: tuple[Whole, ...]
    min_duration: Whole = 0
    start_lb: Whole = 0
    start_ub: Whole | None = None
    resources: tuple[Use, ...] = ()

    def releases(self) -> dict[str, int]:
        """The release time of each resource: the longest, where one is listed twice."""
        uses = sorted(self.resources, key=lambda use: use.release_time)
        return {use.resource: use.release_time for use in uses}


@dataclass(frozen=True)
class Cost:
    """A start at t ≥ `threshold` costs `coeff` × (t − `threshold`) + `increment`."""

    __pydantic_config__ = _NO_OTHER_NAMES
    type: Literal["op_delay"]
    train: Whole
    operation: Whole
    threshold: Whole = 0
    coeff: Annotated[Whole, Field(le=10**6)] = 0
    increment: Whole = 0


@dataclass(frozen=True)
class Instance:
    __pydantic_config__ = _NO_OTHER_NAMES
    trains: tuple[tuple[Operation, ...], ...]
    """Each in topological order, from its entry to its exit. Times are seconds."""
    objective: tuple[Cost, ...]

    def resources(self) -> list[str]:
        """In the order of their first mention."""
        uses = (use for train in self.trains for step in train for use in step.resources)
        return list(dict.fromkeys(use.resource for use in uses))

    def counts(self) -> dict[str, int]:
        return {
            "trains": len(self.trains),
            "operations": sum(map(len, self.trains)),
            "resources": len(self.resources()),
            "costs": len(self.objective),
        }

    def delayed(self, delays: Sequence[int]) -> "Instance":
        """With each train kept in its entry operation for so much longer than it had to stay."""
        trains = [list(train) for train in self.trains]
        for train, delay in zip(trains, delays, strict=False):
            ready = train[0].start_lb + train[0].min_duration
            for at in train[0].successors if delay else ():
                train[at] = replace(train[at], start_lb=max(ready, train[at].start_lb) + delay)
        return replace(self, trains=tuple(map(tuple, trains)))


def entry_delays(instance: Instance, params: DispatchingParameters, seed: int) -> list[int]:
    """Seconds for each train, or no list. One seed gives like delays for every mean and ρ."""
    if not params.entry_delay:
        return []
    trains = np.arange(len(instance.trains))
    chances = uniform_block(trains, key(seed), int(Stream.TRAINING), 0, params.rho)[:, 0]
    return [round(-60 * params.entry_delay * float(np.log(chance))) for chance in chances]
