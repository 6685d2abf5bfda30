"""Load an event-activity network from PESPlib, TimPassLib or LinTim, whichever the path holds.

network = load_network(path, options)
write_times(folder / "timetable.csv", network, times)
times = read_times(folder / "timetable.csv", network)
"""

from dataclasses import replace
from pathlib import Path

from railsolve.errors import InputError, collect_notices, notice
from railsolve.formats.demand import read_demand
from railsolve.formats.table.header import TableOptions
from railsolve.parameters import InputFile, parameter
from railsolve.railway.activities import Network

from .lintim import config_of, is_lintim, read_lintim
from .pesplib import is_pesplib, read_pesplib, write_pesplib
from .rows import MAX_PERIOD, read_times, write_times
from .timpasslib import is_timpasslib, read_timpasslib

__all__ = [
    "NetworkOptions",
    "companions",
    "is_network",
    "load_network",
    "read_times",
    "write_pesplib",
    "write_times",
]
_LONGEST_IN_MINUTES = 240


class NetworkOptions(TableOptions):
    """Reader options for an event-activity network. A problem's options subclass this."""

    period: int | None = parameter(
        None, "The period in the network's time units; by default the files'", ge=1, le=MAX_PERIOD
    )
    timetable: InputFile | None = parameter(
        None, "A file of `event; time` rows, in place of the data set's own timetable"
    )
    demand: InputFile | None = parameter(
        None, "A table of origin, destination and passengers, in place of the data set's own"
    )
    units_per_minute: float | None = parameter(
        None,
        "A periodic network's time units in a minute; by default the files', or 1",
        ge=1e-3,
        le=3600,
    )
    expanded: bool = parameter(False, "Read LinTim's expanded network, not its periodic one")


def is_network(path: Path) -> bool:
    """Whether the path holds a LinTim, TimPassLib or PESPlib network."""
    return is_lintim(path) or is_timpasslib(path) or is_pesplib(path)


def load_network(path: Path, options: NetworkOptions | None = None) -> Network:
    """The network at the path, with the timetable and demand that it or the options give."""
    options = options or NetworkOptions()
    period, encoding = options.period, options.encoding
    if is_lintim(path):
        network, supplied = read_lintim(path, period, options.expanded, encoding)
    elif options.expanded:
        raise InputError(f"{path}: only a LinTim data set has an expanded network; unset it")
    elif is_timpasslib(path):
        network, supplied = read_timpasslib(path, period, encoding)
    elif path.is_dir():
        raise InputError(
            f"{path}: not a TimPassLib or LinTim data set; give the folder with Activities.csv, "
            "the one with basis/Config.cnf, or a PESPlib file"
        )
    elif not is_pesplib(path) and (folder := data_set_around(path)):
        raise InputError(f"{path}: this is one file of a data set; give its folder, {folder}")
    else:
        network, supplied = replace(read_pesplib(path, period, encoding), units_per_minute=0), None

    if network.period:
        network = replace(network, units_per_minute=_time_unit(path, network, options))
    if options.demand:
        stops = {*network.events.stop, *network.stop_names} - {""}
        network = replace(network, demand=read_demand(options.demand, options, stops))
    if options.timetable:
        return replace(network, times=read_times(options.timetable, network, encoding))
    if supplied:
        try:
            return replace(network, times=read_times(supplied, network, encoding))
        except InputError as error:
            # A timetable left from an earlier network must not keep this one from being solved.
            notice(f"read without the data set's timetable: {error}")
    return network


def _time_unit(path: Path, network: Network, options: NetworkOptions) -> float:
    """Minutes, unless something else is stated, or minutes would make no sense of the network."""
    if stated := options.units_per_minute or network.units_per_minute:
        return stated
    period, activities = network.period or 0, network.activities
    drives = activities.lower[activities.kind == "drive"]
    if period > _LONGEST_IN_MINUTES and len(drives):
        raise InputError(
            f"{path}: no time unit is stated, and in minutes the period would last "
            f"{period / 60:.3g} hours and a drive {drives.mean():.0f} min on average; say how many "
            "units make a minute with instance.units_per_minute, or time_units_per_minute in the "
            f"configuration ({period / 60:g} if the period is an hour)"
        )
    if period > _LONGEST_IN_MINUTES:
        notice(f"{path}: times are taken for minutes; instance.units_per_minute says otherwise")
    return 1.0


def data_set_around(file: Path) -> Path | None:
    """The TimPassLib or LinTim folder that a file belongs to."""
    folders = file.absolute().parents[1::-1] if file.exists() else ()
    return next((f for f in folders if is_lintim(f) or is_timpasslib(f)), None)


def companions(path: Path) -> list[Path]:
    """The files outside `path` that a LinTim data set's Config.cnf includes."""
    if not is_lintim(path):
        return []
    with collect_notices():  # Loading gives them.
        included = dict.fromkeys(file.resolve() for file in config_of(path).included)
    return [file for file in included if not file.is_relative_to(path.resolve())]
