"""Replay a timetable against every activity, and send the passengers through it with SciPy."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from railsolve import Verdict
from railsolve.columns import Floats
from railsolve.railway.activities import Network
from railsolve.railway.journeys import from_the_platform, journeys

from .instance import CLOCK, PublishedNetwork, anchor_of
from .parameters import DISTRIBUTIONS, Points, TimetablingParameters, is_routed, transfers
from .solution import PeriodicTimetable

_LISTED = 100
COMPARED = ("mean_travel_time", "mean_time_with_wait", "mean_transfer_wait", "vehicles")
"""The metrics that are also given for the supplied timetable."""
Metrics = dict[str, float | None]


class Score(NamedTuple):
    nominal: float
    weights: Floats
    durations: Floats


def check(
    network: Network, params: TimetablingParameters, solution: PeriodicTimetable, seed: int
) -> Verdict:
    """A timetable's objective and metrics, and the activities that are beyond their bounds."""
    if faults := _untimed(network, solution):
        return Verdict(violations=faults)
    times = solution.by_position(network)
    score, objective, metrics = _measured(network, params, times)
    ratios, faults = _against_reference(network, params, solution, score)
    metrics |= ratios | _against_supplied(network, params, objective)
    if isinstance(network, PublishedNetwork):
        moved = np.abs(network.shifts(times))
        metrics |= {"mean_shift": float(moved.mean()), "largest_shift": float(moved.max())}
    return Verdict(objective, metrics, [*_violations(network, times, score.durations), *faults])


def _against_supplied(network: Network, params: TimetablingParameters, objective: float) -> Metrics:
    """The same figures for the instance's own timetable, if that is feasible."""
    times = network.times
    if times is None or any(_violations(network, times, network.durations(times))):
        return {}
    _, given, metrics = _measured(network, params, times)
    return {f"supplied_{name}": metrics.get(name) for name in COMPARED} | {
        "supplied_objective": given,
        "against_supplied": 100 * (objective / given - 1) if given else None,
    }


def _measured(
    network: Network, params: TimetablingParameters, times: Floats
) -> tuple[Score, float, Metrics]:
    """A timetable's score, objective and metrics."""
    score = _score(network, params, times)
    _, weights, durations = score
    metrics = _travel_times(network, times, durations)
    metrics["weighted_duration"] = float(weights @ durations)
    waits, changing = transfer_waits(network, durations, weights)
    if changing.sum():
        metrics["mean_transfer_wait"] = float(waits @ changing / changing.sum())
    metrics["vehicles"] = _vehicles(network, durations)
    for name, points in DISTRIBUTIONS.items():
        metrics[f"expected_delay_{name.lower()}"] = _expected_delay(network, score, points)
    metrics["expected_delay"] = expected = _expected_delay(network, score, params.delays)
    penalty = params.delay_weight * expected
    metrics |= {"nominal_cost": score.nominal, "delay_penalty": penalty}
    objective = score.nominal + penalty
    if params.robustness == "light":
        wanted = network.activities.lower + params.buffer * network.units_per_minute
        objective = float((weights * np.maximum(wanted - durations, 0))[transfers(network)].sum())
    return score, objective, metrics


def _untimed(network: Network, solution: PeriodicTimetable) -> list[str]:
    ids = set(network.events.id.tolist())
    faults = [f"event {event} has no time" for event in sorted(ids - set(solution.times))]
    faults += [f"there is no event {event}" for event in sorted(set(solution.times) - ids)]
    return faults[:_LISTED]


def _score(network: Network, params: TimetablingParameters, times: Floats) -> Score:
    activities, durations = network.activities, network.durations(times)
    if not is_routed(network, params) or network.demand is None:
        slack = float(activities.weight @ (durations - activities.lower))
        return Score(slack, activities.weight, durations)
    feared = params.delay_weight * _risks(network, durations, params.delays)
    travel, loads = journeys(network, durations + feared)
    served, fastest = np.isfinite(travel), journeys(network, activities.lower)[0]
    beyond = network.demand.passengers[served] @ (travel[served] - fastest[served])
    return Score(float(beyond - loads @ feared), loads, durations)


def _risks(network: Network, durations: Floats, points: Points) -> Floats:
    """A passenger's expected delay on each activity: a period, if the feeder is too late."""
    changes, risks = transfers(network), np.zeros(len(durations))
    spare = (durations - network.activities.lower)[changes] / network.units_per_minute
    risks[changes] = (network.period or 0) * (1 - np.interp(spare, *np.array(points, float).T))
    return risks


def _expected_delay(network: Network, score: Score, points: Points) -> float:
    return float(score.weights @ _risks(network, score.durations, points))


