"""The instances and points of an experiment, one at a time however many there are."""

import glob
import itertools
import json
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from railbench.bundled import bundled, locate
from railbench.experiment.given import Given
from railbench.experiment.planner import Instance, Planner, Setting
from railbench.experiment.ranges import MAX_TASKS
from railbench.experiment.reading import Experiment, Point
from railbench.experiment.schema import SolutionsOf, listed
from railbench.workspace.ledger import Entry
from railsolve.errors import InputError, suggest
from railsolve.formats.yaml_file import scalar
from railsolve.validation import validated


def find_instances(
    experiment: Experiment, solutions: Mapping[int, Sequence[Instance]]
) -> list[Instance]:
    """`solutions` holds what each `solutions_of` came to, by its position."""
    found: list[Instance] = []
    for position, item in enumerate(experiment.file.instances):
        given = experiment.source.given(item, ["instances", position])
        try:
            if isinstance(item, SolutionsOf):
                found += solutions.get(position, ())
            else:
                found += _matching(item, given.base)
        except InputError as error:
            raise InputError(f"{given.where}: {error}") from None
    return _with_distinct_labels(list({i.path.resolve(): i for i in found}.values()))


def instance_at(name: str | Path, base: Path = Path()) -> Instance:
    path = locate("instances", name, base)
    return Instance(Path(name).name or path.resolve().name, path)


def _matching(pattern: str, base: Path) -> list[Instance]:
    if not glob.has_magic(pattern) or (base / pattern).exists():
        return [instance_at(pattern, base)]
    files = sorted(glob.glob(str(Path(pattern).expanduser()), root_dir=base, recursive=True))
    names = files or [name for name in bundled("instances") if Path(name).match(pattern)]
    if not names:
        raise InputError(f"nothing matches '{pattern}' in {base.absolute()}; check the pattern")
    return [instance_at(name, base) for name in names]


def _with_distinct_labels(instances: list[Instance]) -> list[Instance]:
    """Instances that share a name are told apart by their folders."""
    for depth in itertools.count(2):
        labels = [instance.label for instance in instances]
        if len(set(labels)) == len(labels):
            break
        instances = [
            replace(i, label=str(Path(*i.path.absolute().parts[-depth:])))
            if labels.count(i.label) > 1
            else i
            for i in instances
        ]
    return instances


class Exclusions:
    """Rules such as `{horizon: 2h, method: [a, b]}`. A task that fits a whole rule is left out."""

    def __init__(self, experiment: Experiment, instances: Sequence[Instance]) -> None:
        self._names = experiment.names
        self._rules: list[dict[str, list[Any]]] = []
        labels = [instance.label for instance in instances]
        for position in range(len(experiment.file.exclude)):
            rule = experiment.point("exclude", position, also=("instance", "seed"))
            for label in listed(rule["instance"].value) if "instance" in rule else ():
                if labels and label not in labels:
                    remedy = suggest(label, labels)
                    raise InputError(f"{rule['instance'].where}: no instance '{label}'; {remedy}")
            self._rules.append({name: self._choices(name, given) for name, given in rule.items()})

    def seeds_left(
        self, instance: Instance | None, point: Point, seeds: Sequence[int]
    ) -> Sequence[int]:
        """Without an instance, a rule is taken to hold for whichever instances it names."""
        for rule in self._rules:
            values = {name: self._value(name, point) for name in rule.keys() - {"instance", "seed"}}
            if instance and "instance" in rule:
                values["instance"] = instance.label
            if rule and all(value in rule[name] for name, value in values.items()):
                seeds = [seed for seed in seeds if seed not in rule.get("seed", [seed])]
        return seeds

    def _choices(self, name: str, given: Given) -> list[Any]:
        return [self._canonical(name, replace(given, value=v)) for v in listed(given.value)]

    def _value(self, name: str, point: Point) -> Any:
        return self._canonical(name, point.get(name) or Given(self._names.default(name), ""))

    def _canonical(self, name: str, given: Given) -> Any:
        """So that 2h and 120min are the same."""
        known = self._names.all.get(name)
        if not known or not (float in known.kinds or int in known.kinds):
            return given.value
        return validated(known.shape, given.value, f"{given.where}: {name}")


