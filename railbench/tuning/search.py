"""The search loop: ask Optuna, run the points as ordinary tasks, tell it the results."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from railbench.console import counted, note, say
from railbench.experiment.planner import Instance, Planner
from railbench.experiment.reading import Experiment
from railbench.experiment.schema import Search
from railbench.sweep import Job, Sweep, Tally, describe, sweeping
from railbench.task import digest_of
from railbench.tuning.cases import Cases
from railbench.tuning.earlier import take_over
from railbench.tuning.findings import Findings
from railbench.tuning.judging import Judge
from railbench.tuning.samplers import require_sampler
from railbench.tuning.space import Space
from railbench.tuning.storage import storage_at
from railbench.tuning.study import Study, Trial
from railbench.tuning.weights import WeightsSampler, why_not_weights
from railbench.workspace.ledger import Entry, Plan
from railsolve import InputError
from railsolve.units import format_seconds

_TRIALS_IN_A_TIME = 100
"""What the progress bar and a dry run reckon with, where the budget is a time alone."""
_WORTH_RACING = 10


def run_search(
    experiment: Experiment, instances: Sequence[Instance], planner: Planner, job: Job
) -> Tally:
    search, name, workspace = experiment.file.search, experiment.name, job.workspace
    assert search is not None
    if not instances:
        return Tally(name, 0, 0)
    cases, space = Cases(experiment, instances, planner), Space(experiment)
    require_sampler(experiment, search, space)
    known = [
        space.params_of(experiment.point("search", "enqueue", position))
        for position in range(len(search.enqueue))
    ]
    scouts = _scouts(cases, search, space)
    samples = [entry for trial in scouts for entry in trial.entries]
    judge = Judge(cases, search, job)
    judge.require_unseen(scouts[0].point)
    _advise(experiment, search, space, len(scouts[0].entries))

    trials = int(min(search.trials or _TRIALS_IN_A_TIME, space.size))
    tasks = trials * len(samples)
    identity = _identity(experiment, search, space, planner, [*samples, *judge.baseline_entries])
    before = workspace.experiments().get(name) if workspace.exists else None
    resumes = bool(before and before.search and before.search["id"] == identity)
    cached = (
        sum(bool(job.cached(e.task.key)) for e in workspace.ledger.entries(name)) if resumes else 0
    )
    longest = max(entry.task.limits["time"] for entry in samples)
    tally = Tally(name, max(tasks, cached), cached, max(tasks - cached, 0) * longest)
    if job.dry_run:
        return tally
    if before and before.search and not resumes:
        note("the search, its files or the code have changed, so this is another study")

    facts = {"id": identity, "tasks": tasks, "sampler": search.sampler, "seed": search.seed}
    facts |= {"space": space.digest, "relative": search.relative}
    description = describe(experiment, cases.varied, search=facts)
    database = workspace.folder / "studies" / f"{identity}.db"
    with workspace.sweeping(name), storage_at(database) as storage:
        judge.solve_baseline()
        studies = []
        for scope, group in cases.scopes(search.per_instance).items():
            weights = None
            if search.sampler == "weights":
                weights = WeightsSampler(space.distributions, experiment.problem)
            study = Study(scope, search, space, partial(cases.trial_at, group), storage, weights)
            study.resume(name)
            if not study.stored():
                take_over(study, experiment, space, job)
            study.enqueue(known)
            studies.append(study)
        stored = [trial for study in studies for trial in study.trials]
        for trial in stored:
            found = ((entry.task.key, job.cached(entry.task.key)) for entry in trial.begun)
            trial.records = {key: record for key, record in found if record}
        workspace.ledger.begin(description, _plan([(t, e) for t in stored for e in t.begun]))
        cached = sum(len(trial.records) for trial in stored)
        tasks += sum(trial.due for trial in stored if trial.carried)
        budget = counted(search.trials * len(studies), "trial") if search.trials else "trials"
        budget += f" within {format_seconds(search.time)}" if search.time else ""
        say(f"{name}: {budget}, {sum(study.own for study in studies):,} stored")
        cpus = max(entry.task.limits["cpus"] for entry in samples)
        with sweeping(job, name, planner, cpus, max(tasks - cached, 0)) as running:
            # More trials at once than this would leave the sampler little to learn from.
            at_once = search.batch if search.repeatable else max(search.batch, trials // 4)
            running.at_once = at_once * len(samples)
            _drive(studies, running, job, name)
            done = sum(trial.due for study in studies for trial in study.trials)
            findings = _findings(studies, judge)
            facts = facts | {"tasks": done, "findings": findings}
            workspace.ledger.describe(replace(description, search=facts))
    for study, finding in zip(studies, findings, strict=True):
        if not study.weights and study.ran_out:
            why = f" (the last that was refused: {study.refusal})" if study.refusal else ""
            note(f"no new valid point after {counted(len(study.trials), 'trial')}{why}")
        for sentence in finding["sentences"]:
            say(f"{study.scope}: {sentence}" if study.scope else sentence)
    say(f"the study, for optuna-dashboard: sqlite:///{database}")
    return replace(tally, tasks=done, cached=cached)


def _scouts(cases: Cases, search: Search, space: Space) -> list[Trial]:
    """One valid point in each study, found before anything is stored."""
    found = []
    at_random = search.model_copy(update={"sampler": "random"})
    for scope, group in cases.scopes(search.per_instance).items():
        scout = Study(scope, at_random, space, partial(cases.trial_at, group))
        if not (trial := scout.ask()):
            raise InputError(scout.refusal)
        found.append(trial)
    return found


def _advise(experiment: Experiment, search: Search, space: Space, cases: int) -> None:
    for name in space.ignored:
        note(f"{name} is not searched, as it has no effect with this method or these choices")
    if search.sampler == "weights":
        return
    if len(space.distributions) <= len(search.signs) and not why_not_weights(experiment, space):
        note("the space holds only weights: `sampler: weights` finds a front in fewer solves")
    elif cases >= _WORTH_RACING and not search.race:
        note(f"each trial takes {cases:,} solves: `race: true` drops losing trials early")


def _identity(
    experiment: Experiment, search: Search, space: Space, planner: Planner, samples: list[Entry]
) -> str:
    """What decides the trials, so all but the budget. The samples' keys cover files and code."""
    apart = {"trials", "time", "space", "enqueue", "reference", "held_out"}
    settings = search.model_dump(exclude=apart)
    choices = [planner.content_of(choice) for choice in space.choices()]
    keys = [entry.task.key for entry in samples]
    return digest_of(
        experiment.name, settings, space.digest, choices, experiment.file.exclude, keys
    )


