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
    write_plan(day.timetable, as_circulation(day, params), run, folder)
    dropped = [
        trip
        for name, trip in day.planned.trips.items()
        if name in day.dropped and (day.plan[name] or not trip.repositioning)
    ]
    held = [day.timetable.trips[name] for name in day.held]
    late = [row | {"delay": round(day.held[row["trip"]], 2)} for row in leg_rows(held)]
    write_tables(
        folder, {"blocked": leg_rows(dropped), "held": late, "steps": _revisions(day, run)}
    )


def _revisions(day: DisruptedDay, run: RunDay) -> list[dict[str, str]]:
    """What each step changed in the plan before it: what a dispatcher would have to pass on."""
    rows, standing = [], dict(day.plan)
    known = {
        time: day.known_at(time).timetable.trips for time in {day.start, *day.disruption.times}
    }
    for step in run.steps:
        trips = known[max(time for time in known if time <= step.time)]
        rows += [
            {
                "step": format_clock(step.time),
                "trip": trip,
                "from": trips[trip].origin,
                "departure": format_clock(trips[trip].departure),
                "was": "+".join(standing.get(trip, ())),
                "composition": "+".join(composition),
            }
            for trip, composition in step.compositions.items()
            if composition != standing.get(trip, ())
        ]
        standing |= step.compositions
    return rows
