"""Pareto fronts over stored results, for searches and grids alike."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import fmean
from typing import Any

import moocore
import numpy as np
from numpy.typing import NDArray

from railbench.experiment.schema import Goals
from railbench.record import Record
from railbench.task import digest_of, flatten
from railbench.workspace.ledger import Entry

Results = Sequence[tuple[Entry, Record]]


@dataclass
class Candidate:
    """A trial, or a grid point over its seeds."""

    entry: Entry
    keys: list[str]
    values: dict[str, float]
    """The objectives and the constrained metrics; empty if it failed."""
    excess: dict[str, float]
    """By how much each constraint is broken. At or below zero it holds."""
    failure: str | None = None
    pareto: bool = False

    @property
    def feasible(self) -> bool:
        return not self.failure and all(amount <= 0 for amount in self.excess.values())

    @property
    def label(self) -> dict[str, Any]:
        return {n: v for n, v in self.entry.label.items() if n not in ("instance", "seed")}

    @property
    def title(self) -> str:
        return replace(self.entry, label=self.label).title


def value_of(entry: Entry, record: Record, name: str) -> float | None:
    known = {"objective": record.objective, "bound": record.bound, "gap": record.gap}
    known |= entry.origin_metrics or {}
    if name in known or name in record.metrics:
        return (record.metrics | known)[name]
    params = record.task.shown_params() | (entry.origin_params or {})
    value = flatten(params | {"seconds": record.seconds}).get(name)
    return value if isinstance(value, int | float) else None


def limits_of(goals: Goals) -> dict[str, tuple[str, int, float]]:
    """For each side of a constraint, in words: the metric, +1 for an upper bound, and the bound."""
    return {
        f"{name} {relation} {bound:g}": (name, side, bound)
        for name, bounds in goals.constraints.items()
        for relation, side, bound in (("≤", 1, bounds.max), ("≥", -1, bounds.min))
        if bound is not None
    }


def assess(results: Results, goals: Goals) -> Candidate:
    """One point's results as a single value for each goal. Constraints are never relative."""
    entry, records = results[0][0], [record for _, record in results]
    keys = [record.task.key for record in records]
    if failed := next((record for record in records if not record.verified), None):
        return Candidate(entry, keys, {}, {}, f"ended as {failed.status}")

    def aggregated(each: Sequence[float], sign: int) -> float:
        return (max if sign > 0 else min)(each) if goals.aggregate == "worst" else fmean(each)

    values, absolute = {}, {}
    for name in dict.fromkeys([*goals.signs, *goals.constraints]):
        each = [value for result in results if (value := value_of(*result, name)) is not None]
        if len(each) < len(records):
            return Candidate(entry, keys, {}, {}, f"gave no value for {name}")
        absolute[name], bounds = each, goals.constraints.get(name)
        if name in goals.signs and entry.baseline and name in entry.baseline:
            each = [v / (e.baseline or {})[name] for v, (e, _) in zip(each, results, strict=True)]
        sign = goals.signs.get(name, -1 if bounds and bounds.max is None else 1)
        values[name] = aggregated(each, sign)
    excess = {
        words: side * (aggregated(absolute[name], side) - bound)
        for words, (name, side, bound) in limits_of(goals).items()
    }
    return Candidate(entry, keys, values, excess)


def each_value(results: Results, goals: Goals) -> NDArray[np.float64]:
    """The goals of checked results, with a row for each."""
    each = (assess([result], goals).values for result in results)
    return np.array([[values[name] for name in goals.signs] for values in each], float)


