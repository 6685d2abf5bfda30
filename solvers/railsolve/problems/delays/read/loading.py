"""Load a plan of any kind as a network of events with buffers."""

from pathlib import Path

import numpy as np

from railsolve import InputError, notice
from railsolve.errors import naming
from railsolve.formats.networks import is_network, load_network
from railsolve.formats.plans.event_tables import with_disturbances
from railsolve.formats.plans.events import holds_buffers, is_by_trip, read_buffers
from railsolve.formats.timetables import load_trains
from railsolve.formats.timetables.track import with_track
from railsolve.formats.yaml_file import is_yaml, read_yaml, top_level
from railsolve.parameters import given
from railsolve.railway.events import EventNetwork
from railsolve.railway.published import timetable_network
from railsolve.railway.roll_out import runs_within

from ..instance import event_weights
from ..parameters import Options
from .generator import Recipe, generate


def load(path: Path, options: Options) -> EventNetwork:
    """The event network of a plan folder, a recipe, a periodic network or a timetable."""
    network = _read(path, options)
    if options.disturbances:
        network = with_disturbances(network, options.disturbances, options)
    if not event_weights(network).any():
        raise InputError(f"{path}: no event has a weight, so no delay counts; give some a weight")
    if len(short := np.flatnonzero(network.buffer < 0)):
        first = network.label(network.links.target[short[0]])
        notice(
            f"{path}: {len(short):,} links are planned shorter than their minimum and so cause "
            f"delay by themselves; the first leads to {first}"
        )
    return network


def recognises(path: Path) -> bool:
    """Whether the path holds an event network or a recipe for corridors."""
    return holds_buffers(path) or top_level(path).get("generator") == "corridors"


def _read(path: Path, options: Options) -> EventNetwork:
    max_wait = np.inf if options.max_wait is None else options.max_wait
    if holds_buffers(path):
        options.unused_rules(path)
        if is_by_trip(path):
            notice(
                f"{path}: delays pass along this plan's trips and turns only; for stops, headways "
                "and transfers, give its gtfs.zip or the timetable"
            )
        return read_buffers(path, options)
    if is_yaml(path):
        document = read_yaml(path)
        if not recognises(path):
            raise InputError(
                f"{path}: this is neither a plan nor a recipe with `generator: corridors`; solve "
                "it with `railbench solve PROBLEM INSTANCE --out DIR`, and give DIR"
            )
        timetable = generate(document.parsed(Recipe))
        if options.track:
            timetable = with_track(timetable, options.track, options)
        # Its stops are as long as they need to be.
        dwell = options.min_dwell if given(options, ["min_dwell"]) else np.inf
        return timetable_network(
            timetable, options.model_copy(update={"min_dwell": dwell}), max_wait
        )
    if is_network(path):
        periodic = load_network(path, options)
        with naming(path):
            network = runs_within(periodic, options.span, options, max_wait)
            _ = network.order
        return network
    network = timetable_network(load_trains(path, options), options, max_wait)
    options.state_rules(path, network)
    return network
