"""The folder of `solve --out`: the disposition timetable, and the decisions behind it."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from railsolve.columns import Integers
from railsolve.formats.networks.rows import write_rows
from railsolve.formats.plans.event_tables import key_columns
from railsolve.formats.table import write_table
from railsolve.formats.table.writer import TableData
from railsolve.formats.timetables.source import write_source
from railsolve.problems.timetabling.parameters import TimetablingParameters
from railsolve.problems.timetabling.write import folder as periodic
from railsolve.units import format_clock, format_seconds

from ..check import Replay, replays
from ..instance import Day, Instance
from ..parameters import DelayManagementParameters
from ..read.disposition import DISPOSITION_FILE
from ..read.scenarios import KINDS
from ..solution import Disposition, SourceDelay

DECISIONS = ("time", "station", "decision", "train", "other_train", "delay", "passengers")


def write(
    instance: Instance, params: DelayManagementParameters, solution: Disposition, folder: Path
) -> None:
    """The first scenario in full, and a row for each if there are more."""
    day = instance.day_of(solution.timetable)
    replay = next(replays(day, params, solution))
    write_table(folder / DISPOSITION_FILE, _calls(day, replay))
    rows = sorted(_decisions(day, replay), key=lambda row: row[:5])
    decisions = {name: [row[at] for row in rows] for at, name in enumerate(DECISIONS)}
    decisions["time"] = [format_clock(seconds / 60) for seconds in decisions["time"]]
    write_table(folder / "decisions.csv", decisions)
    if solution.source_delays:
        write_table(folder / "source_delays.csv", _sources(day, solution.source_delays[0]))
    if len(solution.delays) > 1:
        scores = (one.metrics() for one in replays(day, params, solution))
        write_table(
            folder / "scenarios.csv", [{"scenario": n} | s for n, s in enumerate(scores, 1)]
        )
    if day.source:
        write_source(folder, day.source.at(replay.time / 60))
    if instance.from_lintim:
        order = np.argsort(day.origins.id)
        times = day.origins.id[order], replay.time[order]
        write_rows(folder / "Timetable-disposition.tim", "# event-id; time", *times)
    if solution.timetable and instance.network:
        (folder / "timetable").mkdir(exist_ok=True)
        periodic.write(
            instance.network, TimetablingParameters(), solution.timetable, folder / "timetable"
        )


def _calls(day: Day, replay: Replay) -> TableData:
    events = day.events
    arrives = events.kind == "arrival"
    goes_on = ~day.starts & ~arrives & np.roll(arrives, 1)
    call, first = np.cumsum(~goes_on) - 1, np.flatnonzero(~goes_on)
    table: dict[str, Any] = {"train": events.train[first], "station": events.station[first]}
    cells = {"": _clocks(replay.time), "_delay": (replay.delay / 60).round(2)}
    for suffix, values in cells.items():
        for kind, chosen in (("arrival", arrives), ("departure", ~arrives)):
            table[kind + suffix] = column = np.full(len(first), None, object)
            column[call[chosen]] = values[chosen]
    return table | ({"passing": events.passing[first]} if events.passing.any() else {})


def _sources(day: Day, listed: list[SourceDelay]) -> TableData:
    """In the form that `source_delays` reads."""
    events, words = day.events, {meaning: word for word, meaning in KINDS.items()}
    at = np.array([event for event, _, _ in listed], np.int64)

    return {
        "train": events.train[at],
        "station": events.station[at],
        "kind": [words[events.kind[event], on_the_way] for event, on_the_way, _ in listed],
        "visit": np.array(key_columns(day)["visit"])[at],
        "delay": [format_seconds(seconds) for _, _, seconds in listed],
    }


def _clocks(seconds: Integers) -> Any:
    distinct, which = np.unique(seconds, return_inverse=True)
    return np.array([format_clock(second / 60) for second in distinct.tolist()], object)[which]


def _decisions(day: Day, replay: Replay) -> Iterator[tuple[Any, ...]]:
    """Rows that read as a sentence: `train` does this about `other_train`."""
    events, transfers, headways = day.events, day.transfers, day.headways

    def row(event: int, decision: str, other: int, passengers: float | None) -> tuple[Any, ...]:
        trains, late = (
            (events.train[event], events.train[other]),
            round(replay.delay[event] / 60, 2),
        )
        return int(replay.time[event]), events.station[event], decision, *trains, late, passengers

    for decision, chosen in (("wait for", replay.held), ("leave without", replay.missed)):
        for at in np.flatnonzero(chosen).tolist():
            yield row(
                transfers.target[at], decision, transfers.source[at], transfers.passengers[at]
            )
    # A pair's first row of the planned order ends at the departure that now comes first.
    planned = np.flatnonzero(~headways.swapped)
    first = planned[np.unique(headways.pair[planned], return_index=True)[1]]
    for at in first[replay.out_of_order].tolist():
        yield row(headways.target[at], "go before", headways.source[at], None)
