"""Load the trains to dispatch: from a periodic network, LinTim's expanded one, or a timetable."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from railsolve import InputError, notice
from railsolve.errors import naming
from railsolve.formats.networks import is_network, load_network
from railsolve.formats.networks.lintim import is_lintim
from railsolve.formats.timetables import load_trains
from railsolve.formats.timetables.options import TIMETABLE_ONLY
from railsolve.formats.yaml_file import is_yaml
from railsolve.parameters import given
from railsolve.problems.timetabling.check import check
from railsolve.problems.timetabling.parameters import TimetablingParameters, transfers
from railsolve.problems.timetabling.read import loading as timetabling
from railsolve.problems.timetabling.solution import PESPLIB_FILE, PeriodicTimetable
from railsolve.railway.activities import Network
from railsolve.railway.roll_out import rides_of

from ..instance import TOO_LATE, Day, Instance, needs_timetable
from ..parameters import DelayManagementParameters, Options
from .networks import expanded_day
from .periodic import rolled_out
from .published import published_day
from .scenarios import scenarios

_WINDOW = ("start", "span")
_PUBLISHED = ("transfer_time", "turn_time", "longest_turn", "headway", "min_dwell", *TIMETABLE_ONLY)


def load(path: Path, options: Options) -> Instance:
    """The trains of a periodic network, of LinTim's expanded one, or of a published timetable."""
    periodic = is_yaml(path) or is_network(path) or (path / PESPLIB_FILE).is_file()
    unused = _PUBLISHED if periodic else ()
    for name in given(options, (*unused, *_WINDOW * (options.expanded or not periodic))):
        notice(f"{path}: instance.{name} has no effect on this kind of instance")
    if not periodic:
        for name in given(options, ("demand", "timetable", "period", "expanded")):
            raise InputError(
                f"{path}: instance.{name} is for event-activity networks; unset it, and give "
                "a timetable's passengers as instance.transfers"
            )
        return Instance(
            options, _checked(path, published_day(path, load_trains(path, options), options))
        )
    if options.transfers:
        raise InputError(f"{path}: a network brings its own transfers; unset instance.transfers")
    network = load_network(path, options) if is_lintim(path) else None
    if network is None or network.period:
        network = timetabling.load(path, options)
    day: Day | None
    with naming(path):
        if network.period is None:
            day = expanded_day(network, options.overtaking)
        else:
            day = _rolled_out(network, options)
    day = day and _checked(path, day)
    if not network.period:
        return Instance(options, day, from_lintim=True)
    return Instance(
        options, day, network, roll_out=lambda n: _with_passengers(rolled_out(n, options))
    )


def _rolled_out(network: Network, options: Options) -> Day | None:
    rides_of(network)
    if network.demand is None and not network.activities.weight[transfers(network)].any():
        notice(
            f"no transfer has passengers; assumed one on each with up to "
            f"{options.transfer_window:g} min of slack (instance.transfer_window)"
        )
    if network.times is None:
        return None
    supplied = PeriodicTimetable.of(network, network.times)
    bare = replace(network, demand=None)
    if broken := check(bare, TimetablingParameters(), supplied, 0).violations:
        notice(f"the periodic timetable breaks its bounds: {broken[0]}")
    return rolled_out(network, options)


def _with_passengers(day: Day) -> Day:
    """Where nothing else is known of passengers, those who change ride to their train's end."""
    if day.passengers.any():
        return day
    last = day.last[day.train_of[day.transfers.target]]
    ending = np.bincount(last, day.transfers.passengers, len(day.events))
    return replace(day, events=replace(day.events, weight=ending.astype(float)))


def _checked(path: Path, day: Day) -> Day:
    events, rides = day.events, np.flatnonzero(~day.starts)
    links = day.turns, day.transfers, day.headways.take(~day.headways.swapped)
    tail = np.concatenate([rides - 1, *(some.source for some in links)])
    head = np.concatenate([rides, *(some.target for some in links)])
    minimum = np.concatenate([day.least[rides], *(some.seconds for some in links)])
    graph = sparse.coo_array((np.ones(len(tail)), (tail, head)), (len(events),) * 2)
    group = connected_components(graph, connection="strong")[1]
    if (circular := head[group[tail] == group[head]]).size:
        raise InputError(
            f"{path}: as planned, {day.label(circular[0])} waits for itself in a circle of "
            "transfers, turns or headways; remove or lengthen one of them"
        )
    if (short := head[day.time[head] - day.time[tail] < minimum]).size:
        notice(
            f"{path}: {len(short):,} activities are planned shorter than their minimum and so "
            f"cause delay by themselves; the first leads to {day.label(short[0])}"
        )
    return _with_passengers(day)


def validate(instance: Instance, params: DelayManagementParameters) -> None:
    """Raise InputError if the source delays or the timetable asked for do not fit the instance."""
    day, network = instance.day, instance.network
    if params.source_delays and params.scenarios > 1:
        raise InputError("scenarios: a table of source delays is one scenario; unset one of them")
    if needs_timetable(instance, params):
        if network is None:
            raise InputError("delay_weight: only a periodic network can be timetabled; unset it")
        if params.source_delays:
            raise InputError(
                "source_delays: its trains depend on the timetable; solve `timetabling` with "
                "--out DIR first, and give DIR as the instance"
            )
        if params.delay_weight is None:
            notice("the instance has no timetable, so the nominal one is computed first")
        day = rolled_out(replace(network, times=np.zeros(len(network.events))), instance.options)
    assert day is not None
    scenario = next(scenarios(day, params, 0, instance.options))
    if np.max(scenario) > day.longest_delay:
        raise InputError(f"a source {TOO_LATE}")
