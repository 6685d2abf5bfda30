"""The folder of a solution: the day that was run, as `circulation` writes it, and the steps."""

from pathlib import Path

from railsolve.formats.table.writer import write_tables
from railsolve.problems.circulation.write.folder import write_plan
from railsolve.problems.circulation.write.tables import leg_rows
from railsolve.units import format_clock

from ..instance import DisruptedDay
from ..parameters import RollingParameters, as_circulation
from ..solution import RunDay


def write(day: DisruptedDay, params: RollingParameters, run: RunDay, folder: Path) -> None:
    """Write the plan that was run, the blocked trips, and what each step changed."""
    write_plan(day.timetable, as_circulation(params), run, folder)
    dropped = [trip for name, trip in day.planned.trips.items() if name in day.dropped]
    write_tables(folder, {"blocked": leg_rows(dropped), "steps": _revisions(day, run)})


def _revisions(day: DisruptedDay, run: RunDay) -> list[dict[str, str]]:
    """What each step changed in the plan before it: what a dispatcher would have to pass on."""
    rows, standing = [], dict(day.plan)
    for step in run.steps:
        rows += [
            {
                "step": format_clock(step.time),
                "trip": trip,
                "from": day.planned.trips[trip].origin,
                "departure": format_clock(day.planned.trips[trip].departure),
                "was": "+".join(standing[trip]),
                "composition": "+".join(composition),
            }
            for trip, composition in step.compositions.items()
            if composition != standing[trip]
        ]
        standing |= step.compositions
    return rows
