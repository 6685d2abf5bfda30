"""The checker. It simulates the case again, and every metric is one that this confirms.

A sample must agree with that replay in every figure. A solution without one, as `propagate` gives,
is an approximation: the metrics are then the replay's, and the tables must be plausible beside it.
"""

from collections.abc import Iterator

import numpy as np

from railsolve import Verdict
from railsolve.columns import Floats
from railsolve.numerics.lanes import LANES
from railsolve.numerics.tally import Tally
from railsolve.railway.events import EventNetwork

from ..instance import event_weights, level_of
from ..parameters import DelayParameters
from ..solution import HISTOGRAM_MINUTES, SERIES, Delays, Sample
from .replay import TABLES, Replay, replay

ROUNDING = 1e-5
SIGMAS = 8
"""Standard errors by which two estimates may differ: no honest result fails by chance."""
LEAST_SCENARIOS = 1024
"""To hold an approximation against."""
Metrics = dict[str, float | None]


def check(network: EventNetwork, params: DelayParameters, delays: Delays, seed: int) -> Verdict:
    """The metrics of the case, and the figures of the solution that a replay does not bear out."""
    if violations := list(_misfits(network, params, delays)):
        return Verdict(violations=violations)
    violations, metrics = list(_impossible(network, delays)), Metrics()
    if sample := delays.sample:
        found = replay(network, params, seed, sample.scenarios)
        sums = zip(found.tallies, sample.totals, sample.squares, strict=True)
        tallies = {name: Tally(sample.scenarios, total, squares) for name, total, squares in sums}
        violations += _unconfirmed(delays, sample, tallies, found)
    else:
        found = _reference(network, params, seed)
        tallies, metrics = found.tallies, _comparison(network, delays, found)
        violations += _implausible(network, params, delays, found)
    for name, tally in (found.tallies if violations else tallies).items():
        metrics |= tally.metrics(name)
    first = params.punctuality_names()[0]
    metrics |= {"punctuality": metrics[first], "punctuality_ci": metrics[f"{first}_ci"]}
    metrics["scenarios_run"] = tallies[first].count
    if params.known_punctuality is not None:
        metrics["scaled_level"] = level_of(network, params)
    return Verdict(metrics["mean_delay"], metrics, violations)


def _misfits(network: EventNetwork, params: DelayParameters, delays: Delays) -> Iterator[str]:
    sizes = dict.fromkeys(("delay", "primary", "late"), len(network.events))
    sizes |= dict.fromkeys(("passed_on", "missed"), len(network.links))
    sizes |= dict.fromkeys(("departures", "arrivals"), HISTOGRAM_MINUTES + 2)
    sizes |= {"starts_late": len(network.first), "punctuality": len(params.thresholds)}
    for name, size in sizes.items():
        values = getattr(delays, name)
        most = np.inf if name in ("delay", "primary", "passed_on", "arrivals") else 1 + ROUNDING
        if len(values) != size:
            yield f"{name} has {len(values)} values, and should have {size}"
        elif values and not -ROUNDING <= min(values) <= max(values) <= most:
            yield f"{name} has values from {min(values):.6g} to {max(values):.6g}, which cannot be"
    if sample := delays.sample:
        series, first = len(SERIES) + len(params.thresholds), min(LANES, sample.scenarios)
        if {len(sample.totals), len(sample.squares), len(sample.first)} != {series}:
            yield f"the sample should have {series} series"
        elif any(len(values) != first for values in sample.first):
            yield f"the sample should give its first {first} scenarios"
        if sample.scenarios > params.scenarios:
            yield f"the sample has {sample.scenarios:,} scenarios, but scenarios={params.scenarios}"


def _impossible(network: EventNetwork, delays: Delays) -> Iterator[str]:
    """What holds in every scenario holds for the means."""
    delay, links = np.array(delays.delay), network.links
    # Propagation cuts delays off, which can take something from any of them.
    cut = (delays.lost_tail or 0.0) * max(0.0, -network.buffer.min(initial=0.0))
    slack = ROUNDING * (10 + delay) + cut
    inherited = np.where(network.previous < 0, 0.0, delay[network.previous])
    held = np.flatnonzero(np.isinf(links.max_wait))
    waited, passed_on = np.zeros((2, len(delay)))
    np.maximum.at(waited, links.target[held], delay[links.source[held]] - network.buffer[held])
    np.maximum.at(passed_on, links.target, delays.passed_on)
    floors = {
        "its primary delay": np.array(delays.primary),
        "what its train brings along": inherited - network.events.supplement,
        "what a link passes on": np.maximum(waited, 0.9 * passed_on),
    }
    for cause, floor in floors.items():
        for event in np.flatnonzero(delay < floor - slack)[:5].tolist():
            yield (
                f"the expected delay of {network.label(event)}, {delay[event]:.6g} min, "
                f"is below {cause}, {floor[event]:.6g} min"
            )


