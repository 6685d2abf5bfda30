"""A periodic timetable, as stored and as read from other tools."""

from pathlib import Path
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel, Field, StrictInt

from railsolve.columns import Floats
from railsolve.formats.networks import read_times
from railsolve.railway.activities import Network

TIMETABLE_FILE, PESPLIB_FILE = "timetable.csv", "network.txt"


class PeriodicTimetable(BaseModel):
    times: dict[int, StrictInt]
    """By event id, in the network's time unit. They count modulo the period."""
    reference: Annotated[dict[int, StrictInt] | None, Field(exclude_if=lambda t: t is None)] = None
    """The nominal timetable that a delay-resistant one was compared with."""

    @classmethod
    def of(cls, network: Network, times: ArrayLike) -> "PeriodicTimetable":
        """From times in the order of the network's events."""
        whole = np.asarray(times).astype(np.int64).tolist()
        return cls(times=dict(zip(network.events.id.tolist(), whole, strict=True)))

    def by_position(self, network: Network) -> Floats:
        """The times in the order of the network's events, each within the period."""
        assert network.period is not None
        return np.array([self.times[e] % network.period for e in network.events.id.tolist()], float)


def read_solution(network: Network, path: Path) -> PeriodicTimetable:
    """The timetable in a file of `event; time` rows, or in a folder from `solve --out`."""
    file = path / TIMETABLE_FILE if path.is_dir() else path
    return PeriodicTimetable.of(network, read_times(file, network))
