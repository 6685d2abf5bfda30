"""From records to the files that `delays` and `supplements` read, with a report of the fit."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from railsolve import InputError, notice
from railsolve.columns import Floats
from railsolve.formats.plans.event_tables import key_columns, write_correlations
from railsolve.formats.plans.events import write_buffers
from railsolve.formats.table import write_table
from railsolve.railway.events import EventNetwork
from railsolve.validation import validated

from .calibration import Calibration, calibrate
from .copula import Scores, nearest_correlation
from .held_out import held_out, naive_estimate
from .options import EstimationOptions
from .pooling import RUN, kinds_and_places
from .records import read_records

DISTURBANCES, CORRELATION, PICTURE = "disturbances.csv", "correlation.csv", "held_out.png"
Summary = dict[str, Any]


def estimate(
    records: Path,
    options: Mapping[str, Any],
    out: Path,
    draw: Callable[[Any, Path], None] | None = None,
) -> Summary:
    """Fit the records, write the results into `out`, and return a summary of flat values.

    `draw` saves a Plotly figure as a picture.
    """
    settings = validated(EstimationOptions, dict(options))
    read = read_records(records, settings)
    if (found := calibrate(read, settings)) is None:
        raise InputError(f"{records}: no train has actual times at successive events; add some")
    network, rho = found.network, found.rho
    naive, naive_rho = naive_estimate(read, found)
    summary = {
        **read.counts,
        "timetable_day": read.day,
        **network.counts(),
        "links_not_kept": len(read.network.links) - len(network.links),
        "resolution_seconds": round(60 * read.resolution, 3),
        **_fit_summary(records, found),
        "naive_mean_disturbance": np.nanmean(naive),
        "bias_factor": found.bias,
        "rho": None if rho is None else network.law.rho,
        "naive_rho": naive_rho,
    }
    if rho is not None and rho < -0.05:
        notice(f"{records}: the common correlation comes out at {rho:.2f}; reported as 0")

    out.mkdir(parents=True, exist_ok=True)
    write_buffers(out, network)
    write_table(out / DISTURBANCES, _table(found, naive))
    summary |= _write_matrix(out / CORRELATION, network, found.scores, rho, settings)
    tested, figure = held_out(records, read, settings)
    (out / PICTURE).unlink(missing_ok=True)
    if figure and draw:
        draw(figure, out / PICTURE)
    return {name: _plain(value) for name, value in (summary | tested).items()}


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        return round(float(value), 5) if np.isfinite(value) else None
    return value


def _fit_summary(path: Path, found: Calibration) -> Summary:
    network, marginals = found.network, found.marginals
    usable, pooled = marginals.days.sum(), int((found.means.pooled != "").sum())
    too_fast, runs = marginals.too_fast.sum() / usable, kinds_and_places(network)[0] == RUN
    if pooled:
        notice(
            f"{path}: {pooled:,} events have thin data and are pooled; {DISTURBANCES} flags them"
        )
    if too_fast > 0.05:
        notice(
            f"{path}: {too_fast:.0%} of the runs and stops took less than their minimum time, "
            "and tell nothing; leave out minimum_share, min_dwell and plan to have it estimated"
        )
    return {
        "observations": int(usable),
        "censored_share": 1 - marginals.uncensored.sum() / usable,
        "too_fast_share": too_fast,
        "pooled_events": pooled,
        "minimum_share": network.minimum[runs].sum() / (network.duration[runs].sum() or np.nan),
        "distribution": network.law.distribution,
        "cap": network.law.cap,
        "mean_disturbance": found.means.mean.mean(),
    }


def _table(found: Calibration, naive: Floats) -> dict[str, Any]:
    network, means = found.network, found.means
    return key_columns(network) | {
        "mean": means.mean.round(5),
        "low": means.low.round(5),
        "high": means.high.round(5),
        "naive": naive.round(5),
        "days": found.marginals.days,
        "uncensored": found.marginals.uncensored,
        "pooled": means.pooled,
        "supplement": network.events.supplement.round(5),
        **{name: [value] * len(naive) for name, value in network.law._asdict().items()},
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
