"""Find the events that a row of a user's table names by train and station."""

from railsolve.errors import suggest
from railsolve.formats.table import Table
from railsolve.railway.events import TAG, EventNetwork
from railsolve.railway.names import Names


class EventFinder:
    """Trains and stations go by their names in the network, or by a feed's ids."""

    def __init__(self, network: EventNetwork) -> None:
        self._network, self._of_train = network, network.events_by_name()
        self._trains = Names(self._of_train)

    def events(self, table: Table, row: int, column: str, kind: str) -> list[int]:
        """The arrivals or departures, at the row's station, of the train in `column`."""
        events, given = self._network.events, table["station"][row]
        if (train := self._trains.get(table[column][row], table.name)) is None:
            remedy = suggest(table[column][row], self._of_train)
            raise table.error(row, column, f"is not a train; {remedy}")
        own = [at for at in self._of_train[train] if events.kind[at] == kind]
        station = self._network.station_names.get(given, table.name) or given
        found = [
            at
            for at in own
            if station in (events.station[at], events.station[at].partition(TAG)[0])
        ]
        if not found:
            remedy = suggest(given, events.station[own])
            raise table.error(row, "station", f"has no {kind} of {train}; {remedy}")
        return found
