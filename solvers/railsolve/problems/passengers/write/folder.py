"""The folder of a solution: that of `rescheduling`, and how the passengers fared."""

from pathlib import Path

import numpy as np

from railsolve.formats.table import write_table
from railsolve.problems.rescheduling.write import folder as output
from railsolve.units import format_clock

from ..check.replay import replayed
from ..check.verdict import scored_units
from ..instance import Instance
from ..parameters import PassengersParameters
from ..read.demand import group_rows
from ..solution import Solution


def write(
    instance: Instance, params: PassengersParameters, solution: Solution, folder: Path
) -> None:
    """Write what `rescheduling` writes, and how the passengers fared."""
    output.write(instance.day, params, solution, folder)
    travel, (_, places) = instance.travel, scored_units(instance, params, solution)
    tally, runs, names = replayed(travel, places), travel.runs, np.array(travel.stations, object)
    loads = {
        "trip": runs.trip,
        "from": names[runs.origin],
        "departure": list(map(format_clock, runs.departure)),
        "to": names[runs.destination],
        "arrival": list(map(format_clock, runs.arrival)),
        "places": [places.get(trip) for trip in runs.trip],
        "load": np.round(tally.load, 3),
        "refused": np.round(tally.refused, 3),
    }
    write_table(folder / "loads.csv", loads)
    fared = {"delay_minutes": np.round(tally.delay, 3), "lost": np.round(tally.lost, 3)}
    write_table(folder / "groups.csv", group_rows(travel) | fared)
    if solution.rounds:
        rounds = [dict(each) | {"time": format_clock(each.time)} for each in solution.rounds]
        write_table(folder / "rounds.csv", rounds)
    else:
        (folder / "rounds.csv").unlink(missing_ok=True)
