"""A network of events with buffers as files: what `solve --out` leaves for the problem `delays`.

events = trip_events(names, origins, destinations, departures, arrivals, km=km, vehicles=units)
links = Links(source=2 * feeder + 1, target=2 * successor, minimum=turn_minutes)
write_buffers(folder, EventNetwork(events, links))

A plan with stops fills in `TimedEvents` itself. A cyclic plan leaves
out the links that wrap around the end of its day or week.
"""

from pathlib import Path
from typing import Literal

import numpy as np

from railsolve.columns import Integers, Texts
from railsolve.errors import naming, suggest
from railsolve.formats.table import Column, Table, TableOptions, read_table, write_table
from railsolve.formats.yaml_file import read_yaml
from railsolve.parameters import Settings
from railsolve.railway.events import LINK_KINDS, EventNetwork, Links, TimedEvents

EVENTS, LINKS, VERSION = "buffer_events.csv", "buffer_links.csv", "buffers.yaml"
LONGEST = 1e6
EVENT_COLUMNS = [
    Column("id"),
    Column("train"),
    Column("station", blanks=True),
    Column("kind"),
    Column("minute", "duration", minimum=-LONGEST, maximum=LONGEST),
    Column("supplement", "duration", optional=True, default=0.0, minimum=0, maximum=LONGEST),
    Column("km", "number", optional=True, minimum=0, maximum=LONGEST),
    Column("vehicles", "number", optional=True, default=1.0, minimum=0, maximum=1000),
    Column("weight", "number", optional=True, minimum=0, maximum=1e12),
    Column("disturbance", "duration", optional=True, minimum=0, maximum=LONGEST),
    Column("lat", "number", optional=True, minimum=-90, maximum=90),
    Column("lon", "number", optional=True, minimum=-180, maximum=180),
]
LINK_COLUMNS = [
    Column("source"),
    Column("target"),
    Column("minimum", "duration", minimum=-LONGEST, maximum=LONGEST),
    Column("kind", optional=True, default="turn"),
    Column("max_wait", "duration", optional=True, default=np.inf, minimum=0),
]


class _Version(Settings):
    version: Literal[1]


def holds_buffers(path: Path) -> bool:
    """Whether the folder holds an event network, as `solve --out` writes it."""
    return (path / EVENTS).is_file()


def write_buffers(folder: Path, network: EventNetwork) -> None:
    """Write the network's events, its links and the format's version into the folder."""
    events, links = network.events, network.links
    if len(events) and len(set(network.trains)) < len(network.trains):
        raise ValueError("each train needs a name of its own, and its events in a row")
    numbers = {column.name: getattr(events, column.name) for column in EVENT_COLUMNS[5:]}
    write_table(
        folder / EVENTS,
        {
            "id": range(1, len(events) + 1),
            "train": events.train,
            "station": events.station,
            "kind": events.kind,
            "minute": events.time.round(10),
            **{name: row.round(10) for name, row in numbers.items() if not np.isnan(row).all()},
        },
    )
    write_table(
        folder / LINKS,
        {
            "source": links.source + 1,
            "target": links.target + 1,
            "minimum": links.minimum.round(10),
            "kind": links.kind,
            "max_wait": np.where(np.isinf(links.max_wait), np.nan, links.max_wait),
        },
    )
    (folder / VERSION).write_text("version: 1\n", encoding="utf-8")


def read_buffers(folder: Path, options: TableOptions | None = None) -> EventNetwork:
    """The event network in a folder. Links that form a cycle are an InputError."""
    if (folder / VERSION).exists():
        read_yaml(folder / VERSION).parsed(_Version)
    table = read_table(folder / EVENTS, EVENT_COLUMNS, options)
    table.require_unique("id")
    rows = by_train(table["train"])
    values = {column.name: table[column.name] for column in EVENT_COLUMNS[1:]}
    values["kind"] = one_of(table, "kind", ("departure", "arrival"))
    events = TimedEvents(time=values.pop("minute"), **values).take(rows)
    duration, back = EventNetwork(events).duration, np.argsort(rows)
    table.refuse(
        (duration < -1e-6)[back],
        "minute",
        "is before the train's previous event; list each train's events in running order",
    )
    table.refuse(
        (duration < events.supplement - 1e-6)[back],
        "supplement",
        "is more than the time since the train's previous event; lower it",
    )
    if not (folder / LINKS).exists():
        return EventNetwork(events)
    position = {name: at for at, name in enumerate(table["id"][rows])}
    links = read_table(folder / LINKS, LINK_COLUMNS, options, allow_empty=True)
    network = EventNetwork(events, _links(links, position))
    with naming(folder / LINKS):
        _ = network.order
    return network


def by_train(train: Texts) -> Integers:
    """The rows in the order that brings each train's together, and otherwise keeps theirs."""
    seen: dict[str, int] = {}
    return np.argsort([seen.setdefault(name, len(seen)) for name in train], kind="stable")


def one_of(table: Table, column: str, choices: tuple[str, ...]) -> Texts:
    """A column of words from a fixed list, in any letter case."""
    words = np.array([word.casefold() for word in table[column]], object)
    for row, word in enumerate(words):
        if word not in choices:
            raise table.error(row, column, f"is not known; {suggest(word, choices)}")
    return words


def _links(table: Table, position: dict[str, int]) -> Links:
    ends = []
    for column in ("source", "target"):
        ends.append(np.array([position.get(name, -1) for name in table[column]], np.int64))
        table.refuse(ends[-1] < 0, column, f"is not an event; use an id of {EVENTS}")
    kind = one_of(table, "kind", LINK_KINDS)
    return Links(ends[0], ends[1], table["minimum"], kind, table["max_wait"])
