"""One Optuna study, kept in the workspace, that hands out distinct points and takes results."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import optuna
from optuna.trial import FrozenTrial, TrialState

from railbench.experiment.reading import Point
from railbench.experiment.schema import Search
from railbench.record import Record
from railbench.reporting.fronts import Candidate, Front, Results, assess, limits_of
from railbench.task import digest_of
from railbench.tuning import race
from railbench.tuning.samplers import FAILURE, sampler_for
from railbench.tuning.space import Params, Space
from railbench.tuning.weights import WeightsSampler
from railbench.workspace.ledger import Entry
from railsolve import InputError

NUMBER, _CARRIED, _DROPPED, _SPENT = "railbench_trial", "carried_over", "dropped_after", "seconds"
_SOLVED, _UNSOLVED = "has a checked plan", 1e9
"""A constraint on every trial, and by how much a failure breaks it: more than any other."""
_MOST_MISSES = 150


@dataclass
class Trial:
    """A distinct, valid point. Only these count against the budget, unless they are carried."""

    number: int
    optuna_id: int
    point: Point
    entries: list[Entry]
    """One for each case, in the same order for every trial."""
    order: list[int]
    """In which the cases are solved."""
    due: int
    """How many of them it has been given. A race gives more, step by step."""
    carried: bool
    told: bool
    estimate: Candidate | None = None
    """Set when a race drops it."""
    records: dict[str, Record] = field(default_factory=dict)

    @property
    def setting(self) -> str:
        return " ".join(f"{name}={given.value}" for name, given in self.point.items())

    @property
    def begun(self) -> list[Entry]:
        return [self.entries[case] for case in self.order[: self.due]]

    @property
    def is_idle(self) -> bool:
        return len(self.records) == self.due

    @property
    def is_whole(self) -> bool:
        return len(self.records) == len(self.entries)

    @property
    def is_lost(self) -> bool:
        return any(record.lost for record in self.records.values())

    def results(self, cases: Iterable[int] | None = None) -> Results:
        chosen = self.entries if cases is None else [self.entries[case] for case in cases]
        return [(entry, self.records[entry.task.key]) for entry in chosen]


class Study:
    def __init__(
        self,
        scope: str,
        search: Search,
        space: Space,
        entries_at: Callable[[Point], list[Entry]],
        storage: Any = None,
        weights: WeightsSampler | None = None,
    ) -> None:
        """`entries_at` gives a point's tasks, or raises InputError if the point is not valid."""
        self.scope, self.search, self._space, self.entries_at = scope, search, space, entries_at
        self.weights = weights
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        self.optuna = optuna.create_study(
            storage=storage,
            study_name=scope or "search",
            directions=["minimize" if sign > 0 else "maximize" for sign in search.signs.values()],
            load_if_exists=True,
        )
        self.trials: list[Trial] = []
        self.refusal: str | None = None
        """Why the latest point that was not valid was refused."""
        self._by_tasks: dict[frozenset[str], Trial] = {}
        self._points_seen: set[str] = set()
        self._candidates: dict[int, Candidate] = {}
        self._gave_up = False
        self._started = time.monotonic() - self.optuna.user_attrs.get(_SPENT, 0)

    def resume(self, experiment: str) -> None:
        """Take up the stored trials. One that a kill caught while it was being asked is kept."""
        self.optuna.set_user_attr("experiment", experiment)
        self.optuna.set_metric_names(list(self.search.signs))
        for stored in self.stored():
            if stored.state == TrialState.RUNNING:
                self._seed(stored.number, misses=0)
                self._admit(optuna.Trial(self.optuna, stored._trial_id))
            elif stored.state != TrialState.WAITING:
                point = self._seen(self._space.at(stored.params))
                if NUMBER in stored.user_attrs:
                    self._register(stored, point, self.entries_at(point), told=True)

    def stored(self) -> list[FrozenTrial]:
        return self.optuna.get_trials(deepcopy=False)

    def enqueue(self, points: Iterable[Params]) -> None:
        for params in points:
            self.optuna.enqueue_trial(params, skip_if_exists=True)

    def carry(self, points: Iterable[Params]) -> None:
        """Begin with points whose results are stored already."""
        for params in points:
            self.optuna.enqueue_trial(params, {_CARRIED: True})
            self._admit(self.optuna.ask())

    def note_time(self) -> None:
        self.optuna.set_user_attr(_SPENT, time.monotonic() - self._started)

    @property
    def own(self) -> int:
        return sum(not trial.carried for trial in self.trials)

    @property
    def has_budget(self) -> bool:
        in_time = time.monotonic() - self._started < (self.search.time or math.inf)
        return self.own < (self.search.trials or math.inf) and (in_time or not self.trials)

    @property
    def ran_out(self) -> bool:
        return self.has_budget and not self._has_points

    @property
    def untold(self) -> list[Trial]:
        return [trial for trial in self.trials if not trial.told]

    @property
    def front(self) -> Front:
        """Over the trials that were solved on every case, and told."""
        whole = [trial for trial in self.trials if trial.told and trial.is_whole]
        for trial in whole:
            if trial.number not in self._candidates:
                self._candidates[trial.number] = assess(trial.results(), self.search)
        return Front(self.scope, [self._candidates[trial.number] for trial in whole], self.search)

    def trial_of(self, candidate: Candidate) -> Trial:
        return self.trials[candidate.entry.trial or 0]

    @property
    def can_ask(self) -> bool:
        """A repeatable search asks a whole batch, and the next only when that one is told."""
        between_batches = self.search.repeatable and self.own % self.search.batch == 0
        return self.has_budget and not (between_batches and self.untold) and self._has_points

    @property
    def _has_points(self) -> bool:
        if self._gave_up or len(self._points_seen) >= self._space.size:
            return False
        if self.weights is None:
            return True
        stored = self.stored()
        waiting = any(trial.state == TrialState.WAITING for trial in stored)
        return waiting or bool(self.weights.propose(stored))

    def ask(self) -> Trial | None:
        """The next new point, or None if the space has no more."""
        # A small space needs many draws to show its last points.
        patience = _MOST_MISSES + (10 * int(self._space.size) if self._space.size <= 200 else 0)
        for misses in range(patience):
            if not self._has_points:
                return None
            self._seed(sum(trial.state != TrialState.WAITING for trial in self.stored()), misses)
            if trial := self._admit(self.optuna.ask()):
                return trial
        self._gave_up = True
        return None

    def advance(self) -> Iterator[Trial]:
        """Tell Optuna of the trials that have ended, and yield those that are given more cases."""
        for trial in self.untold:
            if trial.is_idle and not trial.is_whole and not trial.estimate:
                cases = trial.order[: trial.due]
                rivals = [(one, self.trial_of(one).results(cases)) for one in self.front.members]
                trial.estimate = race.beaten(trial.results(cases), rivals, self.search)
                if not trial.estimate:
                    trial.due = min(race.next_step(trial.due), len(trial.entries))
                    yield trial
        ended = [trial for trial in self.untold if trial.is_whole or trial.estimate]
        in_batch = self.search.repeatable and not any(trial.carried for trial in ended)
        if in_batch and (len(ended) < len(self.untold) or self.can_ask):
            return
        for trial in ended:
            asked = optuna.Trial(self.optuna, trial.optuna_id)
            if trial.estimate or _DROPPED in asked.user_attrs:
                asked.set_user_attr(_DROPPED, trial.due)
            # A lost machine says nothing about the point, so the next run takes it up again.
            if not trial.is_lost:
                self._tell(asked, trial)
            trial.told = True
            self.note_time()

    def _tell(self, asked: optuna.Trial, trial: Trial) -> None:
        candidate = trial.estimate or assess(trial.results(), self.search)
        if self.weights and not candidate.failure:
            for name, value in self.weights.attributes(trial.results()).items():
                asked.set_user_attr(name, value)
        self._conclude(asked, candidate.values, candidate.excess, candidate.failure)

    def _conclude(
        self,
        asked: optuna.Trial,
        values: dict[str, float],
        excess: dict[str, float],
        failure: str | None,
    ) -> None:
        """A failure is told as a broken constraint. Of a failed trial, samplers learn nothing."""
        if failure:
            asked.set_user_attr(FAILURE, failure)
        broken = dict.fromkeys(limits_of(self.search), 0.0) | excess
        for constraint, amount in (broken | {_SOLVED: _UNSOLVED * bool(failure)}).items():
            if constraint not in asked.constraints:
                asked.set_constraint(constraint, amount)
        signs = self.search.signs.items()
        self.optuna.tell(asked, [values.get(name, sign * math.inf) for name, sign in signs])

    def _seen(self, point: Point) -> Point:
        self._points_seen.add(digest_of({name: given.value for name, given in point.items()}))
        return point

    def _admit(self, asked: optuna.Trial) -> Trial | None:
        point = self._seen(self._space.suggest(asked))
        try:
            entries = self.entries_at(point)
        except InputError as error:
            self.refusal = str(error)
            self._conclude(asked, {}, {}, self.refusal)
            return None
        if earlier := self._by_tasks.get(frozenset(entry.task.key for entry in entries)):
            # The sampler hears the known answer, so that a generation can fill up.
            if earlier.told and not earlier.is_lost and (earlier.is_whole or earlier.estimate):
                self._tell(asked, earlier)
            else:
                self.optuna.tell(asked, state=TrialState.FAIL)
            return None
        trial = self._register(asked, point, entries, told=False)
        asked.set_user_attr(NUMBER, trial.number)
        asked.set_user_attr("setting", trial.setting)
        return trial

    def order_at(self, point: Point, cases: int) -> list[int]:
        """A race takes the cases in an order of each point's own, so that no few decide."""
        if not self.search.race:
            return list(range(cases))
        values = {name: given.value for name, given in point.items()}
        return sorted(range(cases), key=lambda case: digest_of(self.search.seed, values, case))

    def _register(self, stored: Any, point: Point, entries: list[Entry], told: bool) -> Trial:
        number, size, facts = len(self.trials), len(entries), stored.user_attrs
        entries = [replace(e, trial=number, study=self.scope, trial_size=size) for e in entries]
        # The first trial runs whole, as the others need a rival.
        raced = self.search.race and number and not told
        due = min(size, race.FIRST_STEP if raced else facts.get(_DROPPED, size))
        order = self.order_at(point, size)
        trial = Trial(number, stored._trial_id, point, entries, order, due, _CARRIED in facts, told)
        if told and due < size:
            values = dict(zip(self.search.signs, stored.values, strict=True))
            trial.estimate = Candidate(
                entries[0], [], values, stored.constraints, facts.get(FAILURE)
            )
        self.trials.append(trial)
        self._by_tasks[frozenset(entry.task.key for entry in entries)] = trial
        return trial

    def _seed(self, asked: int, misses: int) -> None:
        """A new sampler for each ask: one seeded once would repeat itself after a resume."""
        seed = int(digest_of(self.search.seed, asked)[:8], 16)
        sampler = self.weights or sampler_for(self.search, self._space, self.stored(), seed, misses)
        self.optuna.sampler = sampler
