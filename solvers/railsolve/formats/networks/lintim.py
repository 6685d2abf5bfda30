"""LinTim: a data set's folder, with its periodic network or the one expanded over time."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from railsolve.errors import InputError
from railsolve.formats.table.header import Column
from railsolve.railway.activities import Network

from .config import Config, read_config
from .rows import activities_of, as_table, events_of, read_columns, read_od, read_rows
from .timpasslib import ACTIVITIES, EVENTS

FILES = {
    "default_stops_file": "basis/Stop.giv",
    "default_od_file": "basis/OD.giv",
    "default_events_periodic_file": "timetabling/Events-periodic.giv",
    "default_activities_periodic_file": "timetabling/Activities-periodic.giv",
    "default_timetable_periodic_file": "timetabling/Timetable-periodic.tim",
    "default_events_expanded_file": "delay-management/Events-expanded.giv",
    "default_activities_expanded_file": "delay-management/Activities-expanded.giv",
    "default_timetable_expanded_file": "delay-management/Timetable-expanded.tim",
}
"""Where each file is, unless the setting of that name says otherwise."""
_PASSENGERS = Column("passengers", "number", minimum=0)
_PERIODIC_ID = Column("periodic_id", "integer")
_EXPANDED_EVENTS = [
    Column("id", "integer"),
    _PERIODIC_ID,
    Column("type"),
    Column("time", "number"),
    _PASSENGERS,
    Column("stop", optional=True),
]
_EXPANDED_ACTIVITIES = [ACTIVITIES[0], _PERIODIC_ID, *ACTIVITIES[1:]]


def is_lintim(path: Path) -> bool:
    """Whether the path is a folder with LinTim's configuration or one of its event files."""
    telltales = ["basis/Config.cnf", *(name for name in FILES.values() if "Events" in name)]
    return path.is_dir() and any(_find(path, name) for name in telltales)


def config_of(folder: Path, encoding: str | None = None) -> Config:
    """The settings in a data set's basis/Config.cnf and the files that it includes."""
    return read_config(_find(folder, "basis/Config.cnf") or folder / "basis/Config.cnf", encoding)


def read_lintim(
    folder: Path, period: int | None, expanded: bool, encoding: str | None
) -> tuple[Network, Path | None]:
    """The network, and the file of its timetable if it has one. An unstated time unit is 0."""
    config = config_of(folder, encoding)
    names = {key: config.values.get(key, (name,))[0] for key, name in FILES.items()}

    def file(what: str) -> Path | None:
        return _find(folder, names[f"default_{what}_file"])

    def needed(what: str) -> Path:
        if found := file(what):
            return found
        name = names[f"default_{what}_file"]
        raise InputError(f"{folder}: {name} is missing; build that network in LinTim first")

    periodic = None
    if file("events_periodic") or not file("events_expanded"):
        columns = [*EVENTS[:4], _PASSENGERS, *EVENTS[4:]]
        periodic = events_of(read_columns(needed("events_periodic"), columns, encoding))
    units = config.number("time_units_per_minute", 0.0, 1e-6)
    penalty = config.number("ean_change_penalty", 0.0, 0)
    if periodic is not None and not expanded:
        table = read_columns(needed("activities_periodic"), ACTIVITIES, encoding)
        network = Network(periodic, activities_of(table, periodic), period or config.period())
        network = replace(network, change_penalty=penalty, units_per_minute=units)
    else:
        network = _expanded(needed("events_expanded"), needed("activities_expanded"), encoding)
        network = replace(network, change_penalty=penalty * 60 / (units or 1))
        if periodic is not None:
            row = {event: at for at, event in enumerate(periodic.id.tolist())}
            rows = np.array([row.get(event, -1) for event in network.events.periodic_id.tolist()])
            lines = {
                n: np.where(rows < 0, "", vars(periodic)[n][rows]) for n in ("line", "direction")
            }
            network = replace(network, events=replace(network.events, **lines))
    od, stops = file("od"), file("stops")
    stop_rows = read_rows(stops, encoding) if stops else []
    network = replace(
        network,
        demand=read_od(od, encoding) if od else None,
        stop_names={row[0]: row[2] for _, row in stop_rows if len(row) > 2},
        source="lintim",
    )
    return network, file("timetable_periodic" if network.period else "timetable_expanded")


def _expanded(events_file: Path, activities_file: Path, encoding: str | None) -> Network:
    """LinTim counts these times in seconds, whatever the data set's own unit."""
    table = read_columns(events_file, _EXPANDED_EVENTS, encoding)
    events = events_of(table)
    rows = read_rows(activities_file, encoding)
    # Older versions write no upper bound.
    rows = [(line, [*row[:6], "", row[6]] if len(row) == 7 else row) for line, row in rows]
    upper = Column("upper", "number", blanks=True, default=np.inf)
    columns = [upper if column.name == "upper" else column for column in _EXPANDED_ACTIVITIES]
    activities = activities_of(as_table(activities_file, rows, columns), events)
    return Network(events, activities, times=table["time"], units_per_minute=60.0)


def _find(folder: Path, name: str) -> Path | None:
    """The file at its place in a data set, or else directly in the folder."""
    places = [folder / name, folder / Path(name).name]
    return next((place for place in places if os.path.isfile(place)), None)
