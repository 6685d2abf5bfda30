"""A generated single-track line with passing loops, and fast and slow trains both ways."""

from itertools import product
from typing import Literal

import numpy as np
from pydantic import Field

from railsolve import ClockTime, Duration, Settings

from ..instance import Cost, Instance, Operation, Use

_THROUGH, _SIDING = 30, 90
"""Seconds to pass a loop on its main track, and on the other."""
_SLOW = 1.4
_WEIGHTS = (2, 1)
"""What a second of delay costs on a fast train, and on a slow one."""


class Recipe(Settings):
    version: Literal[1] = 1
    generator: Literal["single-track"]
    description: str = ""
    seed: int = Field(0, ge=0)
    loops: int = Field(5, ge=1, le=100)
    trains_each_way: int = Field(4, ge=1, le=200)
    first: ClockTime = Field("06:00")  # type: ignore[assignment]
    interval: Duration = Field(40.0, gt=0, le=1440)
    release_time: Duration = Field(1.0, le=60)
    supplement: float = Field(0.1, ge=0, le=10)


def generate(recipe: Recipe) -> Instance:
    """A train is due after its running time and the supplement. No meet is planned for it."""
    sections = np.random.default_rng(recipe.seed).integers(240, 540, recipe.loops + 1).tolist()
    release = round(60 * recipe.release_time)
    trains: list[tuple[Operation, ...]] = []
    costs = []
    for number, back in product(range(recipe.trains_each_way), (False, True)):
        slow = number % 2
        stages = []
        for at, seconds in enumerate(sections):
            if at:
                stages.append({f"loop {at} main": _THROUGH, f"loop {at} siding": _SIDING})
            stages.append({f"section {at + 1}": round(seconds * _SLOW**slow)})
        start = round(60 * (recipe.first + (number + back / 4) * recipe.interval))
        train = [Operation((1,), start_lb=start, start_ub=start)]
        ahead = stages[::-1] if back else stages
        for stage, following in zip(ahead, [*map(len, ahead[1:]), 1], strict=True):
            first = len(train) + len(stage)
            successors = tuple(range(first, first + following))
            for resource, seconds in stage.items():
                train.append(Operation(successors, seconds, resources=(Use(resource, release),)))
        running = sum(min(stage.values()) for stage in stages)
        due = start + round(running * (1 + recipe.supplement))
        costs.append(Cost("op_delay", len(trains), len(train), due, _WEIGHTS[slow]))
        trains.append((*train, Operation(())))
    return Instance(tuple(trains), tuple(costs))
