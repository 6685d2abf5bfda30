"""The sampler `weights`: it solves where the front so far leaves most room for another plan."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from statistics import fmean
from typing import Any

import numpy as np
from optuna import Study
from optuna.distributions import CategoricalDistribution
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial, TrialState

from railbench.experiment.reading import Experiment
from railbench.reporting.fronts import Results, value_of
from railbench.tuning.envelope import Envelope
from railbench.tuning.space import Space, at_share, rounded, share_of
from railsolve.catalogue import AnyProblem

Weights = tuple[float, ...]
AMOUNTS, SOLVER_GAP = "amounts", "solver_gap"
"""A trial's attributes: the rest of its objective and the priced metrics; objective less bound."""
_NOTHING, _SETTLED = 1e-7, 0.01
"""Shares of the front's extent: no gap at all, and one for which a solver's bounds are enough."""
_CLOSEST = 0.03
"""The share of a range below which a heuristic is not asked again."""
_RETREATS, _WEIGHED = 3, 200


def why_not_weights(experiment: Experiment, space: Space) -> str | None:
    """What keeps this sampler from a search, with the remedy."""
    prices, goals = experiment.problem.prices, experiment.goals
    for name, span in space.distributions.items():
        if name not in prices:
            known = f"these are: {', '.join(prices)}" if prices else "the problem lists no `prices`"
            return f"'{name}' is no weight of the objective ({known}); fix it, or use tpe"
        if isinstance(span, CategoricalDistribution):
            return f"'{name}' has a list of values; give it a range, with a step if wanted"
    if not space.distributions or not goals or len(goals.signs) < 2:
        return "it finds trade-offs between weights; name two or more goals, or use tpe"
    return None


