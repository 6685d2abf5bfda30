"""Optuna's samplers by name."""

import math
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from typing import Any

import numpy as np
from optuna import Study, samplers
from optuna.distributions import CategoricalDistribution
from optuna.trial import FrozenTrial, TrialState

from railbench.experiment.reading import Experiment
from railbench.experiment.schema import Search
from railbench.tuning.space import Params, Space, at_share, share_of
from railbench.tuning.weights import why_not_weights
from railsolve import InputError

_PACKAGES = {"cmaes": "cmaes", "gp": "torch"}
_MISSES_BEFORE_RANDOM, _DRAWS = 5, 8
FAILURE = "failure"
"""The attribute of a trial that has no values: why not."""


def require_sampler(experiment: Experiment, search: Search, space: Space) -> None:
    where = f"{experiment.source.where(['search', 'sampler'])}: sampler '{search.sampler}'"
    if (package := _PACKAGES.get(search.sampler)) and not find_spec(package):
        raise InputError(f"{where} needs a package that is not there; run `pip install {package}`")
    if search.sampler == "weights" and (why := why_not_weights(experiment, space)):
        raise InputError(f"{where}: {why}")


def sampler_for(
    search: Search, space: Space, trials: Sequence[FrozenTrial], seed: int, misses: int
) -> samplers.BaseSampler:
    """A sampler for one ask, after so many that gave no new, valid point."""
    chance = samplers.RandomSampler(seed)
    if search.sampler == "qmc":
        return samplers.QMCSampler(
            scramble=True,
            seed=search.seed,
            independent_sampler=chance,
            warn_independent_sampling=False,
        )
    match search.sampler if misses < _MISSES_BEFORE_RANDOM else "random":
        case "tpe" if any(FAILURE in trial.user_attrs for trial in trials):
            return _WaryTpe(seed=seed, multivariate=True)
        case "tpe":
            return samplers.TPESampler(seed=seed)
        case "nsga2":
            return samplers.NSGAIISampler(population_size=search.population, seed=seed)
        case "nsga3":
            return samplers.NSGAIIISampler(population_size=search.population, seed=seed)
        case "gp":
            return samplers.GPSampler(seed=seed)
        case "cmaes":
            return _CmaEs(space, search, seed)
    return chance


class _WaryTpe(samplers.TPESampler):
    """TPE that draws again if the nearest trial has failed.

    The best point often lies at the edge of what is feasible, and TPE's kernels reach across it.
    """

    def sample_relative(self, study: Study, trial: FrozenTrial, search_space: Any) -> Any:
        done = study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])

        def nearest(params: Params) -> FrozenTrial:
            return min(done, key=lambda other: _distance(params, other.params, search_space))

        for _ in range(_DRAWS):
            params = super().sample_relative(study, trial, search_space)
            if not params or FAILURE not in nearest(params).user_attrs:
                break
        return params


def _distance(one: Params, other: Params, spans: Mapping[str, Any]) -> float:
    sides = (
        one[name] != other[name]
        if isinstance(span, CategoricalDistribution)
        else share_of(one[name], span) - share_of(other[name], span)
        for name, span in spans.items()
    )
    return math.hypot(*sides)


class _CmaEs(samplers.BaseSampler):
    """CMA-ES over the ranges, replayed from the trials, and TPE over the choices.

    Optuna's own keeps its state in the study as a pickle, which would run whatever a copied
    workspace holds. It also passes over constraints.
    """

    def __init__(self, space: Space, search: Search, seed: int) -> None:
        self._spans = {
            name: span
            for name, span in space.distributions.items()
            if not isinstance(span, CategoricalDistribution)
        }
        (self._sign,), self._seed = search.signs.values(), seed
        self._others = samplers.TPESampler(seed=seed, multivariate=False)

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> dict[str, Any]:
        return self._spans

    def sample_independent(self, *arguments: Any) -> Any:
        return self._others.sample_independent(*arguments)

    def sample_relative(self, study: Study, trial: FrozenTrial, search_space: Any) -> Any:
        from cmaes import CMA

        if not (spans := self._spans):
            return {}

        def standing(trial: FrozenTrial) -> tuple[float, float]:
            return sum(max(0, v) for v in trial.constraints.values()), self._sign * trial.value

        def place(trial: FrozenTrial, otherwise: Any) -> Any:
            known = {n: share_of(v, spans[n]) for n, v in trial.params.items() if n in spans}
            return np.array([known.get(n, o) for n, o in zip(spans, otherwise, strict=True)])

        done = study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
        given = [trial for trial in done if "fixed_params" in trial.system_attrs]
        drawn = [trial for trial in done if "fixed_params" not in trial.system_attrs]
        start = np.full(len(spans), 0.5)
        start = place(min(given, key=standing), start) if given else start
        strategy = CMA(start, 0.25, np.tile([0.0, 1.0], (len(spans), 1)), seed=self._seed)
        size = strategy.population_size
        for end in range(size, len(drawn) + 1, size):
            ranked = enumerate(sorted(drawn[end - size : end], key=standing))
            strategy.tell([(place(trial, strategy.mean), rank) for rank, trial in ranked])
        shares = zip(spans, strategy.ask().tolist(), strict=True)
        return {name: at_share(share, spans[name]) for name, share in shares}