def _plan(tasks: Sequence[tuple[Trial, Entry]]) -> Plan:
    found = ((entry, trial.records.get(entry.task.key)) for trial, entry in tasks)
    return Plan((entry, record.status if record else None) for entry, record in found)


def _drive(studies: Sequence[Study], running: Sweep, job: Job, name: str) -> None:
    waiting: dict[str, Trial] = {}
    unsent: deque[Entry] = deque()

    def start(trial: Trial, listed: bool = False) -> None:
        missing = [entry for entry in trial.begun if entry.task.key not in trial.records]
        if not listed:
            job.workspace.ledger.extend(name, _plan([(trial, entry) for entry in missing]))
        waiting.update({entry.task.key: trial for entry in missing})
        unsent.extend(missing)

    for study in studies:
        for trial in study.trials:
            start(trial, listed=True)
    while True:
        for study in studies:
            for trial in study.advance():
                start(trial)
        while unsent and running.has_room:
            running.submit(unsent.popleft().task)
        # Only for an idle worker: a point asked early would miss results that could guide it.
        is_idle = not unsent and running.busy < running.places
        if is_idle and (asking := [study for study in studies if study.can_ask]):
            if asked := min(asking, key=lambda study: study.own).ask():
                start(asked)
        elif running.busy:
            for record in running.collect():
                waiting.pop(record.task.key).records[record.task.key] = record
        elif not any(study.untold for study in studies):
            break
    for study in studies:
        study.note_time()


def _findings(studies: Sequence[Study], judge: Judge) -> list[dict[str, Any]]:
    knees = {study: knee for study in studies if (knee := study.front.knee)}
    held_out = judge.held_out({s.scope: s.trial_of(knee).point for s, knee in knees.items()})
    return [
        Findings(s, judge.baselines.get(s.scope, ()), held_out.get(s.scope)).stored()
        for s in studies
    ]
