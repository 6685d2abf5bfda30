"""Find the events that a row of a user's table names by train and station."""

from collections import defaultdict
from collections.abc import Sequence

from railsolve.columns import Texts
from railsolve.errors import suggest
from railsolve.formats.table import Table
from railsolve.railway.events import TimedEvents


class EventFinder:
    """`trains` and `stations` are further names, by event, such as a feed's ids."""

    def __init__(
        self, events: TimedEvents, trains: Sequence[Texts] = (), stations: Sequence[Texts] = ()
    ) -> None:
        self._events, self._stations = events, [events.station, *stations]
        self._of_train: dict[str, list[int]] = defaultdict(list)
        for at, names in enumerate(zip(events.train, *trains, strict=True)):
            for name in set(names) - {""}:
                self._of_train[name].append(at)

    def events(self, table: Table, row: int, column: str, kind: str) -> list[int]:
        """The arrivals or departures, at the row's station, of the train in `column`."""
        train, station = table[column][row], table["station"][row]
        if train not in self._of_train:
            raise table.error(row, column, f"is not a train; {suggest(train, self._of_train)}")
        own = [at for at in self._of_train[train] if self._events.kind[at] == kind]
        found = [at for at in own if any(names[at] == station for names in self._stations)]
        if not found:
            remedy = suggest(station, self._events.station[own])
            raise table.error(row, "station", f"has no {kind} of {train}; {remedy}")
        return found
