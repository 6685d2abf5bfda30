"""The event-activity network: arrivals and departures, and the bounded durations between them.

Times are in the network's own unit (see `units_per_minute`). Activities refer to events by
position; ids are kept for reading and writing files.
"""

from dataclasses import dataclass, field

import numpy as np

from railsolve.columns import Columns, Floats, Integers, Texts, filled


@dataclass(frozen=True, eq=False)
class Events(Columns):
    id: Integers
    """Unique."""
    kind: Texts = filled("")
    """`departure` or `arrival`; empty in PESPlib, as are stop and line."""
    stop: Texts = filled("")
    line: Texts = filled("")
    direction: Texts = filled("")
    """`>` or `<`."""
    repetition: Integers = filled(1)
    """Which of the line's runs in a period this is, from 1."""
    passengers: Floats = filled(0.0)
    """Those who end their journey here."""
    periodic_id: Integers = filled(-1)
    """In a rolled-out network, the id of the periodic event that this one repeats."""


@dataclass(frozen=True, eq=False)
class Activities(Columns):
    id: Integers
    tail: Integers
    head: Integers
    """Positions in the events: the activity lasts from `tail` to `head`."""
    lower: Floats
    upper: Floats
    """Bounds as in the source, so `lower` can exceed the period. Infinite where there is none."""
    weight: Floats = filled(0.0)
    """Passengers; 0 throughout in TimPassLib, where they follow from the demand."""
    kind: Texts = filled("")
    """In lower case: `drive`, `wait`, `change`, `headway`, `sync`, `turnaround`, or another."""
    periodic_id: Integers = filled(-1)


@dataclass(frozen=True, eq=False)
class Demand(Columns):
    """Passengers between stops, named as in `Events.stop`. A pair may come more than once."""

    origin: Texts
    destination: Texts
    passengers: Floats
    time: Floats = filled(np.nan)
    """When they wish to leave, in minutes after midnight; NaN where not given."""


@dataclass(frozen=True, eq=False)
class Network:
    """Events and activities, periodic or expanded over time, with what came with them."""

    events: Events
    activities: Activities
    period: int | None = None
    """None if the network is not periodic. Bounds and times are whole numbers if it is."""
    times: Floats | None = None
    """The timetable that came with the network, by event; in [0, period) if periodic."""
    demand: Demand | None = None
    change_penalty: float = 0.0
    """What each change adds to a passenger's travel time."""
    units_per_minute: float = 1.0
    stop_names: dict[str, str] = field(default_factory=dict)
    source: str = ""
    """The format it was read from: `pesplib`, `timpasslib` or `lintim`."""

    def durations(self, times: Floats) -> Floats:
        """How long each activity lasts: if periodic, the least duration from `lower` up."""
        elapsed = times[self.activities.head] - times[self.activities.tail]
        lower = self.activities.lower
        return elapsed if self.period is None else lower + (elapsed - lower) % self.period

    def counts(self) -> dict[str, int]:
        """The network's size, for `inspect`."""
        counts = {"events": len(self.events), "activities": len(self.activities)}
        return counts if self.demand is None else counts | {"od_pairs": len(self.demand)}