class WeightsSampler(BaseSampler):
    """It keeps no state: all that it knows is in the study's trials, running ones included."""

    def __init__(self, spans: dict[str, Any], problem: AnyProblem) -> None:
        self._spans, self._sign = spans, -1 if problem.maximize else 1
        self._prices = {name: problem.prices[name] for name in spans}
        self._proposed: tuple[Any, dict[str, float]] = None, {}

    def attributes(self, results: Results) -> dict[str, Any]:
        """What a trial must carry for this sampler, from its checked results."""
        rows, gaps = [], []
        for entry, record in results:
            if record.objective is None:
                return {}
            amounts = {w: value_of(entry, record, m) or 0 for w, m in self._prices.items()}
            priced = sum(entry.label[weight] * amount for weight, amount in amounts.items())
            rows.append([record.objective - priced, *amounts.values()])
            bound = record.objective if record.status == "optimal" else None
            if (bound := bound if record.bound is None else record.bound) is not None:
                gaps.append(abs(record.objective - bound))
        return {
            AMOUNTS: (self._sign * np.mean(rows, axis=0)).tolist(),
            SOLVER_GAP: fmean(gaps) if len(gaps) == len(rows) else None,
        }

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> dict[str, Any]:
        return self._spans

    def sample_relative(self, study: Study, trial: FrozenTrial, search_space: Any) -> Any:
        return self.propose(study.get_trials(deepcopy=False))

    def sample_independent(self, study: Study, trial: FrozenTrial, name: str, span: Any) -> Any:
        return span.low

    def propose(self, trials: Sequence[FrozenTrial]) -> dict[str, float]:
        """The next weights; none if the running trials must end first, or nothing is missing."""
        tried = self._tried(trials)
        state = [(weights, trial.state) for weights, trial in tried.items()]
        if state != self._proposed[0]:
            weights = self._next(tried) or self._between(trials)
            self._proposed = state, dict(zip(self._spans, weights, strict=False))
        return self._proposed[1]

    def missing(self, trials: Sequence[FrozenTrial]) -> tuple[float, float | None]:
        """How far beyond the front a plan can lie, as a share of the front's extent.

        First if no solve missed a better plan, and then by the solver's bounds, if there are any.
        """
        solved = _solved(self._tried(trials))
        if not solved:
            return 1.0, None
        envelope = _envelope(solved)
        corners, at = np.array(self._corners(envelope)), np.array(list(solved))
        believed = float(envelope.gaps(corners, at, envelope.cost(at))[0].max())
        bounds = {
            weights: np.dot((1, *weights), facts[AMOUNTS]) - facts[SOLVER_GAP]
            for weights, facts in solved.items()
            if facts[SOLVER_GAP] is not None
        }
        believed *= believed > _NOTHING
        if not bounds:
            return believed, None
        at, floors = np.array(list(bounds)), np.array(list(bounds.values()))
        proved = float(envelope.gaps(corners, at, floors)[0].max())
        return believed, max(believed, proved * (proved > _NOTHING))

    def _tried(self, trials: Sequence[FrozenTrial]) -> dict[Weights, FrozenTrial]:
        spans, whole = self._spans.items(), [t for t in trials if len(t.params) == len(self._spans)]
        return {tuple(rounded(t.params[n], span) for n, span in spans): t for t in whole[::-1]}

    def _next(self, tried: Mapping[Weights, FrozenTrial]) -> Weights:
        solved = _solved(tried)
        running = [weights for weights, trial in tried.items() if trial.state == TrialState.RUNNING]
        failed = tried.keys() - {*solved, *running}
        if not solved:
            ends = list(itertools.product(*((s.low, s.high) for s in self._spans.values())))
            left = (self._instead(w, failed) for w in [ends[0], ends[-1], *ends[1:-1]])
            return next((weights for weights in left if weights not in tried), ())
        envelope = _envelope(solved)
        corners = (self._instead(weights, failed) for weights in self._corners(envelope))
        if not (untried := [weights for weights in corners if weights not in tried]):
            return ()
        # A solve is taken to have found the best plan, and a running one to find none better.
        # The solver's own bounds would send the search back to the same weights for ever.
        at = np.array([*solved, *running])
        gaps, hoped = envelope.gaps(np.array(untried), at, envelope.cost(at))
        widest = np.argsort(-gaps, kind="stable")[: min(_WEIGHED, (gaps > _NOTHING).sum())]
        if not len(widest):
            return ()
        worth = envelope.promise(np.array(untried)[widest], hoped[widest]) + gaps[widest] / 1000
        return untried[widest[worth.argmax()]]

    def _between(self, trials: Sequence[FrozenTrial]) -> Weights:
        """A heuristic's plan need not change at a corner, so halve between unlike neighbours."""
        believed, proved = self.missing(trials)
        if proved is not None and proved - believed < _SETTLED:
            return ()
        tried, spans = self._tried(trials), list(self._spans.values())
        shares = {weights: np.array(list(map(share_of, weights, spans))) for weights in tried}
        known, solved, room = np.array(list(shares.values())), _solved(tried), {}
        for one, other in itertools.combinations(solved, 2):
            middle = (shares[one] + shares[other]) / 2
            half = np.linalg.norm(middle - shares[one])
            neighbours = np.linalg.norm(known - middle, axis=1).min() > 0.99 * half
            alike = np.allclose(solved[one][AMOUNTS][1:], solved[other][AMOUNTS][1:])
            if neighbours and not alike and half >= _CLOSEST:
                room[tuple(map(at_share, middle.tolist(), spans))] = half
        return max(sorted(room.keys() - tried.keys()), key=room.__getitem__, default=())

    def _corners(self, envelope: Envelope) -> list[Weights]:
        spans = self._spans.values()
        low, high = np.array([(span.low, span.high) for span in spans], float).T
        sides = (map(_around, corner, spans) for corner in envelope.corners(low, high).tolist())
        return sorted({weights for each in sides for weights in itertools.product(*each)})

    def _instead(self, weights: Weights, failed: set[Weights]) -> Weights:
        """Where a solve failed, as at an extreme weight, go part of the way to the middle."""
        for _ in range(_RETREATS):
            if weights in failed:
                pairs = zip(weights, self._spans.values(), strict=True)
                weights = tuple(at_share(0.6 * share_of(w, s) + 0.2, s) for w, s in pairs)
        return weights


def _around(weight: float, span: Any) -> Iterator[float]:
    """The values of a range that are next to a weight: two, if it lies between steps."""
    reach = 0.499999 * (span.step or 0)
    return (rounded(weight + side, span) for side in {-reach, reach})


def _solved(tried: Mapping[Weights, FrozenTrial]) -> dict[Weights, dict[str, Any]]:
    return {w: trial.user_attrs for w, trial in tried.items() if AMOUNTS in trial.user_attrs}


def _envelope(solved: Mapping[Weights, dict[str, Any]]) -> Envelope:
    return Envelope(np.array([facts[AMOUNTS] for facts in solved.values()], float))
