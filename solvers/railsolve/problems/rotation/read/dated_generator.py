"""A generated regional network for dated planning, with a reference plan that never runs empty.

Lines run from a hub with the workshop to their termini, hourly. Each has extra trains and pairs in
peaks of its own, so a unit that runs empty between lines can stand in for two.
"""

import datetime
import itertools
import random
from dataclasses import replace

from pydantic import Field

from railsolve import Settings
from railsolve.units import DAY_SECONDS

from ..instance import DatedInstance, EmptyRun, Rules, Task
from ..solution import DatedSolution, Duty
from .plans import links_of

HOUR, MONDAY = 3600, datetime.date(2024, 3, 4)
RULES = Rules(120, 240, 300, 300, 10_000, 30 * DAY_SECONDS)


class DatedRecipe(Settings):
    days: int = Field(ge=1, le=60)
    lines: int = Field(ge=1, le=200)
    seed: int = 1


def generate_dated(recipe: DatedRecipe) -> DatedInstance:
    """The days of a recipe, from a Monday on."""
    draw = random.Random(recipe.seed)
    km = [0] + [draw.randrange(18, 46) for _ in range(recipe.lines)]
    trips = [
        trip for line in range(1, len(km)) for trip in _line(line, km[line], recipe.days, draw)
    ]
    nights = [day * DAY_SECONDS + 23 * HOUR for day in range(recipe.days)]
    slots = [Task("slot", f"S{n + 1}", 0, 0, at, at + 6 * HOUR) for n, at in enumerate(nights)]
    starts, ends, plan = _as_today(sorted(trips + slots, key=lambda task: task.begins), draw)
    runs = {
        (a, b): EmptyRun(km[a] + km[b], 60 * (km[a] + km[b]), *("ab"[not s] for s in (a, b)))
        for a, b in itertools.permutations(range(len(km)), 2)
    }
    stations = ("Hub", *(f"Terminus {line}" for line in range(1, len(km))))
    instance = DatedInstance(
        stations, MONDAY, tuple(starts), tuple(trips), tuple(slots), tuple(ends), runs, RULES
    )
    return replace(instance, reference=links_of(instance, plan))


def _line(line: int, km: int, days: int, draw: random.Random) -> list[Task]:
    running, minute = 60 * round(km * 1.1), 60 * draw.randrange(60)
    morning, evening = draw.randrange(6, 10), draw.randrange(15, 19)
    trips = []
    for day in range(days):
        runs = [(hour * HOUR, False, 1) for hour in range(6, 21)]
        runs += [(hour * HOUR + running + 420, True, 1) for hour in range(6, 21)]
        if day % 7 < 5:
            runs += [(morning * HOUR + 1800, True, 2), (evening * HOUR + 1800, False, 2)]
        for number, (time, inward, units) in enumerate(sorted(runs)):
            leaves, way = day * DAY_SECONDS + time + minute, (line, 0) if inward else (0, line)
            sides = ("a", "b") if inward else ("b", "a")
            name = f"{line}{number:02d}/{day + 1}"
            trips.append(Task("trip", name, *way, leaves, leaves + running, km, units, *sides))
    return trips


def _as_today(
    tasks: list[Task], draw: random.Random
) -> tuple[list[Task], list[Task], DatedSolution]:
    """The unit that has stood longest takes the trip, and a new one starts where none stands."""
    duties: list[list[Task]] = []
    for task in tasks:
        here = [
            d
            for d in duties
            if d[-1].destination == task.origin and d[-1].ends + 360 <= task.begins
        ]
        here.sort(key=lambda duty: duty[-1].ends)
        for _ in range(task.units - len(here) if task.kind == "trip" else 0):
            here.append([Task("start", f"U{len(duties) + 1:02d}", task.origin, task.origin, 0, 0)])
            duties.append(here[-1])
        for duty in here[: task.units]:
            duty.append(task)
    last, starts, ends, plan = max(task.ends for task in tasks) + HOUR, [], [], {}
    for number, (start, *work) in enumerate(duties, 1):
        unserviced = itertools.takewhile(lambda task: task.kind == "trip", work)
        room = max(0, RULES.service_km - sum(task.km for task in unserviced))
        worn = round(room * draw.uniform(0.6, 1))
        starts.append(replace(start, worn_km=worn, worn_seconds=worn * 120))
        station = work[-1].destination
        ends.append(Task("end", str(number), station, station, last, last))
        trips, slots = ([task.id for task in work if task.kind == k] for k in ("trip", "slot"))
        plan[start.id] = Duty(trips=trips, slots=slots, end=str(number))
    return starts, ends, DatedSolution(duties=plan)