def _unconfirmed(
    delays: Delays, sample: Sample, tallies: dict[str, Tally], found: Replay
) -> Iterator[str]:
    pairs = {name: (getattr(delays, name), values) for name, values in found.tables.items()}
    for (name, own), claimed, values in zip(
        found.tallies.items(), sample.first, found.first, strict=True
    ):
        pairs[f"{name} of scenario"] = claimed, values
        claim, rounding = tallies[name], ROUNDING * (1 + found.first.max() + 10 * own.deviation)
        pairs[f"the mean of {name}"] = [claim.mean], np.array([own.mean])
        if abs(claim.deviation - own.deviation) > rounding:
            yield f"the deviation of {name} is {own.deviation:.6g}, not {claim.deviation:.6g}"
    for name, (given, values) in pairs.items():
        # It is the difference of two sums in single precision.
        size = found.first[0].max() if "knock_on" in name else 0.1
        for at in np.flatnonzero(np.abs(values - given) > ROUNDING * (size + 0.1 + values))[:1]:
            which = f"{name} {at + 1}" if len(values) > 1 else name
            yield f"{which} is {values[at]:.6g}, not {given[at]:.6g}"


def _reference(network: EventNetwork, params: DelayParameters, seed: int) -> Replay:
    count = max(params.scenarios, LEAST_SCENARIOS)
    if params.precision:
        trial = replay(network, params, seed, LEAST_SCENARIOS).tallies["mean_delay"]
        ratio = trial.half_width / (params.precision * trial.mean) if trial.mean else 0.0
        count = min(count, int(LEAST_SCENARIOS * max(1.0, ratio**2)))
    return replay(network, params, seed, count)


def _distance(claimed: list[float], found: Floats) -> float:
    """The sum of the differences, as a share of both tables' sums: from 0 to 1."""
    return float(np.abs(claimed - found).sum() / max(np.sum(claimed) + found.sum(), 1e-9))


def _comparison(network: EventNetwork, delays: Delays, found: Replay) -> Metrics:
    delay, metrics = np.array(delays.delay), Metrics()
    metrics["propagated_mean_delay"] = mean = float(event_weights(network) @ delay)
    for name, error, claimed in (
        ("mean_delay", "propagation_error", mean),
        ("departure_delay", "departure_error", delay[network.departures].mean()),
    ):
        tally = found.tallies[name]
        metrics |= tally.metrics(f"simulated_{name}")
        metrics[error] = 100 * (claimed / tally.mean - 1) if tally.mean else None
    distances = (_distance(getattr(delays, name), found.tables[name]) for name in TABLES)
    return metrics | {"table_error": 100 * max(distances)}


def _implausible(
    network: EventNetwork, params: DelayParameters, delays: Delays, found: Replay
) -> Iterator[str]:
    """Propagation is exact on a forest, and for primary delays. Elsewhere the other figures may be
    as far off as the expected delays are."""
    propagated = delays.lost_tail is not None
    if propagated and params.law(network).rho:
        return
    weight, scenarios = event_weights(network), found.tallies["mean_delay"].count
    uncut = not propagated or (delays.lost_tail or 0) <= 1e-4
    exact = [("primary_delay", delays.primary)] * uncut
    exact += [("mean_delay", delays.delay)] * (uncut and (network.is_forest or not propagated))
    for name, by_event in exact:
        tally, mean = found.tallies[name], weight @ by_event
        if (
            abs(mean - tally.mean)
            > SIGMAS * tally.deviation / scenarios**0.5 + 0.01 * tally.mean + params.step
        ):
            yield (
                f"{name} is {mean:.6g}, but a simulation gives {tally.mean:.6g} ± "
                f"{tally.half_width:.2g}; if it was propagated, lower step"
            )
    off = _distance(delays.delay, found.tables["delay"])
    for name, table in found.tables.items():
        claimed = np.array(getattr(delays, name))
        if name == "punctuality":
            claimed, table = 1 - claimed, 1 - table
        size = claimed.sum() + table.sum()
        noise = SIGMAS * np.sqrt(np.maximum(table, 0) / scenarios).sum()
        grid = params.step * (name in ("starts_late", "departures", "arrivals"))
        if np.abs(claimed - table).sum() > noise + 1e-3 * len(table) + size * (
            0.15 + grid + 4 * off * (name != "delay" or propagated)
        ):
            yield f"{name} is far from what a simulation gives; if it was propagated, lower step"
