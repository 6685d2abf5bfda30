"""The folder of `solve --out`: the timetable, and the network, so that it loads as an instance."""

import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from railsolve.columns import Floats
from railsolve.formats.networks import write_pesplib, write_times
from railsolve.formats.networks.rows import write_rows
from railsolve.formats.netzgrafik import write_netzgrafik
from railsolve.formats.table import write_table
from railsolve.formats.table.cells import FORMULA
from railsolve.railway.activities import Network

from ..check import passengers_on
from ..instance import Day, PublishedNetwork
from ..parameters import TimetablingParameters
from ..solution import PESPLIB_FILE, TIMETABLE_FILE, PeriodicTimetable
from .day import write_day


def write(
    network: Network, params: TimetablingParameters, solution: PeriodicTimetable, folder: Path
) -> None:
    """Write the timetable, and the network in a format that loads again."""
    times = solution.by_position(network)
    write_times(folder / TIMETABLE_FILE, network, times)
    if network.source == "pesplib":
        write_pesplib(folder / PESPLIB_FILE, network)
    else:
        _write_timpasslib(folder, network)
    if isinstance(network, PublishedNetwork):
        _write_back(folder, network, times)
    events, activities = network.events, network.activities
    durations = network.durations(times)
    table = {"activity": activities.id, "kind": activities.kind}
    for name, end in (("from", activities.tail), ("to", activities.head)):
        table |= {f"{name}_event": events.id[end], f"{name}_line": events.line[end]}
        table |= {f"{name}_stop": events.stop[end], f"{name}_time": times[end]}
    table |= {"duration": durations, "slack": durations - activities.lower}
    table["weight"] = passengers_on(network, params, durations)
    write_table(
        folder / "durations.csv", {name: row for name, row in table.items() if (row != "").any()}
    )


def _write_back(folder: Path, network: PublishedNetwork, times: Floats) -> None:
    if isinstance(origin := network.origin, Day):
        write_day(folder, network, origin, times)
    elif origin is not None:
        # A ride's first run is what the file shows, however its runs could be renumbered.
        whole = replace(network, intervals=[network.period or 1] * len(network.intervals))
        moved = np.split(whole.shifts(times), network.starts[1:])[: len(origin.rides)]
        write_netzgrafik(folder / "netzgrafik.json", origin, (own.tolist() for own in moved))


def _write_timpasslib(folder: Path, network: Network) -> None:
    events, activities, demand = network.events, network.activities, network.demand
    settings = {
        "period_length": network.period,
        "ean_change_penalty": network.change_penalty,
        "time_units_per_minute": network.units_per_minute,
    }
    write_rows(folder / "Config.csv", "# config_key; value", settings, settings.values())
    write_rows(
        folder / "Events.csv",
        "# event_id; type; stop_id; line_id; line_direction; line_freq_repetition",
        events.id,
        *map(_cells, (events.kind, events.stop, events.line, events.direction)),
        events.repetition,
    )
    write_rows(
        folder / "Activities.csv",
        "# activity_index; type; from_event; to_event; lower_bound; upper_bound; passengers",
        activities.id,
        _cells(activities.kind),
        *(events.id[activities.tail], events.id[activities.head]),
        *(activities.lower, activities.upper, activities.weight),
    )
    if demand is not None:
        trips = _cells(demand.origin), _cells(demand.destination), demand.passengers
        write_rows(folder / "OD.csv", "# origin; destination; customers", *trips)


def _cells(texts: Iterable[str]) -> list[str]:
    """Quoted where a reader would split them, and guarded where a spreadsheet would evaluate."""
    guarded = (f"'{text}" if FORMULA.match(text) else text for text in texts)
    return [f'"{text}"' if re.search(r"[;#,\t]", text) else text for text in guarded]
