"""The checker. It derives the metrics from the tables, and tests the tables in three ways.

They must obey the inequalities that hold for any expected delays. A sample must agree with them,
and with a replay of its first scenarios. Without a sample, they must agree with a simulation as
far as propagation can.
"""

from collections.abc import Iterator

import numpy as np

from railsolve import Verdict
from railsolve.numerics.lanes import LANES
from railsolve.numerics.tally import Z95, Tally
from railsolve.railway.events import EventNetwork

from ..instance import event_weights
from ..parameters import DelayParameters
from ..solution import HISTOGRAM_MINUTES, SERIES, Delays, Sample
from .replay import replay, simulated

ROUNDING = 1e-5
SIGMAS = 8
"""Standard errors by which two estimates may differ: no honest result fails by chance."""
Metrics = dict[str, float | None]


def check(network: EventNetwork, params: DelayParameters, delays: Delays, seed: int) -> Verdict:
    """The metrics that follow from the solution's tables, and the tests that those fail."""
    if violations := list(_misfits(network, params, delays)):
        return Verdict(violations=violations)
    means = _means(network, params, delays)
    violations = list(_impossible(network, params, delays))
    if delays.sample is None:
        sampled = simulated(network, params, seed)
        violations += _disagreements(network, params, delays, means, sampled)
        metrics = {**means, **_comparison(means, sampled), "lost_tail": delays.lost_tail}
    else:
        tallies = _tallies(delays.sample, list(means))
        violations += _unfounded(network, params, delays.sample, means, tallies, seed)
        metrics = {k: v for name in means for k, v in tallies[name].metrics(name).items()}
        metrics["scenarios_run"] = delays.sample.scenarios
    first = params.punctuality_names()[0]
    metrics |= {"punctuality": metrics[first], "punctuality_ci": metrics.get(f"{first}_ci")}
    return Verdict(metrics["mean_delay"], metrics, violations)


def _misfits(network: EventNetwork, params: DelayParameters, delays: Delays) -> Iterator[str]:
    sizes = dict.fromkeys(("delay", "primary", "late"), len(network.events))
    sizes |= dict.fromkeys(("passed_on", "missed"), len(network.links))
    sizes |= dict.fromkeys(("departures", "arrivals"), HISTOGRAM_MINUTES + 2)
    sizes |= {"starts_late": len(network.first), "punctuality": len(params.thresholds)}
    for name, size in sizes.items():
        values = getattr(delays, name)
        most = np.inf if name in ("delay", "primary", "passed_on") else 1 + ROUNDING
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


def _means(network: EventNetwork, params: DelayParameters, delays: Delays) -> dict[str, float]:
    weight, delay = event_weights(network), np.array(delays.delay)
    optional = max(1, np.isfinite(network.links.max_wait).sum())
    values = [
        weight @ delay,
        weight @ delays.primary,
        weight @ (delay - delays.primary),
        delay[network.departures].mean(),
        np.array(delays.starts_late)[network.train_of[network.departures]].mean(),
        np.array(delays.late)[network.destinations].mean(),
        sum(delays.missed) / optional,
        *delays.punctuality,
    ]
    return dict(zip([*SERIES, *params.punctuality_names()], map(float, values), strict=True))


def _impossible(network: EventNetwork, params: DelayParameters, delays: Delays) -> Iterator[str]:
    """What holds in every scenario holds for the means."""
    delay, links = np.array(delays.delay), network.links
    # Propagation cuts delays off, which can take something from any of them.
    cut = (delays.lost_tail or 0.0) * max(0.0, -network.buffer.min(initial=0.0))
    slack = ROUNDING * (10 + delay) + cut
    inherited = np.where(network.previous < 0, 0.0, delay[network.previous])
    held = np.flatnonzero(np.isinf(links.max_wait))
    waited = np.zeros(len(delay))
    np.maximum.at(waited, links.target[held], delay[links.source[held]] - network.buffer[held])
    floors = {
        "its primary delay": np.array(delays.primary),
        "what its train brings along": inherited - network.events.supplement,
        "what a link passes on": waited,
    }
    for cause, floor in floors.items():
        for event in np.flatnonzero(delay < floor - slack)[:5].tolist():
            yield (
                f"the expected delay of {network.label(event)}, {delay[event]:.6g} min, "
                f"is below {cause}, {floor[event]:.6g} min"
            )


def _tallies(sample: Sample, names: list[str]) -> dict[str, Tally]:
    sums = zip(names, sample.totals, sample.squares, strict=True)
    return {name: Tally(sample.scenarios, total, squares) for name, total, squares in sums}


def _unfounded(
    network: EventNetwork,
    params: DelayParameters,
    sample: Sample,
    means: dict[str, float],
    tallies: dict[str, Tally],
    seed: int,
) -> Iterator[str]:
    replayed = replay(network, params, seed, min(LANES, sample.scenarios))
    scale = 1 + abs(means["mean_delay"])
    for (name, tally), claimed, values in zip(tallies.items(), sample.first, replayed, strict=True):
        if abs(tally.mean - means[name]) > ROUNDING * (scale + abs(tally.mean)):
            yield f"{name} is {tally.mean:.6g} in the sample, but {means[name]:.6g} by the tables"
        # In single precision, a delay right at a limit can fall on its other side.
        wrong = np.flatnonzero(np.abs(values - claimed) > 1e-3 * (1 + np.abs(values)))
        if len(wrong) > len(values) // 50:
            at = wrong[0]
            yield f"{name} of scenario {at + 1} is {values[at]:.6g}, not {claimed[at]:.6g}"
        error = max(tally.deviation, values.std()) / len(values) ** 0.5
        if abs(tally.mean - values.mean()) > SIGMAS * error + 1e-3 * scale:
            yield f"{name} is {tally.mean:.6g}, too far from the replay's {values.mean():.6g}"


def _comparison(means: dict[str, float], sampled: Metrics) -> Metrics:
    metrics: Metrics = {}
    for name, error in (
        ("mean_delay", "propagation_error"),
        ("departure_delay", "departure_error"),
    ):
        value = sampled[name]
        metrics[f"simulated_{name}"], metrics[f"simulated_{name}_ci"] = (
            value,
            sampled[f"{name}_ci"],
        )
        metrics[error] = 100 * (means[name] / value - 1) if value else None
    return metrics


def _disagreements(
    network: EventNetwork,
    params: DelayParameters,
    delays: Delays,
    means: dict[str, float],
    sampled: Metrics,
) -> Iterator[str]:
    """Propagation is exact on a forest. Without covariances, and if every link is held, it is
    never too low."""
    if params.scenarios < 1000 or (delays.lost_tail or 0) > 1e-4:
        return
    independent = not params.law(network).rho
    exact = independent and network.is_forest
    held = np.isinf(network.links.max_wait).all()
    at_least = independent and held and not params.covariances
    for name in ("primary_delay", "mean_delay", "departure_delay"):
        value, half_width = sampled[name] or 0.0, sampled[f"{name}_ci"] or 0.0
        allowed = SIGMAS * half_width / Z95 + 0.01 * value + params.step
        both_ways = exact or (name == "primary_delay" and independent)
        low, high = means[name] < value - allowed, means[name] > value + allowed
        if (low and (at_least or both_ways)) or (high and both_ways):
            yield (
                f"{name} is {means[name]:.6g}, but a simulation gives {value:.6g} ± "
                f"{half_width:.2g}; if it was propagated, lower step"
            )
