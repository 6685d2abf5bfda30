"""Load an instance from YAML, from tables, from a timetable, or from another problem's plan."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from railsolve.errors import naming, notice
from railsolve.formats.plans.event_tables import with_disturbances
from railsolve.formats.plans.events import holds_buffers, is_by_trip, read_buffers, states_law
from railsolve.formats.table.reader import find_table
from railsolve.formats.timetables import is_gtfs, is_timetable, load_trains
from railsolve.formats.timetables.source import as_planned
from railsolve.formats.yaml_file import is_yaml, read_yaml, top_level
from railsolve.railway.events import EventNetwork, Law
from railsolve.railway.published import timetable_network

from ..instance import Instance, replanning, with_defaults
from ..parameters import Options
from .instance_file import InstanceFile, instance_of
from .tables import EVENTS, read_tables


def load(path: Path, options: Options) -> Instance:
    """The instance at the path, with defaults for the weights and disturbances that it lacks."""
    instance = _read(path, options)
    network = instance.network
    if options.disturbances and instance.current is None:
        network = with_disturbances(network, options.disturbances, options, planned=False)
    # A plan that brings no means has no law either, whatever its folder says.
    own = holds_buffers(path) and not np.isnan(network.events.disturbance).all()
    stated = network.law != Law() or (own and states_law(path))
    with naming(path):
        network = with_defaults(network, options.first_disturbance, options.disturbance_share)
        _ = network.order
    return replace(instance, network=network, law=network.law if stated else None)


def recognises(path: Path) -> bool:
    """Whether the path holds a table of events, or a YAML file of trains with budgets."""
    if not is_yaml(path):
        return find_table(path, EVENTS) is not None
    trains = top_level(path).get("trains")
    return isinstance(trains, list) and any(isinstance(t, dict) and "budget" in t for t in trains)


def _read(path: Path, options: Options) -> Instance:
    if is_yaml(path):
        options.unused_rules(path)
        document = read_yaml(path)
        return instance_of(document.parsed(InstanceFile), document.where)
    if is_by_trip(path):
        if not (planned := as_planned(path, options)):
            notice(f"{path}: a plan of vehicles has no stops and no headways; the timetable has")
        else:
            notice(
                f"{path}: read as {planned[0].name}, which has the plan's stops, track and blocks"
            )
            path, options = planned
    if holds_buffers(path):
        options.unused_rules(path)
        return _replanning(read_buffers(path, options), options)
    if is_gtfs(path) or (not find_table(path, EVENTS, options) and is_timetable(path, options)):
        # Trains move, so each keeps behind the one before it, however far ahead that is.
        network = timetable_network(load_trains(path, options), options, longest_headway=math.inf)
        options.state_rules(path, network)
        return _replanning(network, options)
    options.unused_rules(path)
    return read_tables(path, options)


def _replanning(network: EventNetwork, options: Options) -> Instance:
    if options.disturbances:
        network = with_disturbances(network, options.disturbances, options)
    return replanning(network)
