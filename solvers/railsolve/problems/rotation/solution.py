"""A rotation plan as it is stored, and as other tools may write it."""

from typing import Annotated, Any

from pydantic import Discriminator, Field, Tag

from railsolve import Settings


class PlacedVehicle(Settings):
    type: str
    reversed: bool = False


class Connection(Settings):
    """Neighbouring vehicles that stay together from one trip to the next.

    Positions count from 1 at the front of each train as it departs, and name the foremost vehicle.
    """

    from_trip: str
    to_trip: str
    from_position: int = 1
    to_position: int = 1
    vehicles: int = 1
    service: str | None = None
    workshop: str | None = None


class Flow(Settings):
    from_trip: str
    to_trip: str
    vehicles: float


class Solution(Settings):
    compositions: dict[str, list[PlacedVehicle]]
    """By trip, from the front."""
    connections: list[Connection]
    relaxation: list[Flow] = Field(default_factory=list)
    """The linear program's solution, for comparison. It is no part of the plan."""


class Duty(Settings):
    """What one unit does. The times put its trips and slots in order."""

    trips: list[str] = Field(default_factory=list)
    slots: list[str] = Field(default_factory=list)
    end: str | None = None


class DatedSolution(Settings):
    duties: dict[str, Duty]
    """By unit."""


def _horizon(plan: Any) -> str:
    dated = "duties" in plan if isinstance(plan, dict) else isinstance(plan, DatedSolution)
    return "dated" if dated else "weekly"


AnySolution = Annotated[
    Annotated[Solution, Tag("weekly")] | Annotated[DatedSolution, Tag("dated")],
    Discriminator(_horizon),
]
