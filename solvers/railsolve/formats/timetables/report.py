"""All that a problem would assume about a timetable, as counts, lists and tables for `inspect`."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from railsolve.errors import InputError
from railsolve.formats.table import write_table
from railsolve.railway.events import EventNetwork
from railsolve.railway.passing import paths_of
from railsolve.railway.timetable import Timetable
from railsolve.railway.trains import copies, handovers, portions
from railsolve.units import format_clock

from .track import write_track

Rows = list[dict[str, Any]]


def contents(timetable: Timetable) -> dict[str, Rows]:
    """The routes and stations that were read, and the dates that there are to choose from."""
    stations, calls = timetable.stations, np.bincount(timetable.calls.station).tolist()
    places = zip(
        stations.id, stations.name, stations.lat.tolist(), stations.lon.tolist(), calls, strict=True
    )
    return {
        "routes": [
            {"route": name, "trains": n}
            for name, n in sorted(Counter(timetable.trains.route).items())
            if name
        ],
        "dates": [{"date": str(day), "trains": n} for day, n in timetable.known.dates()],
        "stations": [
            {
                "id": id,
                "name": name,
                "lat": lat if lat == lat else None,
                "lon": lon if lon == lon else None,
                "calls": n,
            }
            for id, name, lat, lon, n in places
        ],
    }


def assumptions(read: Timetable, network: EventNetwork) -> dict[str, int]:
    """How much of each kind was derived, for the timetable as it was read and its network."""
    assert network.source is not None
    timetable, links = network.source.timetable, Counter(network.links.kind.tolist())
    sections, found = timetable.known.track.sections.values(), handovers(timetable)
    return {
        "copies": len(copies(read)),
        "through_connections": int(found.through.sum()),
        "coupled_trains": len({train for group in portions(timetable) for train in group}),
        "sections": len(sections),
        "single_track_sections": sum(section.tracks == 1 for section in sections),
        "passing_times": int(network.events.passing.sum()) // 2,
        "turns": links["turn"],
        "transfers": links["transfer"],
        "published_transfers": int((timetable.pairings.kind == "transfer").sum()),
        "headways": links["headway"] + links["single_track"],
    }


def write_report(folder: Path, read: Timetable, network: EventNetwork) -> None:
    """The lists, the track, each train's way over it, and all that ties one train to another."""
    assert network.source is not None
    timetable = network.source.timetable
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}; give --out a folder to write to") from None
    for name, rows in contents(read).items():
        if rows:
            write_table(folder / f"{name}.csv", rows)
    write_track(folder, timetable.known.track)
    paths = paths_of(timetable, timetable.known.track)
    calls, labels = paths.timetable.calls, np.array(paths.timetable.stations.labels(), object)
    write_table(
        folder / "paths.csv",
        {"train": timetable.trains.id[calls.train], "station": labels[calls.station]}
        | {n: list(map(format_clock, getattr(calls, n).tolist())) for n in ("arrival", "departure")}
        | {"passing": paths.passing},
    )
    ids = timetable.trains.id
    found = handovers(timetable)
    related = [("copy of", read.trains.id[a], read.trains.id[b]) for a, b in copies(read).items()]
    related += [
        ("coupled to", ids[b], ids[group[0]]) for group in portions(timetable) for b in group[1:]
    ]
    related += [
        ("runs through as" if through else "turns into", ids[a], ids[b])
        for a, b, through in zip(found.arriving, found.departing, found.through, strict=True)
    ]
    titles = {"train": 1, "relation": 0, "other_train": 2}
    write_table(
        folder / "relations.csv", {n: [row[at] for row in related] for n, at in titles.items()}
    )
    events, links = network.events, network.links
    write_table(
        folder / "links.csv",
        {
            "kind": links.kind,
            "from_train": events.train[links.source],
            "to_train": events.train[links.target],
            "station": events.station[links.target],
            "time": list(map(format_clock, events.time[links.target].tolist())),
            "minimum": links.minimum.round(3),
            "buffer": network.buffer.round(3),
        },
    )
