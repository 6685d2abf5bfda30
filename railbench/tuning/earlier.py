"""What a new study takes over from the experiment's earlier runs."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

from railbench.console import counted, note
from railbench.experiment.reading import Experiment, Point
from railbench.sweep import Job
from railbench.task import Task, digest_of, flatten
from railbench.tuning.race import FIRST_STEP
from railbench.tuning.space import Params, Space
from railbench.tuning.study import Study
from railbench.workspace.ledger import Entry
from railsolve import InputError


def take_over(study: Study, experiment: Experiment, space: Space, job: Job) -> None:
    """Another sampler or seed starts afresh, so that the two can be compared."""
    search, ledger = study.search, job.workspace.ledger
    if not (before := ledger.experiments().get(experiment.name)):
        return
    earlier = before.search or {"sampler": search.sampler, "seed": search.seed}
    if (earlier["sampler"], earlier["seed"]) != (search.sampler, search.seed):
        return
    if earlier.get("space") != space.digest:
        study.carry(_stored(ledger.entries(before.name, earlier=True), space, study, job))
        if study.trials:
            note(f"it starts from {counted(len(study.trials), 'stored point')}, beside the budget")
    latest = (entry for entry in ledger.entries(before.name) if entry.study == study.scope)
    outdated = [
        params
        for params, _, old, entries in (() if study.weights else _points(latest, space, study))
        if all(old.task.key != entry.task.key for entry in entries)
        and any(_asks_the_same(old.task, entry.task, experiment) for entry in entries)
    ]
    if outdated:
        note(f"it goes on from its {counted(len(outdated), 'trial')}, and solves them again")
        study.enqueue(outdated)


def _stored(earlier: Iterable[Entry], space: Space, study: Study, job: Job) -> Iterator[Params]:
    """The points of this space that have their results, or enough of them to enter a race."""
    for params, point, _, entries in _points(earlier, space, study):
        needed = study.order_at(point, len(entries))[: FIRST_STEP if study.search.race else None]
        if all(job.cached(entries[case].task.key) for case in needed):
            yield params


def _asks_the_same(old: Task, new: Task, experiment: Experiment) -> bool:
    """In all that the experiment states, which leaves out the code and its defaults."""
    named = [*experiment.fixed, *(name for axis in experiment.axes for name in axis.columns)]
    prefixes = tuple(f"{name}." for name in (*named, "seed", "file"))

    def asked(task: Task) -> dict[str, object]:
        parts = {"instance": task.options, "limits": task.limits, "file": task.instance}
        values = flatten(task.params | parts | {"seed": task.seed})
        return {name: value for name, value in values.items() if f"{name}.".startswith(prefixes)}

    return asked(old) == asked(new)


def _points(
    earlier: Iterable[Entry], space: Space, study: Study
) -> Iterator[tuple[Params, Point, Entry, list[Entry]]]:
    """Each valid point of the space among earlier tasks, with one of them and its tasks today."""
    seen = set()
    for entry in earlier:
        task = entry.task
        params = space.within(flatten(task.shown_params() | {"limits": task.limits}) | entry.label)
        with suppress(KeyError, InputError):
            point = space.at(params)
            params = {name: params[name] for name in point}
            if (digest := digest_of(params)) not in seen:
                seen.add(digest)
                yield params, point, entry, study.entries_at(point)