class Front:
    """The candidates that are compared with each other: those of one instance, or of one study."""

    def __init__(self, scope: str, candidates: list[Candidate], goals: Goals) -> None:
        self.scope, self.candidates, self.goals = scope, candidates, goals
        self.feasible = [candidate for candidate in candidates if candidate.feasible]
        if self.feasible:
            costs = self._costs(self.feasible)
            for candidate, best in zip(self.feasible, _undominated(costs), strict=True):
                candidate.pareto = bool(best)
        members = [candidate for candidate in self.feasible if candidate.pareto]
        self.members = sorted(members, key=lambda member: tuple(self._costs([member])[0]))

    def _costs(self, candidates: Iterable[Candidate]) -> NDArray[np.float64]:
        signs = self.goals.signs.items()
        return np.array([[s * c.values[name] for name, s in signs] for c in candidates], float)

    @cached_property
    def knee(self) -> Candidate | None:
        """With each objective scaled to the front's extent, the member with the least sum."""
        if not self.members:
            return None
        costs = self._costs(self.members)
        extent = np.ptp(costs, axis=0)
        scaled = (costs - costs.min(axis=0)) / np.where(extent > 0, extent, 1)
        return self.members[int(scaled.sum(axis=1).argmin())]

    def hypervolumes(self) -> list[float]:
        """After each candidate. The reference is a tenth of the range beyond the worst values."""
        if not self.feasible:
            return [0.0] * len(self.candidates)
        costs = self._costs(self.feasible)
        extent = np.ptp(costs, axis=0)
        reference = costs.max(axis=0) + 0.1 * np.where(extent > 0, extent, 1)
        for axis, (name, sign) in enumerate(self.goals.signs.items()):
            if name in self.goals.reference:
                reference[axis] = sign * self.goals.reference[name]
        volumes, volume, best = [], 0.0, costs[:0]
        for candidate in self.candidates:
            if candidate.feasible:
                cost = self._costs([candidate])
                if (cost < reference).all() and not (best <= cost).all(axis=1).any():
                    best = np.vstack([best[~(cost <= best).all(axis=1)], cost])
                    volume = float(moocore.hypervolume(best, ref=reference))
            volumes.append(volume)
        return volumes

    def why_empty(self) -> str:
        """What kept each candidate off the front, and how near the constraints came to holding."""
        reasons = Counter(c.failure for c in self.candidates if c.failure)
        said = [f"{count} {reason}" for reason, count in reasons.most_common()]
        checked = [candidate for candidate in self.candidates if not candidate.failure]
        for constraint in checked[0].excess if checked else ():
            if broken := [c.excess[constraint] for c in checked if c.excess[constraint] > 0]:
                said.append(f"{len(broken)} broke {constraint} (the nearest by {min(broken):.4g})")
        where = f" of {self.scope}" if self.scope else ""
        return f"the front{where} is empty: of {len(self.candidates)} points, {'; '.join(said)}"

    def rows(self) -> list[dict[str, Any]]:
        return [
            ({"instance": self.scope} if self.scope else {})
            | ({} if member.entry.trial is None else {"trial": member.entry.trial})
            | member.label
            | member.values
            | {"knee": member is self.knee, "key": member.keys[0]}
            for member in self.members
        ]


def _undominated(costs: NDArray[np.float64]) -> NDArray[np.bool_]:
    if costs.shape[1] == 1:
        return costs[:, 0] == costs.min()
    return moocore.is_nondominated(costs, keep_weakly=True)


def find_fronts(results: Results, goals: Goals, replications: Sequence[str] = ()) -> list[Front]:
    """A point is taken over its seeds and other numbered cases. Named ones are instances."""
    groups: dict[str, dict[Any, list[tuple[Entry, Record]]]] = defaultdict(
        lambda: defaultdict(list)
    )
    for entry, record in results:
        named = [v for n, v in entry.label.items() if n in replications and isinstance(v, str)]
        own = {n: v for n, v in entry.label.items() if n not in ("seed", *replications)}
        if entry.study is None:
            group = groups[" ".join([entry.instance, *named])][digest_of(own)]
        else:
            group = groups[entry.study][entry.trial]
        group.append((replace(entry, label=own), record))
    fronts = []
    for scope, points in groups.items():
        whole = [group for group in points.values() if len(group) >= group[0][0].trial_size]
        fronts.append(Front(scope, [assess(group, goals) for group in whole], goals))
    return fronts
