"""A rotation plan as it is stored, and as other tools may write it."""

from pydantic import Field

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
