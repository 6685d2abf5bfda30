"""A network of events with buffers as files: what `solve --out` leaves for the problem `delays`.

events = trip_events(names, origins, destinations, departures, arrivals, km=km, vehicles=units)
links = Links(source=2 * feeder + 1, target=2 * successor, minimum=turn_minutes)
write_buffers(folder, EventNetwork(events, links))

A plan with stops fills in `TimedEvents` itself. A cyclic plan leaves
out the links that wrap around the end of its day or week.
"""

import json
import shutil
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from railsolve.columns import Integers, Texts
from railsolve.errors import InputError, naming, notice, suggest
from railsolve.formats.table import Column, Table, TableOptions, read_table, write_table
from railsolve.formats.timetables.gtfs.writer import Run
from railsolve.formats.timetables.source import holds_source, read_source, write_source
from railsolve.formats.yaml_file import read_yaml
from railsolve.numerics.distributions import DistributionName
from railsolve.parameters import Duration, Settings
from railsolve.railway.events import LINK_KINDS, EventNetwork, Law, Links, Source, TimedEvents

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
    Column("passing", "flag", optional=True, default=False),
    Column("tracks", "integer", optional=True, default=2, minimum=1),
    Column("runs_on", "flag", optional=True, default=False),
]
_CALL_EVENTS = [Column(f"{kind}_event", optional=True) for kind in ("arrival", "departure")]
LINK_COLUMNS = [
    Column("source"),
    Column("target"),
    Column("minimum", "duration", minimum=-LONGEST, maximum=LONGEST),
    Column("kind", optional=True, default="turn"),
    Column("max_wait", "duration", optional=True, default=np.inf, minimum=0),
    Column("passengers", "number", optional=True, default=1.0, minimum=0, maximum=1e12),
    Column("next_train", "duration", optional=True, default=120.0, minimum=0, maximum=LONGEST),
]


class _About(Settings):
    version: Literal[1, 2]
    distribution: DistributionName = "exponential"
    cap: Duration | None = None
    rho: Annotated[float, Field(ge=0, le=1)] | tuple[tuple[float, ...], ...] | str = 0.0
    """As text, the name of a file in the folder."""
    by_trip: bool = False
    """A plan of vehicles, whose events leave out the stops and the track of its timetable."""


def holds_buffers(path: Path) -> bool:
    """Whether the folder holds an event network, as `solve --out` writes it."""
    return (path / EVENTS).is_file()


def states_law(folder: Path) -> bool:
    """Whether the folder names the distribution of its disturbances, as version 1 does not."""
    about = folder / VERSION
    return about.exists() and "distribution" in read_yaml(about).parsed(_About).model_fields_set


def is_by_trip(folder: Path) -> bool:
    """Whether the folder's events are only the ends of the trips of the timetable that it keeps."""
    return (folder / VERSION).exists() and read_yaml(folder / VERSION).parsed(_About).by_trip


def write_buffers(folder: Path, network: EventNetwork, runs: list[Run] | None = None) -> None:
    """Write the network's events, links and law, and the timetable that it came from.

    `runs` are the stretches of that timetable that the plan runs, if not all.
    """
    events, links = network.events, network.links
    if len(events) and len(set(network.trains)) < len(network.trains):
        raise ValueError("each train needs a name of its own, and its events in a row")
    numbers = {column.name: getattr(events, column.name) for column in EVENT_COLUMNS[5:-3]}
    write_table(
        folder / EVENTS,
        {
            "id": range(1, len(events) + 1),
            "train": events.train,
            "station": events.station,
            "kind": events.kind,
            "minute": events.time.round(10),
            **{name: row.round(10) for name, row in numbers.items() if not np.isnan(row).all()},
            **_unusual(events, EVENT_COLUMNS[-3:]),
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
            **_unusual(links, LINK_COLUMNS[-2:]),
        },
    )
    law = network.law
    if isinstance(law.rho, Path):
        law = law._replace(rho=shutil.copyfile(law.rho, folder / f"rho{law.rho.suffix}").name)
    about = {"version": 2, **law._asdict()} | ({} if runs is None else {"by_trip": True})
    (folder / VERSION).write_text(
        "".join(f"{k}: {json.dumps(v)}\n" for k, v in about.items()), encoding="utf-8"
    )
    if source := network.source:
        ids = (np.where(at < 0, np.nan, at + 1) for at in (source.arrival, source.departure))
        columns = {column.name: own for column, own in zip(_CALL_EVENTS, ids, strict=True)}
        write_source(folder, source.at(events.time), runs, columns)


def _unusual(rows: Any, columns: list[Column]) -> dict[str, np.ndarray]:
    values = {column: getattr(rows, column.name) for column in columns}
    return {column.name: own for column, own in values.items() if (own != column.default).any()}


def read_buffers(folder: Path, options: TableOptions | None = None) -> EventNetwork:
    """The event network in a folder. Links that form a cycle are an InputError."""
    law = _law(folder) if (folder / VERSION).exists() else Law()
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
    if not (len(EventNetwork(events).departures) and len(EventNetwork(events).destinations)):
        raise InputError(
            f"{table.name}: runs_on: no train begins or ends; set it to no where one does"
        )
    position = {name: at for at, name in enumerate(table["id"][rows])}
    network = EventNetwork(events, source=_source(folder, position), law=law)
    if not (folder / LINKS).exists():
        return network
    links = read_table(folder / LINKS, LINK_COLUMNS, options, allow_empty=True)
    network = replace(network, links=_links(links, position))
    with naming(folder / LINKS):
        _ = network.order
    return network


def _law(folder: Path) -> Law:
    about = read_yaml(folder / VERSION).parsed(_About)
    rho: Any = about.rho
    if isinstance(rho, str) and not (rho := folder / Path(rho).name).is_file():
        raise InputError(f"{folder / VERSION}: rho: there is no file {rho}; put it back")
    return Law(about.distribution, about.cap, rho)


def _source(folder: Path, position: dict[str, int]) -> Source | None:
    if not holds_source(folder):
        return None
    timetable, calls = read_source(folder, *_CALL_EVENTS)
    ids = [calls[column.name] for column in _CALL_EVENTS]
    if gone := {*ids[0], *ids[1]} - {"", *position}:
        notice(f"{folder / EVENTS}: lacks event {min(gone)} of its timetable, which is left out")
    arrival, departure = (np.array([position.get(name, -1) for name in own]) for own in ids)
    return Source(timetable, arrival, departure) if not gone and arrival.max() >= 0 else None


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
    return Links(
        ends[0], ends[1], table["minimum"], kind, *(table[c.name] for c in LINK_COLUMNS[4:])
    )
