"""What a path holds: its format, its size, and what reading it assumed, repaired or left out."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from railsolve.catalogue import AnyProblem, find_problem, problem_names
from railsolve.errors import InputError, collect_notices
from railsolve.formats.demand import DEMAND, read_demand
from railsolve.formats.networks import NetworkOptions, data_set_around, is_network, load_network
from railsolve.formats.table import TableOptions
from railsolve.formats.table.header import best_headers
from railsolve.formats.table.reader import find_table, has_columns
from railsolve.formats.table.sheets import read_sheets
from railsolve.formats.timetables import (
    TimetableOptions,
    is_gtfs,
    is_timetable,
    load_timetable,
    report,
    without_copies,
)
from railsolve.formats.timetables.table import CALLS
from railsolve.parameters import Settings
from railsolve.railway.links import DelayRules
from railsolve.railway.published import timetable_network
from railsolve.validation import validated


@dataclass(frozen=True)
class Inspection:
    kind: str
    """gtfs, pesplib, timpasslib, lintim, timetable, demand, records, or a problem's name."""
    counts: dict[str, int]
    warnings: list[str]
    assumed: dict[str, int] = field(default_factory=dict)
    """For a timetable: how much of each kind the problems derive from it."""
    contents: dict[str, list[dict[str, Any]]] = field(default_factory=dict)
    """For a timetable: its routes, dates and stations."""


class _RailwayOptions(DelayRules, TimetableOptions):
    pass


_WHOLE_FOLDER = "for an instance of several tables, give their folder"
Found = tuple[str, Mapping[str, int]] | tuple[str, Mapping[str, int], Any, Any]
"""The fields of an Inspection, without its warnings."""


def inspect(path: Path, options: Mapping[str, Any], out: Path | None = None) -> Inspection:
    """Read `path` as whatever it holds. `options` are the reader's, without `instance.`.

    For a timetable, `out` is a folder for the tables and the map of what is assumed.
    """
    if not path.exists():
        raise InputError(f"{path}: no such file or folder; check the path")
    failures = []
    for read in _readers(path, dict(options), out):
        with collect_notices() as warnings:
            try:
                kind, counts, *more = read()
            except InputError as error:
                failures.append(error)
                continue
        if out and not more:
            raise InputError(f"{path}: --out is for a feed or a timetable table; leave it out")
        return Inspection(
            kind, {name: int(count) for name, count in counts.items()}, warnings, *more
        )
    raise failures[0] if failures else _unknown(path)


def _readers(
    path: Path, options: dict[str, Any], out: Path | None
) -> Iterator[Callable[[], Found]]:
    """The readers that recognise the path, the most particular first."""
    if is_network(path):
        yield partial(_network, path, options)
        return
    if is_gtfs(path):
        yield partial(_timetable, "gtfs", path, options, out)
        return
    problems = [find_problem(name) for name in problem_names()]
    with collect_notices():
        owners = [p for p in problems if p.recognises and p.recognises(path)]
    yield from (partial(_instance, problem, path, options) for problem in owners)
    if owners:
        return
    general = {name: value for name, value in options.items() if name in TableOptions.model_fields}
    tables = _options(TableOptions, general)
    if _holds_records(path, tables):
        yield partial(_records, path, options)
    elif is_timetable(path, TimetableOptions(**general)):
        yield partial(_timetable, "timetable", path, options, out)
    elif demand := find_table(path, DEMAND, tables):
        yield partial(_demand, demand, options)
    elif tables.columns:
        # A problem cannot recognise headers that are mapped, but it can try to read them.
        mapped = [problem for problem in problems if "columns" in problem.options.model_fields]
        yield partial(_timetable, "timetable", path, options, out)
        yield from (partial(_instance, problem, path, options) for problem in mapped)


def _network(path: Path, options: dict[str, Any]) -> Found:
    network = load_network(path, _options(NetworkOptions, options))
    return network.source, network.counts()


def _timetable(kind: str, path: Path, options: dict[str, Any], out: Path | None) -> Found:
    chosen = _options(_RailwayOptions, options)
    read = load_timetable(path, chosen)
    network = timetable_network(without_copies(path, read, chosen), chosen)
    if out and network.source:
        from railsolve.diagrams.map import track_map  # Plotly is slow to import.

        report.write_report(out, read, network)
        figure = track_map(
            network.source.timetable.known.track, f"The track assumed for {path.name}"
        )
        figure.write_html(out / "map.html", div_id="map")
    return kind, read.counts(), report.assumptions(read, network), report.contents(read)


def _demand(path: Path, options: dict[str, Any]) -> Found:
    demand = read_demand(path, _options(TableOptions, options))
    stations, passengers = {*demand.origin, *demand.destination}, round(demand.passengers.sum())
    return "demand", {"od_pairs": len(demand), "stations": len(stations), "passengers": passengers}


def _holds_records(path: Path, options: TableOptions) -> bool:
    """Whether it is a table of planned times, with actual ones or delays beside them."""
    from railsolve.problems.delays.read.estimation.layouts import RECORDS

    if not has_columns(path, RECORDS, options):
        return False
    with collect_notices():
        found = best_headers(read_sheets(path, options.encoding), RECORDS, options.columns)[0].found
    observed = any(name.startswith("actual") or "delay" in name for name in found)
    return observed and any(name.startswith(("planned", "working")) for name in found)


def _records(path: Path, options: dict[str, Any]) -> Found:
    from railsolve.problems.delays.read.estimation.options import EstimationOptions
    from railsolve.problems.delays.read.estimation.records import read_records

    return "records", read_records(path, _options(EstimationOptions, options)).counts


def _instance(problem: AnyProblem, path: Path, options: dict[str, Any]) -> Found:
    instance = problem.load(path, _options(problem.options, options))
    return problem.name, problem.counts(instance) if problem.counts else {}


def _options(shape: type[Settings], options: dict[str, Any]) -> Any:
    try:
        return validated(shape, options)
    except InputError as error:
        raise InputError(f"instance.{str(error).removeprefix('instance.')}") from None


def _unknown(path: Path) -> InputError:
    if path.is_file():
        if folder := data_set_around(path):
            return InputError(f"{path}: this is one file of a data set; give its folder, {folder}")
        with collect_notices():
            sheets = read_sheets(path)
        if not any(sheet.top for sheet in sheets):
            return InputError(f"{path}: this file is empty; check the path")
        for kind, columns in [("timetable", CALLS), ("demand table", DEMAND)]:
            header = best_headers(sheets, columns, {})[0]
            if len(header.missing) == 1:
                name = header.missing[0].name
                return InputError(
                    f"{header.where(path)}: as a {kind}, it lacks the column '{name}'; add it, or "
                    f"name yours with instance.columns.{name}=HEADER; {_WHOLE_FOLDER}"
                )
    return InputError(
        f"{path}: not a GTFS feed, a PESPlib, TimPassLib or LinTim network, or a table with known "
        "columns; compare it with the templates of `railbench init`, or map your headers, "
        f"as in instance.columns.train=HEADER; {_WHOLE_FOLDER}"
    )
