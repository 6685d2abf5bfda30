"""The checker: it replays a plan in clock times, in plain NumPy, on the same random numbers."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from railsolve import Verdict
from railsolve.columns import Floats
from railsolve.numerics.sampling import Stream
from railsolve.numerics.tally import Tally
from railsolve.railway.replay import batches, replayed_delays

from .instance import Instance
from .parameters import SupplementParameters
from .solution import Allocation

SLACK = 1e-6
"""Minutes by which a constraint may be missed."""


@dataclass(frozen=True)
class Replay:
    delay: Tally
    unpunctuality: Tally
    by_event: Floats
    """The expected delay of each event."""


def check(
    instance: Instance, params: SupplementParameters, solution: Allocation, seed: int
) -> Verdict:
    """A plan's mean delay on the training scenarios and on fresh ones, or the rules it breaks."""
    plans = [plan for plan in (solution.supplements, solution.reference) if plan is not None]
    if violations := [text for plan in plans for text in _violations(instance, params, plan)]:
        return Verdict(violations=violations)
    plan = instance.by_event(solution.supplements)
    gamma = _gamma(instance, params, plan)
    trained = replay(instance, params, plan, seed, Stream.TRAINING).delay.mean
    fresh = replay(instance, params, plan, seed, Stream.FRESH)
    metrics = {
        **fresh.delay.metrics("mean_delay"),
        **fresh.unpunctuality.metrics("unpunctuality"),
        "sample_delay": trained,
        "gamma": gamma,
        "supplement_minutes": float(plan.sum()),
    }
    if params.beta is not None:
        metrics["budget_minutes"] = gamma * params.gamma_cost(instance) / params.beta
    if instance.current is not None:
        current = replay(instance, params, instance.current, seed, Stream.FRESH)
        metrics["current_mean_delay"] = current.delay.mean
    if solution.reference is not None:
        reference = instance.by_event(solution.reference)
        metrics |= _comparison(instance, params, plan, fresh, reference, seed)
    return Verdict(trained + params.gamma_cost(instance) * gamma, metrics)


def _violations(
    instance: Instance, params: SupplementParameters, by_train: dict[str, list[float]]
) -> list[str]:
    network = instance.network
    sizes = dict(zip(network.trains, network.last - network.first + 1, strict=True))
    misfits = [f"train '{name}' is not in the instance" for name in by_train if name not in sizes]
    misfits += [
        f"train '{name}' has {size} events but {len(by_train.get(name, ()))} supplements"
        for name, size in sizes.items()
        if len(by_train.get(name, ())) != size
    ]
    return misfits or list(_broken_rules(instance, params, instance.by_event(by_train)))


def _broken_rules(instance: Instance, params: SupplementParameters, plan: Floats) -> Iterator[str]:
    network, links = instance.network, instance.network.links
    if np.abs(plan).max() > 1e9:
        yield f"the supplement of {network.label(int(np.abs(plan).argmax()))} is beyond all reason"
        return
    for event in np.flatnonzero(plan < -SLACK).tolist():
        yield f"the supplement of {network.label(event)} is negative: {plan[event]:.6g} min"
    used, allowed = np.add.reduceat(plan, network.first), instance.budget
    allowed = allowed * _gamma(instance, params, plan)
    for train in np.flatnonzero(used > allowed + SLACK):
        name = network.trains[train]
        yield f"train '{name}' uses {used[train]:.8g} min of a budget of {allowed[train]:.8g}"
    time = instance.planned(plan).events.time
    apart = time[links.target] - time[links.source]
    for link in np.flatnonzero(apart < links.minimum - SLACK):
        yield (
            f"{network.label(links.target[link])} is planned {apart[link]:.8g} min after "
            f"{network.label(links.source[link])}; the margin is {links.minimum[link]:.8g}"
        )
    for one in instance.restrictions:
        total = sum(factor * plan[event] for event, factor in one.coefficients.items())
        slack = SLACK * max(1.0, *map(abs, one.coefficients.values()))
        if one.at_least is not None and total < one.at_least - slack:
            yield f"restriction '{one.name}' comes to {total:.8g}, below {one.at_least:.8g}"
        if one.at_most is not None and total > one.at_most + slack:
            yield f"restriction '{one.name}' comes to {total:.8g}, above {one.at_most:.8g}"


def _gamma(instance: Instance, params: SupplementParameters, plan: Floats) -> float:
    """The least scale of the budgets that covers the plan; 1 where they are as given."""
    if params.beta is None:
        return 1.0
    used = np.add.reduceat(plan, instance.network.first)
    return max([0.0, *(u / q for u, q in zip(used, instance.budget, strict=True) if q > 0)])


def replay(
    instance: Instance, params: SupplementParameters, plan: Floats, seed: int, stream: Stream
) -> Replay:
    """Run the trains through the training scenarios or through fresh ones."""
    fresh = stream == Stream.FRESH
    count = params.test_scenarios if fresh else params.scenarios
    # Fresh scenarios are drawn independently, as the confidence intervals assume.
    blocks = params.disturbances(instance).blocks(
        count, seed, stream, params.antithetic and not fresh
    )
    result = Replay(Tally(), Tally(), np.zeros(len(plan)))
    planned = instance.planned(plan)
    for disturbance in batches(planned, blocks):
        delay = replayed_delays(planned, disturbance)
        result.delay.add(instance.weight @ delay)
        result.unpunctuality.add(1000 * (instance.weight @ (delay > params.threshold + 1e-9)))
        result.by_event[:] += delay.sum(axis=1) / count
    return result


def _comparison(
    instance: Instance,
    params: SupplementParameters,
    plan: Floats,
    fresh: Replay,
    reference: Floats,
    seed: int,
) -> dict[str, float | None]:
    usual = params.reference()
    baseline = replay(instance, usual, reference, seed, Stream.FRESH)
    misplanned = replay(instance, usual, plan, seed, Stream.FRESH)
    varied = plan.std() > 0 and reference.std() > 0
    return {
        "plan_correlation": float(np.corrcoef(plan, reference)[0, 1]) if varied else None,
        "plan_rmsd": float(np.sqrt(np.mean((plan - reference) ** 2))),
        "unpunctuality_rise": _rise(fresh.unpunctuality.mean, baseline.unpunctuality.mean),
        "misplanning_loss": _rise(misplanned.delay.mean, baseline.delay.mean),
    }


def _rise(value: float, base: float) -> float | None:
    return 100 * (value / base - 1) if base > 0 else None
