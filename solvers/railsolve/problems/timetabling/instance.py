"""The instance is a periodic event-activity network, which a line plan may anchor in time."""

from dataclasses import dataclass

from railsolve.railway.activities import Network


@dataclass(frozen=True, eq=False)
class AnchoredNetwork(Network):
    """A network whose timetable cannot be shifted as a whole, as some departures are fixed."""

    anchor: int = 0
    """The position of an event that is fixed; `sync` activities tie the others to it."""
    anchor_time: int = 0
