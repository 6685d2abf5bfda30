"""Load a periodic network: from a feed, a Netzgrafik, a line plan, or a research format."""

from dataclasses import replace
from pathlib import Path

from railsolve import InputError, notice
from railsolve.formats.demand import read_demand
from railsolve.formats.networks import NetworkOptions, is_network, load_network, read_times
from railsolve.formats.netzgrafik import is_netzgrafik
from railsolve.formats.timetables import is_timetable
from railsolve.formats.timetables.options import TIMETABLE_ONLY
from railsolve.formats.timetables.source import holds_source
from railsolve.formats.yaml_file import is_yaml
from railsolve.parameters import given, refuse_options
from railsolve.railway.activities import Network
from railsolve.railway.journeys import unroutable

from ..check import check
from ..instance import PublishedNetwork
from ..parameters import Options, TimetablingParameters, is_routed, transfers
from ..solution import PESPLIB_FILE, TIMETABLE_FILE, PeriodicTimetable
from .line_network import network_of
from .line_plan import read_line_plan
from .netzgrafik import read_drawing
from .pattern import read_pattern
from .region import read_region

LONGEST_PERIOD = 86_400
MOST_SLOTS = 10**8
"""Events × period: the annealer keeps a cost for every time of every event."""
_PLANNERS = [name for name in Options.model_fields if name not in NetworkOptions.model_fields]


def load(path: Path, options: NetworkOptions) -> Network:
    """The periodic network at the path. Says if some passengers have no route."""
    own = _all_options(options)
    if own.hour is not None or is_netzgrafik(path):
        network = _published(path, own)
    elif not (is_yaml(path) or is_network(path)) and is_timetable(path, own):
        raise InputError(
            f"{path}: this is a dated timetable; say from when on to take its pattern, as in "
            "instance.hour=10:00"
        )
    elif isinstance(options, Options) and (unused := given(options, _PLANNERS)):
        raise InputError(f"{path}: instance.{unused[0]} is for feeds and Netzgrafik; leave it out")
    elif is_yaml(path):
        network = _from_line_plan(path, options)
    elif (path / PESPLIB_FILE).is_file() and (path / TIMETABLE_FILE).is_file():
        timetable = options.timetable or path / TIMETABLE_FILE
        network = load_network(
            path / PESPLIB_FILE, options.model_copy(update={"timetable": timetable})
        )
    else:
        network = load_network(path, options)
    if network.period is None:
        raise InputError(f"{path}: this network is expanded over time; give a periodic one")
    if network.period > LONGEST_PERIOD or network.period * len(network.events) > MOST_SLOTS:
        raise InputError(
            f"{path}: a period of {network.period:,} is too long for {len(network.events):,} "
            "events; count time in a coarser unit"
        )
    if network.demand is not None and (lost := unroutable(network)).any():
        first = int(lost.argmax())
        notice(
            f"{network.demand.passengers[lost].sum():,.10g} passengers have no route, as "
            f"from {network.demand.origin[first]} to {network.demand.destination[first]}; "
            "travel times leave them out"
        )
    return network


def _all_options(options: NetworkOptions) -> Options:
    """Other problems, and programs, pass options that lack some of this one's."""
    shared = Options.model_fields.keys() & type(options).model_fields.keys()
    return Options().model_copy(update={name: getattr(options, name) for name in shared})


def _published(path: Path, options: Options) -> Network:
    if is_netzgrafik(path):
        unused = "hour", "period", "expanded", "headway", "min_dwell", "longest_turn"
        refuse_options(options, "a Netzgrafik", *unused, *TIMETABLE_ONLY)
        network = read_drawing(path, options)
    elif is_yaml(path) or (is_network(path) and not holds_source(path)):
        raise InputError(f"{path}: instance.hour is for dated timetables; leave it out")
    else:
        refuse_options(options, "a dated timetable", "expanded", "week")
        network = read_pattern(path, options)
    if options.timetable:
        return replace(network, times=read_times(options.timetable, network, options.encoding))
    return network


def _from_line_plan(path: Path, options: NetworkOptions) -> Network:
    refuse_options(options, "a line plan, which states its own", "units_per_minute")
    if options.expanded:
        raise InputError(f"{path}: only a LinTim data set has an expanded network; unset it")
    plan = read_region(path, options.period) or read_line_plan(path, options.period)
    network = network_of(plan, str(path))
    if options.demand:
        network = replace(
            network, demand=read_demand(options.demand, options, set(network.events.stop))
        )
    if options.timetable:
        network = replace(network, times=read_times(options.timetable, network, options.encoding))
    return network


def validate(network: Network, params: TimetablingParameters) -> None:
    """Raise InputError if the parameters need a demand or a timetable that the network lacks."""
    if is_routed(network, params) and network.demand is None:
        raise InputError(
            "routing=shortest needs demand; give instance.demand, or use routing=fixed"
        )
    if isinstance(network, PublishedNetwork) and params.routing == "fixed":
        raise InputError("routing=fixed needs weights, which this instance lacks; leave it out")
    if params.start == "supplied" and network.times is None:
        raise InputError("start=supplied needs a timetable; give one as instance.timetable")
    _validate_robustness(network, params)
    weights = network.activities.weight
    if is_routed(network, params):
        return
    if not weights.any():
        notice("no activity has a weight, so every feasible timetable is optimal")
    elif network.demand is not None and not weights[transfers(network)].any():
        notice("no transfer has a weight, and the demand is not routed; routing=shortest does that")


def _validate_robustness(network: Network, params: TimetablingParameters) -> None:
    if params.reference == "supplied":
        if network.times is None:
            raise InputError("reference=supplied needs a timetable; give one as instance.timetable")
        supplied = PeriodicTimetable.of(network, network.times)
        if broken := check(network, TimetablingParameters(), supplied, 0).violations:
            raise InputError(f"in the supplied timetable, {broken[0]}; use reference=solved")
    light = params.robustness == "light"
    if light and params.delay_weight:
        raise InputError("robustness=light takes no delay_weight; set buffer and max_price")
    if light and params.reference == "none":
        raise InputError("robustness=light limits the cost by a reference; use reference=solved")
    if light and is_routed(network, params):
        raise InputError(
            "robustness=light needs weights on the activities; use routing=fixed, or delay_weight"
        )
    if (light or params.delay_weight) and not len(transfers(network)):
        notice("the network has no transfers, so delay resistance changes nothing")
