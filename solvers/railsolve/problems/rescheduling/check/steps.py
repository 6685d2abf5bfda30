"""The rules of the rolling horizon: when a step is due, and what it may know and plan."""

import math
from collections.abc import Iterator

from railsolve.problems.circulation.check.replay import Replay
from railsolve.problems.circulation.instance import Composition, Instance
from railsolve.units import format_clock

from ..instance import DisruptedDay, leaves
from ..parameters import RollingParameters
from ..solution import RunDay


def broken_steps(
    day: DisruptedDay, params: RollingParameters, run: RunDay, replay: Replay
) -> Iterator[str]:
    """Each trip ran as the last step before it said, and no step knew or saw more than it could."""
    if not run.steps:
        return
    times, news = [step.time for step in run.steps], day.disruption.times
    if times != sorted(set(times)) or times[0] < day.start:
        yield "the steps should be in order of time, and none before the first news"
        return
    steps, now = list(run.steps), day.start
    decided: dict[str, Composition] = {}
    while math.isfinite(now):
        if now == day.start or now in news:
            known = day.known_at(now).timetable
            leaving = {trip: leaves(known, trip) for trip in known.trips}
        end, clock = now + params.horizon, format_clock(now)
        if steps and steps[0].time < now - 1e-6:
            break
        step = steps.pop(0) if steps and steps[0].time <= now + 1e-6 else None
        chosen = step.compositions if step else {}
        for trip in chosen:
            if trip not in known.trips:
                yield f"the step at {clock} plans trip {trip}, which is not then expected to run"
            elif leaving[trip] < now:
                yield f"the step at {clock} plans trip {trip}, which has left"
            elif leaving[trip] > end and not _stands_by(known, trip, end):
                yield f"the step at {clock} plans trip {trip}, beyond horizon={params.horizon:g}min"
        for trip in [t for t, time in leaving.items() if now <= time <= end and t not in chosen][
            :1
        ]:
            yield f"trip {trip} is within the horizon at {clock}, without a step then planning it"
        decided |= chosen
        all_seen = all(time < now or trip in chosen for trip, time in leaving.items())
        now = min([math.inf if all_seen else now + params.update, *(t for t in news if t > now)])
    if steps:
        clock = format_clock(steps[0].time)
        yield f"the step at {clock} follows neither news nor update={params.update:g}min"
        return
    for name, each in day.timetable.trips.items():
        if leaves(day.timetable, name) >= day.start and decided.get(name) != replay.composition(
            name
        ):
            yield f"trip {each} does not run as its last step decided"


def _stands_by(timetable: Instance, trip: str, end: float) -> bool:
    """Whether its train is in early enough for other trips within the horizon to use its units."""
    link = timetable.connections[timetable.before[trip]]
    return bool(link.arriving) and timetable.release_time(link) <= end
