"""What goes wrong on a day, and the news about it."""

from dataclasses import dataclass
from typing import NamedTuple


class Update(NamedTuple):
    """A piece of news, and when it becomes known."""

    known: float
    until: float
    """The end that is then expected."""


@dataclass(frozen=True, kw_only=True)
class Incident:
    updates: tuple[Update, ...]
    """In order. Each comes no later than the end last expected, and names no end in the past."""

    @property
    def until(self) -> float:
        """The end that the last update expects."""
        return self.updates[-1].until

    def expected_at(self, time: float) -> float | None:
        """The end as it is expected at this time; None before the first news."""
        return next((each.until for each in self.updates[::-1] if each.known <= time), None)


@dataclass(frozen=True, kw_only=True)
class Blockage(Incident):
    """No train enters the line between two stations. One that is on it runs out of it."""

    between: tuple[str, str]
    start: float
    single_track: bool = False
    """One track stays open, so a train enters once the oncoming ones are out."""


@dataclass(frozen=True, kw_only=True)
class Breakdown(Incident):
    """A unit fails on a trip. It leaves the train at the trip's end, and stays until repaired."""

    trip: str
    position: int = 1
    """From the front; the last unit if the train is shorter."""
