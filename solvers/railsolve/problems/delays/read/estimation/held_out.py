"""Fit the first days alone, and hold what that predicts against the last ones."""

from dataclasses import replace
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import plotly.graph_objects as go
from scipy.special import stdtrit

from railsolve import notice
from railsolve.columns import Floats
from railsolve.numerics.distributions import Distribution

from .calibration import (
    PUNCTUAL,
    SIMULATED,
    Calibration,
    Delays,
    arrivals,
    calibrate,
    naive_disturbances,
    observed,
    simulated,
    with_law,
)
from .marginals import Evidence, at_means, fit
from .options import EstimationOptions
from .records import Records

MINUTES = (PUNCTUAL, 1, 2, 4, 5, 6, 8, 10, 15, 20, 30)
MEAN_WITHIN, PUNCTUALITY_WITHIN = 0.1, 0.03
STATIONS = 25
COLOURS = {"Observed": "#222222", "Simulated": "#d55e00", "Observed on the fitted days": "#999999"}


def naive_estimate(records: Records, found: Calibration) -> tuple[Floats, float | None]:
    """By event the mean of each day's disturbance as recorded, or NaN; and their correlation."""
    naive = naive_disturbances(records, found.network)
    days = np.isfinite(naive).sum(axis=1)
    mean = np.nansum(naive, axis=1) / np.where(days > 0, days, np.nan)
    spread = np.sqrt(np.nansum((naive - mean[:, None]) ** 2, axis=1) / np.maximum(days, 1))
    if (varies := spread > 1e-9).sum() < 2:
        return mean, None
    z = (naive - mean[:, None])[varies] / spread[varies, None]
    present = np.isfinite(z).sum(axis=0)
    products = (np.nansum(z, axis=0) ** 2 - np.nansum(z**2, axis=0)).sum()
    return mean, float(products / max(1, (present * (present - 1)).sum()))


def held_out(
    path: Path, records: Records, options: EstimationOptions
) -> tuple[dict[str, Any], go.Figure | None]:
    """The figures for the summary, and the picture. Warns if the prediction is off."""
    days = records.delay.shape[1]
    split = days - int(options.holdout * days)
    training, test = records.on(slice(split)), records.on(slice(split, None))
    if np.isnan(test.delay).all() or (found := calibrate(training, options)) is None:
        return {"held_out_days": 0}, None
    network, weight = found.network, arrivals(test)
    law = Distribution.named(network.law.distribution, network.law.cap)
    evidence = Evidence.of(replace(test, network=network))
    tested = fit(evidence, network.events.supplement, law, found.means.mean)
    seen = observed(test, tested.true_delay, MINUTES)
    before = observed(training, found.marginals.true_delay, MINUTES)
    predicted = simulated(network, weight, MINUTES, 4 * SIMULATED)
    naive, naive_rho = naive_estimate(training, found)
    naive = np.maximum(np.where(np.isnan(naive), found.means.mean, naive), 0.002)

    def likelihood(mean: Floats) -> float:
        return float(
            at_means(tested.curves, np.log(mean)[:, None]).sum() / max(1, tested.days.sum())
        )

    recorded = np.nansum(np.maximum(test.delay, 0), axis=1) / np.isfinite(test.delay).sum(1).clip(1)
    summary = {
        "held_out_days": days - split,
        "held_out_recorded_delay": weight @ recorded,
        "held_out_delay": seen.mean,
        "held_out_delay_ci": _day_to_day(test, tested.true_delay),
        "predicted_delay": predicted.mean,
        "held_out_punctuality": seen.punctuality[0],
        "predicted_punctuality": predicted.punctuality[0],
        "held_out_agrees": _agree(seen, predicted),
        "held_out_log_likelihood": likelihood(found.means.mean),
        "naive_predicted_delay": simulated(
            with_law(network, naive, law, naive_rho), weight, MINUTES
        ).mean,
        "naive_held_out_log_likelihood": likelihood(naive),
    }
    if not summary["held_out_agrees"]:
        why = (
            "which it matches; so the periods differ, by chance (held_out_delay_ci) or season"
            if _agree(before, predicted)
            else ("which it misses too; give a plan, or leave more for the data to choose")
        )
        notice(
            f"{path}: the model disagrees with the last {days - split} days: it gives "
            f"{_told(predicted)}, and they had {_told(seen)}. The days that it was fitted to had "
            f"{_told(before)}, {why}"
        )
    shown = dict(zip(COLOURS, (seen, predicted, before), strict=True))
    return summary, _picture(network.events.station, weight, shown, days - split)


def _day_to_day(records: Records, true_delay: Floats) -> float:
    """Half the 95% interval of the mean delay, with whole days as the independent cases."""
    weight = (arrivals(records) / np.isfinite(true_delay).sum(axis=1).clip(1))[:, None]
    totals, shares = np.nansum(weight * true_delay, 0), (weight * np.isfinite(true_delay)).sum(0)
    errors, days = totals - shares * totals.sum(), len(totals)
    return float(stdtrit(days - 1, 0.975) * np.sqrt(errors @ errors * days / max(1, days - 1)))


def _agree(seen: Delays, predicted: Delays) -> bool:
    near = abs(predicted.mean - seen.mean) <= MEAN_WITHIN * seen.mean + 0.01
    return bool(near and abs(predicted.punctuality[0] - seen.punctuality[0]) <= PUNCTUALITY_WITHIN)


def _told(delays: Delays) -> str:
    return f"{delays.mean:.2f} min and {delays.punctuality[0]:.1%} under {PUNCTUAL:g} min"


def _picture(station: np.ndarray, weight: Floats, shown: dict[str, Delays], days: int) -> go.Figure:
    names, first, at = np.unique(station, return_index=True, return_inverse=True)
    share = np.bincount(at, weight)
    busiest = np.argsort(-share, kind="stable")[: min(STATIONS, (share > 0).sum())]
    busiest = busiest[np.argsort(-first[busiest])]
    figure, order = go.Figure(), np.argsort(MINUTES)
    for name, delays in shown.items():
        symbol = "diamond" if name == "Simulated" else "circle-open"
        style = {"marker": {"color": COLOURS[name], "symbol": symbol}, "legendgroup": name}
        later = 100 * (1 - delays.punctuality[order])
        figure.add_scatter(
            x=np.array(MINUTES)[order][later > 1e-2],
            y=later[later > 1e-2],
            name=f"{name}: {_told(delays)}",
            mode="lines+markers",
            line_color=COLOURS[name],
            **style,
        )
        for panel, values in ((2, delays.by_event), (3, 100 * (1 - delays.late))):
            if name in ("Observed", "Simulated"):
                figure.add_scatter(
                    x=np.bincount(at, weight * values)[busiest] / share[busiest],
                    y=[escape(text) for text in names[busiest]],
                    xaxis=f"x{panel}",
                    yaxis=f"y{panel}",
                    mode="markers",
                    showlegend=False,
                    **style,
                )
    return figure.update_layout(
        title=f"Arrivals on the {days} held-out days, observed and simulated",
        height=520,
        xaxis={"title": "Delay (min)", "domain": [0, 0.3]},
        yaxis={"title": "Arrivals that are later than this (%)", "type": "log"},
        xaxis2={"title": "Mean delay (min)", "domain": [0.4, 0.65], "rangemode": "tozero"},
        yaxis2={"anchor": "x2", "type": "category"},
        xaxis3={"title": f"Under {PUNCTUAL:g} min late (%)", "domain": [0.75, 1]},
        yaxis3={"anchor": "x3", "type": "category", "showticklabels": False},
    )
