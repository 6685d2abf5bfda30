"""The trains to dispatch, over some hours or a day. Delays are counted in whole seconds."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from railsolve.columns import Columns, Flags, Floats, Integers, filled
from railsolve.errors import collect_notices
from railsolve.problems.timetabling.solution import PeriodicTimetable
from railsolve.railway.activities import Network
from railsolve.railway.events import VEHICLE_LINKS, EventNetwork, Links, whole_seconds
from railsolve.units import format_clock

from .parameters import DelayManagementParameters, Options


@dataclass(frozen=True, eq=False)
class Origins(Columns):
    """By event, what a source delay names it by and is drawn by."""

    id: Integers
    activity: Integers = filled(-1)
    """The source's id of the drive, dwell or turn that leads here."""
    period: Integers = filled(0)
    """The period in which a delay of that drive or dwell can be drawn; −1 if in none."""
    pattern: Integers = filled(0)
    """Orders a period's events alike in every timetable, so that a seed draws the same ones."""


@dataclass(frozen=True, eq=False)
class Headways(Columns):
    """The rows of one `pair` of trains hold either all for the planned order, or all if `swapped`.

    A pair without swapped rows cannot change its order.
    """

    source: Integers = filled(())
    target: Integers = filled(())
    seconds: Integers = filled(0)
    pair: Integers = filled(0)
    swapped: Flags = filled(False)


@dataclass(frozen=True, eq=False, kw_only=True)
class Day(EventNetwork):
    """Events with their turns and transfers, and the orders between trains to choose from."""

    origins: Origins
    headways: Headways = field(default_factory=Headways)
    periods: tuple[float, ...] = (1.0,)
    """For each value of `origins.period`, how many periods' worth of delays is drawn in it."""
    longest_delay: float = np.inf
    """Trains that are planned further apart than this have no headways listed."""
    has_journeys: bool = False
    """Whether the source says where passengers end their journeys."""
    nominal_travel_time: float | None = None
    """Passenger minutes in one period."""

    @cached_property
    def starts(self) -> Flags:
        """Whether an event is its train's first."""
        return self.previous < 0

    @cached_property
    def time(self) -> Integers:
        """By event, the planned second after midnight."""
        return whole_seconds(self.events.time)

    @cached_property
    def least(self) -> Integers:
        """By event, the fewest seconds since the train's previous one, before any catching up."""
        return whole_seconds(self.minimum)

    @cached_property
    def passengers(self) -> Floats:
        """By event, those who end their journey there."""
        return np.nan_to_num(self.events.weight)

    @cached_property
    def turns(self) -> Links:
        """The links along which a vehicle goes on to another train."""
        return self.links.take(np.isin(self.links.kind, VEHICLE_LINKS))

    @cached_property
    def transfers(self) -> Links:
        """The links that a train may keep or drop."""
        return self.links.take(self.links.kind == "transfer")

    @property
    def pairs(self) -> int:
        """How many pairs of trains have a headway between them."""
        return int(self.headways.pair.max(initial=-1)) + 1

    def label(self, event: int) -> str:
        """An event as messages name it, such as `the 07:05 arrival of IC 5 at Utrecht`."""
        events = self.events
        place = f" at {events.station[event]}" if events.station[event] else ""
        clock = format_clock(events.time[event])
        return f"the {clock} {events.kind[event]} of {events.train[event]}{place}"

    def counts(self) -> dict[str, int]:
        """The day's size, for `inspect`."""
        return {
            "trains": int(self.starts.sum()),
            "events": len(self.events),
            "turns": len(self.turns),
            "transfers": len(self.transfers),
            "headway_pairs": self.pairs,
        }


TOO_LATE = "delay is longer than headways are listed for; raise instance.order_window"


@dataclass(frozen=True, eq=False)
class Instance:
    """The trains to dispatch, or the periodic network whose timetable will give them."""

    options: Options
    day: Day | None
    """None for a periodic network that has no timetable yet."""
    network: Network | None = None
    """The periodic network, if there is one."""
    from_lintim: bool = False
    """The day is LinTim's expanded network, whose ids its events have."""
    roll_out: Callable[[Network], Day] | None = None
    """From the periodic network with a timetable to its trains."""

    def day_of(self, timetable: PeriodicTimetable | None) -> Day:
        """The instance's own trains, or those of this periodic timetable."""
        if timetable is None or self.network is None or self.roll_out is None:
            assert self.day is not None
            return self.day
        network = replace(self.network, times=timetable.by_position(self.network))
        with collect_notices():  # Validation gives them.
            return self.roll_out(network)

    def counts(self) -> dict[str, int]:
        """The size of the day, or of the network if it has no timetable yet."""
        if self.day is None and self.network is not None:
            return self.network.counts()
        return self.day_of(None).counts()


def needs_timetable(instance: Instance, params: DelayManagementParameters) -> bool:
    """Whether the task must first compute a periodic timetable."""
    return instance.day is None or params.delay_weight is not None
