"""The baseline of a search, and the test of its winner on cases that it did not see."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import fmean

from railbench.console import counted, note, say
from railbench.experiment.reading import Point
from railbench.experiment.schema import Search
from railbench.record import Record
from railbench.reporting.fronts import Results, assess, value_of
from railbench.sweep import Job, describe, sweeping
from railbench.tuning.cases import Case, Cases
from railbench.workspace.ledger import Entry, Plan
from railsolve import InputError


class Judge:
    """Its tasks form experiments of their own, NAME-baseline and NAME-held-out."""

    def __init__(self, cases: Cases, search: Search, job: Job) -> None:
        """Raises InputError for a baseline or held-out cases that could not be used."""
        self._searched, self._search, self._job = cases, search, job
        experiment = cases.experiment
        self._where = experiment.source.where(["search", "baseline"])
        self._baseline: Point | None = None
        self._today: dict[str, str] = {}
        if isinstance(search.baseline, dict):
            self._baseline = experiment.point("search", "baseline")
        elif search.baseline or search.relative:
            self._baseline = {}
        for goal in search.signs if search.baseline == "today" else ():
            if not (metric := experiment.problem.metrics.get(goal)) or not metric.baseline:
                raise InputError(f"{self._where}: {goal} has no value today; give a setting")
            self._today[goal] = metric.baseline
        self._held_out = cases.held_out() if search.held_out else None
        self.baseline_entries = self._baseline_entries(cases)
        self.baselines: dict[str, Results] = {}

    def require_unseen(self, point: Point) -> None:
        """Raise InputError if a held-out case is searched too, going by the tasks of a point."""
        if not (unseen := self._held_out):
            return
        self._baseline_entries(unseen)
        seen = {entry.task.key for entry in self._searched.entries_at(self._searched.all, point)}
        entries = unseen.entries_at(unseen.all, point)
        if both := next((entry for entry in entries if entry.task.key in seen), None):
            where = unseen.experiment.source.where(["search", "held_out"])
            label = {n: v for n, v in both.label.items() if n not in point}
            raise InputError(
                f"{where}: {replace(both, label=label).title} is searched too; "
                "hold out only cases that the search does not see"
            )

    def solve_baseline(self) -> None:
        if self._baseline is not None:
            records = self._solved(self._searched, "baseline", self.baseline_entries)
            self.baselines = self._baselines(self._searched, records)

    def held_out(self, winners: Mapping[str, Point]) -> dict[str, tuple[Results, Results]]:
        """For each study, the results of its winner and of the baseline on the held-out cases."""
        if not (cases := self._held_out) or not winners:
            return {}
        scopes = cases.scopes(self._search.per_instance)

        def entries_of(scope: str) -> list[Entry]:
            return cases.entries_at(scopes[scope], winners[scope])

        judged = [scope for scope in winners if scope in scopes]
        wanted = [*self._baseline_entries(cases), *(e for s in judged for e in entries_of(s))]
        records = self._solved(cases, "held-out", wanted)
        try:
            baselines = {} if self._baseline is None else self._baselines(cases, records)
        except InputError as error:
            note(f"the winner cannot be judged: {error}")
            return {}
        return {s: (_paired(entries_of(s), records), baselines.get(s, ())) for s in judged}

    def _baseline_entries(self, cases: Cases) -> list[Entry]:
        return [] if self._baseline is None else cases.entries_at(cases.all, self._baseline)

    def _baselines(self, cases: Cases, records: Mapping[str, Record]) -> dict[str, Results]:
        """The baseline in each study. For relative goals, each case learns its divisors."""

        def results(some: Sequence[Case]) -> Results:
            found = _paired(cases.entries_at(some, self._baseline or {}), records)
            return [(entry, self._as_of_today(record)) for entry, record in found]

        scopes = cases.scopes(self._search.per_instance)
        for group in scopes.values() if self._search.relative else ():
            self._set_divisors(group, [results([case]) for case in group])
        return {scope: results(group) for scope, group in scopes.items()}

    def _as_of_today(self, record: Record) -> Record:
        today = {goal: record.metrics.get(metric) for goal, metric in self._today.items()}
        return replace(record, metrics=record.metrics | today)

    def _set_divisors(self, cases: Sequence[Case], results: Sequence[Results]) -> None:
        for solved in results:
            if failure := assess(solved, self._search).failure:
                raise InputError(
                    f"{self._where}: the baseline {failure} on {solved[0][0].title}, so no goal "
                    "can be relative to it; choose another baseline, or exclude that case"
                )
        sizes = {
            goal: [abs(fmean(value_of(*one, goal) or 0 for one in each)) for each in results]
            for goal in self._search.signs
        }
        usual = {goal: fmean(each) or 1.0 for goal, each in sizes.items()}
        for goal, each in sizes.items():
            if zeros := each.count(0):
                note(
                    f"the baseline's {goal} is 0 in {counted(zeros, 'case')}; "
                    f"there it is divided by {usual[goal]:.4g}"
                )
        for at, case in enumerate(cases):
            case.baseline = {goal: each[at] or usual[goal] for goal, each in sizes.items()}

    def _solved(self, cases: Cases, part: str, entries: Sequence[Entry]) -> dict[str, Record]:
        job, name = self._job, f"{cases.experiment.name}-{part}"
        varied = list(dict.fromkeys(label for entry in entries for label in entry.label))
        description = replace(describe(cases.experiment, varied), name=name, goals=None)
        tasks = {entry.task.key: entry.task for entry in entries}
        with job.workspace.sweeping(name):
            records = {key: record for key in tasks if (record := job.cached(key))}
            statuses = {key: record.status for key, record in records.items()}
            plan = Plan((entry, statuses.get(entry.task.key)) for entry in entries)
            job.workspace.ledger.begin(description, plan)
            say(f"{name}: {counted(len(tasks), 'task')}, {len(records):,} cached")
            left = [task for key, task in tasks.items() if key not in records]
            cpus = max(task.limits["cpus"] for task in tasks.values())
            with sweeping(job, name, cases.planner, cpus, len(left)) as running:
                while left or running.busy:
                    while left and running.has_room:
                        running.submit(left.pop())
                    records |= {record.task.key: record for record in running.collect()}
        return records


def _paired(entries: Sequence[Entry], records: Mapping[str, Record]) -> Results:
    return [(entry, records[entry.task.key]) for entry in entries]
