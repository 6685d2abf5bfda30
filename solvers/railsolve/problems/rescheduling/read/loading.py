"""From a path to a disrupted day: a circulation instance with its plan, and what goes wrong."""

import math
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from railsolve import InputError, notice
from railsolve.contract import Groundwork
from railsolve.errors import naming
from railsolve.formats.table import TableOptions
from railsolve.formats.table.reader import table_named
from railsolve.formats.timetables import is_timetable
from railsolve.parameters import given
from railsolve.problems.circulation.instance import Instance, with_existing
from railsolve.problems.circulation.parameters import CirculationParameters, Weights
from railsolve.problems.circulation.read import loading as circulation
from railsolve.problems.circulation.read.planning import plan_for

from ..instance import Blockage, DisruptedDay, Disruption, Update
from ..parameters import DisruptionOptions, ReschedulingOptions, RollingParameters
from .changes import read_changes
from .disrupting import NO_PLAN, disrupted
from .sampling import read_records, sampled
from .tables import read_disruption

MADE = (
    "no plan is given, so one is made: it follows the feed's blocks, and has 5% spare units; "
    "instance.plan=DIR gives your own"
)
SAMPLED = (
    "incidents are generated: a section closes where and when trains run, for as long as Dutch "
    "disruptions last, with generated forecasts; instance.incidents=FILE gives your own records"
)
PLANNING = CirculationParameters(
    weights=Weights(seat_shortage_first=100, seat_shortage_second=100), gap=0.005
)
"""Everyone is seated who can be, so that an undisturbed day has nothing to mend."""


def load(path: Path, options: ReschedulingOptions) -> DisruptedDay:
    """The planned day at the path, under the disruption that it or the options give."""
    instance = circulation.load_planned(path, options)
    if instance.existing is None and not instance.published:
        raise InputError(f"{path}: {NO_PLAN}")
    disruption = disruption_of(path, instance, options, options)
    if disruption is None:
        raise InputError(
            f"{path}: nothing goes wrong on this day; sample a blockage with instance.incident=1, "
            "add a table disruptions.csv, name one with instance.disruptions=FILE, or give "
            "instance.closed=[A,B] instance.closed_from=12:00"
        )
    if instance.existing is not None:
        return laid_on(path, instance, disruption, options, options)

    @cache
    def planned(max_cars: int) -> DisruptedDay:
        with naming(path):
            plan = plan_for(instance, PLANNING.model_copy(update={"max_cars": max_cars}))
        return laid_on(path, with_existing(instance, plan), disruption, options, options)

    notice(MADE)
    return replace(planned(PLANNING.max_cars), replanned=planned)


def laid_on(
    path: Path,
    instance: Instance,
    disruption: Disruption,
    options: DisruptionOptions,
    reading: TableOptions,
) -> DisruptedDay:
    """The planned day under this disruption, and the options' rules and changes."""
    changes = read_changes(options.changes, instance, reading) if options.changes else ()
    with naming(path):
        return disrupted(instance, disruption, options, changes)


def disruption_of(
    path: Path, instance: Instance, options: DisruptionOptions, reading: TableOptions
) -> Disruption | None:
    """As the options say, or else the instance's own table; None if there is neither."""
    if options.incident == 0:
        return Disruption()
    if options.incident:
        records = read_records(options.incidents, instance, reading) if options.incidents else ()
        if not records:
            notice(SAMPLED)
        found = Disruption((sampled(instance, options.incident, records),))
    elif options.closed_from is not None:
        end = math.inf if options.closed_until is None else options.closed_until
        between, news = (options.closed[0], options.closed[1]), Update(options.closed_from, end)
        found = Disruption((Blockage(between=between, start=news.known, updates=(news,)),))
    elif table := options.disruptions or table_named(path, "disruptions", reading):
        found = read_disruption(table, instance, options.case, options.updates, reading)
    else:
        return None
    single = (replace(each, single_track=options.single_track) for each in found.blockages)
    return replace(found, blockages=tuple(single))


def groundwork(path: Path, options: Any, params: RollingParameters) -> Groundwork | None:
    """For a feed without a plan: the undisturbed day as a task, which runs as it is planned."""
    if options.plan or not is_timetable(path, options) or table_named(path, "duties", options):
        return None
    day = given(options, type(options).model_fields.keys() - DisruptionOptions.model_fields.keys())
    same = {name: getattr(options, name) for name in sorted(day)}
    free = dict.fromkeys(("seat_shortage_first", "seat_shortage_second", "carriage_km"), 0)
    rules = {"max_cars": params.max_cars, "horizon": "1000h", "weights": free}
    return Groundwork(same | {"incident": 0}, rules, "duties.csv", "plan")
