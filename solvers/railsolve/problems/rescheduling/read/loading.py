"""From a path to a disrupted day: a circulation instance with its plan, and what goes wrong."""

import math
from pathlib import Path

from railsolve import InputError
from railsolve.errors import naming
from railsolve.formats.table import TableOptions
from railsolve.formats.table.reader import table_named
from railsolve.problems.circulation.instance import Instance
from railsolve.problems.circulation.read import loading as circulation

from ..instance import Blockage, DisruptedDay, Disruption, Update
from ..parameters import DisruptionOptions, ReschedulingOptions
from .disrupting import NO_PLAN, disrupted
from .tables import read_disruption


def load(path: Path, options: ReschedulingOptions) -> DisruptedDay:
    """The planned day at the path, under the disruption that it or the options give."""
    instance = circulation.load_planned(path, options)
    if instance.existing is None:
        raise InputError(f"{path}: {NO_PLAN}")
    disruption = disruption_of(path, instance, options, options)
    if disruption is None:
        raise InputError(
            f"{path}: nothing goes wrong on this day; add a table disruptions.csv, name one with "
            "instance.disruptions=FILE, or give instance.closed=[A,B] instance.closed_from=12:00"
        )
    with naming(path):
        return disrupted(instance, disruption)


def disruption_of(
    path: Path, instance: Instance, options: DisruptionOptions, reading: TableOptions
) -> Disruption | None:
    """As the options say, or else the instance's own table; None if there is neither."""
    if options.closed_from is not None:
        end = math.inf if options.closed_until is None else options.closed_until
        between, news = (options.closed[0], options.closed[1]), Update(options.closed_from, end)
        return Disruption((Blockage(between=between, start=news.known, updates=(news,)),))
    if (table := options.disruptions or table_named(path, "disruptions", reading)) is None:
        return None
    return read_disruption(table, instance, options.case, options.updates, reading)
