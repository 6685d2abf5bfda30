"""The track as two tables, which `inspect --out` writes and `instance.track` takes back."""

import math
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from railsolve.errors import InputError, listed, notice
from railsolve.formats import vocabulary
from railsolve.formats.table import Column, Table, TableOptions, read_table, write_table
from railsolve.formats.table.reader import has_columns, table_named
from railsolve.railway.names import Names
from railsolve.railway.timetable import Timetable
from railsolve.railway.track import Pair, Section, Track, Way, pair

THEN = ">"
_ENDS = [Column("from", aliases=vocabulary.ORIGIN), Column("to", aliases=vocabulary.DESTINATION)]
TABLES = {
    "sections": [
        *_ENDS,
        Column("tracks", "integer", blanks=True, minimum=1, maximum=100),
        Column("km", "number", optional=True, minimum=0, maximum=20_000),
        Column("evidence", optional=True),
    ],
    "ways": [*_ENDS, Column("via", blanks=True), Column("evidence", optional=True)],
}


def write_track(folder: Path, track: Track) -> None:
    """sections.csv has the line between neighbours, and ways.csv what each run passes."""
    sections, ways = sorted(track.sections.items()), sorted(track.ways.items())
    write_table(
        folder / "sections.csv",
        {"from": [ends[0] for ends, _ in sections], "to": [ends[1] for ends, _ in sections]}
        | {
            name: [getattr(s, name) for _, s in sections]
            for name in ("tracks", "km", "trains", "evidence")
        },
    )
    write_table(
        folder / "ways.csv",
        {
            "from": [ends[0] for ends, _ in ways],
            "to": [ends[1] for ends, _ in ways],
            "via": [f" {THEN} ".join(way.via) for _, way in ways],
            "evidence": [way.evidence for _, way in ways],
        },
    )


def with_track(timetable: Timetable, path: Path, options: TableOptions) -> Timetable:
    """The timetable with what the tables at `path` state: a folder, a workbook, or one of them."""
    stations, known = timetable.stations, timetable.known
    names, tables = Names(stations.labels(), stations.ids()), _tables(path, options)
    sections, ways = dict(known.track.sections), dict(known.track.ways)
    junctions: set[str] = set()
    if (table := tables.get("sections")) is not None:
        for at, (ends, row) in enumerate(zip(_ends(table, names), table.rows(), strict=True)):
            junctions.update(ends)
            evidence = row["evidence"] or f"stated in {Path(table.where(at)).name}"
            sections[pair(*ends)] = Section(row["km"], row["tracks"], math.nan, 0, evidence)
            # A section is no way past other stations, unless the table of ways says that it is.
            ways.pop(pair(*ends), None)
    if (table := tables.get("ways")) is not None:
        for at, (ends, row) in enumerate(zip(_ends(table, names), table.rows(), strict=True)):
            served = all(names.get(end) for end in ends)
            via = _via(table, at, ends, names, junctions) if served else []
            way = tuple(via if ends == pair(*ends) else via[::-1])
            ways[pair(*ends)] = Way(way, row["evidence"] or "stated")
    passed = {name for way in ways.values() for name in way.via}
    named = {name for ends in (*sections, *ways) for name in ends}
    if strangers := sorted(name for name in named - passed if not names.get(name)):
        if strangers == sorted(named):
            raise InputError(
                f"{path}: none of its stations is in the timetable; use its names or ids"
            )
        notice(f"{path}: no train stops at or passes {listed(strangers)}; their rows are not used")
    return replace(timetable, known=replace(known, track=Track(sections, ways)))


def _tables(path: Path, options: TableOptions) -> dict[str, Table]:
    reading, found = options.model_copy(update={"sheet": None, "columns": {}}), {}
    for name, columns in TABLES.items():
        lone = path if path.is_file() and has_columns(path, columns, reading) else None
        if file := table_named(path, name, reading) or lone:
            found[name] = read_table(file, columns, reading, sheet=name, allow_empty=True)
    if not found:
        raise InputError(
            f"{path}: no table of sections (from, to, tracks) or of ways (from, to, via); "
            "`railbench inspect TIMETABLE --out DIR` writes both"
        )
    return found


def _ends(table: Table, names: Names) -> list[Pair]:
    found: list[Pair] = []
    seen: dict[Pair, int] = {}
    for at, given in enumerate(zip(table["from"], table["to"], strict=True)):
        one, other = (names.get(name, table.name) or name for name in given)
        if one == other:
            raise table.error(at, "to", "is the station that it starts from; name its neighbour")
        if (first := seen.setdefault(pair(one, other), at)) != at:
            raise table.error(at, "to", f"makes the same pair as {table.where(first)}; keep one")
        found.append((one, other))
    return found


def _via(table: Table, row: int, ends: Pair, names: Names, junctions: Collection[str]) -> list[str]:
    given = [name.strip() for name in table["via"][row].split(THEN) if name.strip()]
    via = [names.get(name, table.name) or name for name in given]
    for name in via:
        if name not in junctions and not names.get(name):
            remedy = f"part stations by '{THEN}', and list a junction's sections in sections.csv"
            raise table.error(row, "via", f"has '{name}', which is no station; {remedy}")
    if len({*via, *ends}) < len(via) + 2:
        raise table.error(row, "via", "comes to a station twice; list those between the ends once")
    return via