def swept(experiment: Experiment, instances: Sequence[Instance]) -> list[str]:
    """The names whose values differ between tasks."""
    names = [name for axis in experiment.axes if len(axis) > 1 for name in axis[0]]
    return [
        *(["instance"] if len(instances) > 1 else []),
        *names,
        *experiment.space,
        *(["seed"] if len(set(experiment.file.seeds)) > 1 else []),
    ]


def entries(
    planner: Planner,
    instance: Instance,
    point: Point,
    setting: Setting,
    seeds: Sequence[int],
    varied: Sequence[str],
) -> Iterator[Entry]:
    for task in planner.tasks(instance, setting, seeds):
        own: Mapping[str, Any] = {"instance": instance.label, "seed": task.seed}
        label = {name: own[name] if name in own else point[name].value for name in varied}
        yield Entry(
            task,
            instance.label,
            label,
            origin_params=instance.origin_params,
            origin_metrics=instance.origin_metrics,
        )


def grid_points(
    experiment: Experiment, instances: Sequence[Instance]
) -> Iterator[tuple[Instance, Point, Sequence[int]]]:
    seeds = experiment.file.seeds
    size = len(instances) * len(seeds) * math.prod(map(len, experiment.axes))
    if size > MAX_TASKS:
        raise InputError(
            f"{experiment.path}: the grid has {size:,} tasks, and the limit is {MAX_TASKS:,}; "
            "take fewer values, or use a search"
        )
    exclusions = Exclusions(experiment, instances)
    for instance in instances:
        for point in _points(experiment):
            if left := exclusions.seeds_left(instance, point, seeds):
                yield instance, point, left


@contextmanager
def naming_the_exclusion(
    experiment: Experiment, point: Point, attempt: Callable[[Point], object]
) -> Iterator[None]:
    """Where only a corner of the grid is impossible, say which rule leaves it out."""
    try:
        yield
    except InputError as error:
        if not (rule := _corner(experiment, point, attempt, str(error))):
            raise
        values = ", ".join(f"{name}: {_as_yaml(point[name].value)}" for name in rule)
        raise InputError(
            f"{error}. To leave this corner of the grid out, add: exclude: [{{{values}}}]"
        ) from None


def _corner(
    experiment: Experiment, point: Point, attempt: Callable[[Point], object], complaint: str
) -> list[str]:
    """The swept names that the complaint hangs on, if they lie on two axes or more."""

    def outcome(other: Point) -> str | None:
        try:
            attempt(other)
        except InputError as error:
            return str(error)
        return None

    blamed, mended = [], False
    for axis in experiment.axes:
        steps = sorted({*range(0, len(axis), len(axis) // 8 + 1), len(axis) - 1})
        outcomes = {outcome(point | axis[step]) for step in steps}
        blamed += [axis] if outcomes != {complaint} else []
        mended |= None in outcomes
    mended = mended or any(
        outcome(other) is None for other in itertools.islice(_points(experiment), 200)
    )
    return [name for axis in blamed for name in axis.columns] if mended and len(blamed) > 1 else []


def _as_yaml(value: Any) -> str:
    plain = isinstance(value, str) and re.fullmatch(r"[\w.:/-]+", value) and scalar(value) == value
    # A rule's list stands for any of its items.
    return value if plain else json.dumps([value] if isinstance(value, list) else value)


def points_for_any_instance(experiment: Experiment) -> Iterator[Point]:
    """Those that no rule leaves out, for checking values while the instances are not yet known."""
    exclusions, seeds = Exclusions(experiment, ()), experiment.file.seeds
    return (point for point in _points(experiment) if exclusions.seeds_left(None, point, seeds))


def _points(experiment: Experiment) -> Iterator[Point]:
    # Reader options change slowest, so that neighbours share a loaded instance.
    axes = sorted(experiment.axes, key=lambda a: not any(n.startswith("instance.") for n in a[0]))
    for steps in itertools.product(*(range(len(axis)) for axis in axes)):
        point = dict(experiment.fixed)
        for axis, step in zip(axes, steps, strict=True):
            point |= axis[step]
        yield point
