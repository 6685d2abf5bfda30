"""From records to the files that `delays` and `supplements` read, with a report of the fit."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from railsolve import InputError, notice
from railsolve.columns import Floats
from railsolve.formats.plans.event_tables import key_columns, write_correlations
from railsolve.formats.plans.events import write_buffers
from railsolve.formats.table import write_table
from railsolve.numerics.distributions import Distribution
from railsolve.railway.events import EventNetwork, Law
from railsolve.validation import validated

from ...methods.simulate.sampling import delay_metrics
from ...parameters import DelayParameters
from .calibration import calibrate, with_means
from .copula import Scores, nearest_correlation
from .marginals import Marginals, fit
from .options import EstimationOptions
from .pooling import Means
from .records import Records, read_records

DISTURBANCES, CORRELATION = "disturbances.csv", "correlation.csv"
Summary = dict[str, Any]


def estimate(records: Path, options: Mapping[str, Any], out: Path) -> Summary:
    """Fit the records, write the results into `out`, and return a summary of flat values."""
    settings = validated(EstimationOptions, dict(options))
    read = read_records(records, settings)
    if (found := calibrate(read, settings)) is None:
        raise InputError(f"{records}: no train has actual times at successive events; add some")
    marginals, means, scores, rho = found.marginals, found.means, found.scores, found.rho
    summary = {
        **read.counts,
        **read.network.counts(),
        "resolution_seconds": round(60 * read.resolution, 3),
        **_fit_summary(records, marginals, means),
        "bias_factor": found.bias,
        "rho": None if rho is None else round(max(rho, 0.0), 3),
        "naive_rho": _naive_rho(marginals.naive),
    }
    if rho is not None and rho < -0.05:
        notice(f"{records}: the common correlation comes out at {rho:.2f}; reported as 0")

    out.mkdir(parents=True, exist_ok=True)
    law = Law(settings.distribution, settings.cap)
    write_buffers(out, replace(with_means(read.network, means.mean), law=law))
    write_table(out / DISTURBANCES, _table(read.network, marginals, means))
    summary |= _write_matrix(out / CORRELATION, read.network, scores, rho, settings)
    summary |= _held_out(read, settings)
    return {name: _plain(value) for name, value in summary.items()}


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        return round(float(value), 5) if np.isfinite(value) else None
    return value


def _naive_means(marginals: Marginals) -> Floats:
    """NaN for an event without a usable day."""
    days = np.where(marginals.days > 0, marginals.days, np.nan)
    return np.nansum(marginals.naive, axis=1) / days


def _naive_rho(naive: Floats) -> float | None:
    """The mean of Pearson's correlation over all pairs of events."""
    naive = naive[np.isfinite(naive).sum(axis=1) > 1]
    naive = naive[np.nanstd(naive, axis=1) > 1e-9] if len(naive) else naive
    if len(naive) < 2:
        return None
    z = (naive - np.nanmean(naive, axis=1, keepdims=True)) / np.nanstd(naive, axis=1, keepdims=True)
    present = np.isfinite(z).sum(axis=0)
    products = (np.nansum(z, axis=0) ** 2 - np.nansum(z**2, axis=0)).sum()
    return float(products / max(1, (present * (present - 1)).sum()))


def _fit_summary(path: Path, marginals: Marginals, means: Means) -> Summary:
    usable, pooled = marginals.days.sum(), int((means.pooled != "").sum())
    too_fast = marginals.too_fast.sum() / usable
    if pooled:
        notice(
            f"{path}: {pooled:,} events have thin data and are pooled; {DISTURBANCES} flags them"
        )
    if too_fast > 0.05:
        notice(
            f"{path}: {too_fast:.0%} of the runs and stops took less than their minimum time, "
            "and count as undisturbed; lower minimum_share"
        )
    return {
        "observations": int(usable),
        "censored_share": 1 - marginals.uncensored.sum() / usable,
        "too_fast_share": too_fast,
        "pooled_events": pooled,
        "mean_disturbance": means.mean.mean(),
        "naive_mean_disturbance": np.nanmean(_naive_means(marginals)),
    }


def _table(network: EventNetwork, marginals: Marginals, means: Means) -> dict[str, Any]:
    return key_columns(network) | {
        "mean": means.mean.round(5),
        "low": means.low.round(5),
        "high": means.high.round(5),
        "naive": _naive_means(marginals).round(5),
        "days": marginals.days,
        "uncensored": marginals.uncensored,
        "pooled": means.pooled,
    }


def _write_matrix(
    path: Path,
    network: EventNetwork,
    scores: Scores,
    rho: float | None,
    options: EstimationOptions,
) -> Summary:
    if rho is None or len(network.events) > options.matrix_events:
        why = (
            "too few days" if rho is None else f"over matrix_events={options.matrix_events} events"
        )
        notice(f"no {path.name} is written, as there are {why}")
        # One left by an earlier estimate would pass for this one's.
        path.unlink(missing_ok=True)
        return {"pooled_pairs": None, "matrix_repair": None}
    pairwise, thin = scores.matrix(rho)
    valid = nearest_correlation(pairwise)
    write_correlations(path, network, valid)
    return {"pooled_pairs": thin, "matrix_repair": np.abs(valid - pairwise).max()}


def _held_out(records: Records, options: EstimationOptions) -> Summary:
    """Fit the first days alone, and see how that and the naive estimate predict the last ones."""
    days = records.delay.shape[1]
    split = days - int(options.holdout * days)
    summary: Summary = {"held_out_days": days - split}
    if split == days:
        return summary
    training, test = records.on(slice(split)), records.on(slice(split, None))
    found = calibrate(training, options)
    if found is None or np.isnan(test.delay).all():
        return {"held_out_days": 0}
    marginals, means, rho = found.marginals, found.means.mean, found.rho
    naive = np.maximum(np.where(marginals.days > 0, _naive_means(marginals), means), 0.002)
    distribution = Distribution.named(options.distribution, options.cap)
    recorded = np.isfinite(test.delay).sum(axis=1).astype(float)
    for prefix, mean, its_rho in (("", means, rho), ("naive_", naive, _naive_rho(marginals.naive))):
        tested = fit(test, distribution, mean)
        summary.setdefault("held_out_delay", np.nanmean(tested.true_delay))
        network = with_means(records.network, mean)
        network = replace(network, events=replace(network.events, weight=recorded))
        params = DelayParameters(
            scenarios=4096,
            distribution=options.distribution,
            cap=options.cap,
            rho=float(np.clip(its_rho or 0.0, 0, 1)),
        )
        summary[f"{prefix}predicted_delay"] = delay_metrics(network, params)["mean_delay"]
        summary[f"{prefix}held_out_log_likelihood"] = tested.curves.sum() / max(
            1, tested.days.sum()
        )
    return summary