def _travel_times(network: Network, times: Floats, durations: Floats) -> dict[str, float | None]:
    if (demand := network.demand) is None:
        return {}
    travel = journeys(network, durations)[0]
    served = np.isfinite(travel)
    total = float(demand.passengers[served] @ travel[served])
    metrics: dict[str, float | None] = {"total_travel_time": total}
    if travelling := demand.passengers[served & (demand.origin != demand.destination)].sum():
        metrics["mean_travel_time"] = total / travelling / network.units_per_minute
        waited = demand.passengers[served] @ from_the_platform(network, times)[served]
        metrics["mean_time_with_wait"] = float(waited) / travelling / network.units_per_minute
    return metrics


def _against_reference(
    network: Network, params: TimetablingParameters, solution: PeriodicTimetable, score: Score
) -> tuple[dict[str, float | None], list[str]]:
    """Price of robustness and ratio of delay. The reference is replayed like any timetable."""
    times, light = network.times if params.reference == "supplied" else None, []
    if params.robustness == "light":
        light = [
            "light robustness needs a nominal timetable to compare with; use reference=supplied"
        ]
    if params.reference == "solved" and solution.reference is not None:
        stored = PeriodicTimetable(times=solution.reference)
        if faults := _untimed(network, stored):
            return {}, [f"in the reference, {fault}" for fault in faults]
        times = stored.by_position(network)
    if times is None:
        return {}, light
    reference = _score(network, params.model_copy(update={"delay_weight": 0.0}), times)
    faults = [f"in the reference, {f}" for f in _violations(network, times, reference.durations)]
    if light and score.nominal > params.max_price / 100 * reference.nominal * (1 + 1e-9):
        faults.append(
            f"the nominal cost {score.nominal:,.10g} is more than {params.max_price:g}% of the "
            f"reference's {reference.nominal:,.10g}"
        )
    before, after = (_expected_delay(network, one, params.delays) for one in (reference, score))
    price = 100 * score.nominal / reference.nominal if reference.nominal else None
    ratio = 100 * before / after if after else None
    return {"price_of_robustness": price, "ratio_of_delay": ratio}, faults


def _violations(network: Network, times: Floats, durations: Floats) -> Iterator[str]:
    activities, ids = network.activities, network.events.id
    if (anchor := anchor_of(network)) and times[anchor[0]] != anchor[1]:
        yield f"event {ids[anchor[0]]} is fixed at {anchor[1]}, not {times[anchor[0]]:.0f}"
    if isinstance(network, PublishedNetwork):
        for pair in map(list, network.mirrors.items()):
            if (times[pair].sum() - network.published[pair].sum()) % (network.period or 1):
                line, stop = network.events.line[pair[0]], network.events.stop[pair[0]]
                yield f"{line} is not symmetric at {stop}: events {ids[pair[0]]} and {ids[pair[1]]}"
    broken = np.flatnonzero(durations > activities.upper)
    for at in broken[:_LISTED]:
        kind = f"{activities.kind[at]} activity".strip()
        yield (
            f"{kind} {activities.id[at]} from event {ids[activities.tail[at]]} to "
            f"{ids[activities.head[at]]} lasts {durations[at]:.0f}, but must last from "
            f"{activities.lower[at]:.0f} to {activities.upper[at]:.0f}"
        )
    if len(broken) > _LISTED:
        yield f"and {len(broken) - _LISTED:,} more activities are beyond their bounds"


def passengers_on(network: Network, params: TimetablingParameters, durations: Floats) -> Floats:
    """By activity: its weight, or the passengers whose shortest paths use it."""
    if not is_routed(network, params):
        return network.activities.weight
    feared = params.delay_weight * _risks(network, durations, params.delays)
    return journeys(network, durations + feared)[1]


def transfer_waits(network: Network, durations: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Minutes beyond the minimum on each transfer, and its passengers.

    Where a line runs several times a period, passengers take the first of its runs.
    """
    changes, events = transfers(network), network.events
    activities = network.activities.take(changes)
    waits = (durations[changes] - activities.lower) / network.units_per_minute
    onto = zip(activities.tail, activities.head, strict=True)
    keys = [
        (tail, events.line[head], events.direction[head], events.stop[head])
        if events.line[head]
        else at
        for at, (tail, head) in enumerate(onto)
    ]
    first: dict[Any, float] = {}
    for key, wait in zip(keys, waits.tolist(), strict=True):
        first[key] = min(wait, first.get(key, wait))
    return np.array([first[key] for key in keys]), weights[changes]


def _vehicles(network: Network, durations: Floats) -> float | None:
    """The periods that all circulations last together, if every run has its turnaround."""
    activities, count = network.activities, len(network.events)
    run = np.isin(activities.kind, ["drive", "wait", "turnaround"])
    once = [
        np.bincount(end[run], minlength=count) == 1 for end in (activities.tail, activities.head)
    ]
    closed = np.all(once, axis=0) | (network.events.line == CLOCK)
    return round(durations[run].sum() / (network.period or 1)) if closed.all() else None
