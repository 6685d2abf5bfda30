"""TimPassLib: a folder with Config.csv, Events.csv, Activities.csv and OD.csv."""

from pathlib import Path

from railsolve.errors import InputError, notice
from railsolve.formats.table.header import Column
from railsolve.railway.activities import Network

from .config import read_config
from .rows import activities_of, events_of, read_columns, read_od

EVENTS = [
    Column("id", "integer"),
    *(Column(name) for name in ("type", "stop", "line")),
    Column("direction", optional=True),
    Column("repetition", "integer", optional=True, default=1),
]
ACTIVITIES = [
    Column("id", "integer"),
    Column("type"),
    *(Column(name, "integer") for name in ("from", "to", "lower", "upper")),
    Column("weight", "number", optional=True, default=0.0, minimum=0),
]


def is_timpasslib(path: Path) -> bool:
    """Whether the folder has at least two of Config, Events and Activities."""
    present = [name for name in ("Config", "Events", "Activities") if _file(path, name)]
    return len(present) > 1


def read_timpasslib(
    folder: Path, period: int | None, encoding: str | None
) -> tuple[Network, Path | None]:
    """The network, and the file of its timetable if it has one. An unstated time unit is 0."""

    def needed(name: str) -> Path:
        if file := _file(folder, name):
            return file
        raise InputError(f"{folder}: {name}.csv is missing; a TimPassLib data set needs it")

    config = read_config(_file(folder, "Config") or folder / "Config.csv", encoding)
    events = events_of(read_columns(needed("Events"), EVENTS, encoding))
    activities = activities_of(read_columns(needed("Activities"), ACTIVITIES, encoding), events)
    if not (od := _file(folder, "OD")) and not activities.weight.any():
        notice(f"{folder}: OD.csv is missing, so there is no passenger demand")
    network = Network(
        events,
        activities,
        period or config.period(),
        demand=read_od(od, encoding) if od else None,
        change_penalty=config.number("ean_change_penalty", 0.0, 0),
        units_per_minute=config.number("time_units_per_minute", 0.0, 1e-6),
        source="timpasslib",
    )
    return network, _file(folder, "Timetable")


def _file(folder: Path, name: str) -> Path | None:
    files = sorted(folder.glob("*")) if folder.is_dir() else []
    return next((file for file in files if file.name.lower() == f"{name}.csv".lower()), None)
