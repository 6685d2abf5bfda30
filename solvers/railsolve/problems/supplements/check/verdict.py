"""The checker: it replays a plan in clock times, in plain NumPy, on the same random numbers."""

from dataclasses import dataclass

import numpy as np

from railsolve import Verdict
from railsolve.columns import Floats
from railsolve.numerics.sampling import Stream
from railsolve.numerics.tally import Tally
from railsolve.railway.replay import batches, replayed_delays

from ..instance import Instance
from ..parameters import SupplementParameters
from ..solution import Allocation
from .rules import WRITTEN, least_gamma, violations


@dataclass(frozen=True)
class Replay:
    delay: Tally
    unpunctuality: Tally
    late_trains: Tally
    """The per cent of trains that are late at their destination."""
    by_event: Floats
    """The expected delay of each event."""


def check(
    instance: Instance, params: SupplementParameters, solution: Allocation, seed: int
) -> Verdict:
    """A plan's mean delay on the training scenarios and on fresh ones, or the rules it breaks."""
    if broken := violations(instance, params, solution):
        return Verdict(violations=broken)
    plan = instance.by_event(solution.supplements)
    trained = replay(instance, params, plan, seed, Stream.TRAINING)
    late, limit = trained.late_trains.mean, _limit(instance, params, seed)
    if late > limit + 1e-7:
        over = f"{late:.6g}% of trains are late at their destination; the limit is {limit:.6g}%"
        return Verdict(violations=[over])
    fresh = replay(instance, params, plan, seed, Stream.FRESH)
    gamma = least_gamma(instance, params, plan)
    metrics = {
        **_performance(fresh, plan),
        "sample_delay": trained.delay.mean,
        "sample_destination_unpunctuality": late,
        "gamma": gamma,
    }
    if params.known_punctuality is not None:
        metrics["scaled_level"] = params.level(instance)
    if params.beta is not None:
        metrics["budget_minutes"] = gamma * params.gamma_cost(instance) / params.beta
    if instance.current is not None:
        today = replay(instance, params, instance.current, seed, Stream.FRESH)
        known = _performance(today, instance.current)
        metrics |= {f"current_{name}": known[name] for name in known if not name.endswith("_ci")}
        moved = np.abs(instance.shifts(plan - instance.current))[instance.published]
        metrics |= {
            "times_moved": int((moved > WRITTEN).sum()),
            "largest_shift": moved.max().round(6),
        }
    if solution.reference is not None:
        reference = instance.by_event(solution.reference)
        metrics |= _comparison(instance, params, plan, fresh, reference, seed)
    costs = params.gamma_cost(instance) * gamma + params.destination_weight * late
    return Verdict(trained.delay.mean + costs, metrics)


def _limit(instance: Instance, params: SupplementParameters, seed: int) -> float:
    if params.destination_limit == "current" and instance.current is not None:
        return replay(instance, params, instance.current, seed, Stream.TRAINING).late_trains.mean
    return params.destination_limit if isinstance(params.destination_limit, float) else 100.0


def _performance(fresh: Replay, plan: Floats) -> dict[str, float | None]:
    return {
        **fresh.delay.metrics("mean_delay"),
        **fresh.unpunctuality.metrics("unpunctuality"),
        **fresh.late_trains.metrics("destination_unpunctuality"),
        "supplement_minutes": float(plan.sum()),
    }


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
    result = Replay(Tally(), Tally(), Tally(), np.zeros(len(plan)))
    planned = instance.planned(plan)
    for disturbance in batches(planned, blocks):
        delay = replayed_delays(planned, disturbance)
        result.delay.add(instance.weight @ delay)
        result.unpunctuality.add(1000 * (instance.weight @ (delay > params.threshold + 1e-9)))
        late = delay[instance.destinations] > params.destination_threshold + 1e-9
        result.late_trains.add(100 * late.mean(axis=0))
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
