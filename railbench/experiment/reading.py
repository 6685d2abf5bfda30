"""Read an experiment file and lay the overrides over it."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from railbench.bundled import locate
from railbench.experiment.given import Given, Override, read_overrides
from railbench.experiment.names import Name, Names
from railbench.experiment.ranges import Range
from railbench.experiment.schema import ExperimentFile, Goals, SolutionsOf, listed
from railbench.experiment.source import Source
from railbench.record import ORIGIN
from railsolve.catalogue import AnyProblem, find_problem, is_own_file
from railsolve.errors import InputError, naming
from railsolve.extension import widened
from railsolve.formats.yaml_file import scalar
from railsolve.validation import validated

Point = dict[str, Given]

_SHORT = {"seed": "seeds", "instance": "instances", "trials": "search.trials"}
_WHOLE = ("name", "instances", "seeds", "exclude", "columns", "search", "pareto")


@dataclass(frozen=True)
class Axis:
    """The values of one name, or of names that move together. Points are made when asked for."""

    columns: dict[str, Given]

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())).value)

    def __getitem__(self, step: int) -> Point:
        return {n: Given(c.value[step], c.where, c.base) for n, c in self.columns.items()}


@dataclass
class Experiment:
    path: Path
    file: ExperimentFile
    source: Source
    problem: AnyProblem
    code: Path | None
    names: Names
    fixed: Point = field(default_factory=dict)
    axes: list[Axis] = field(default_factory=list)
    space: Point = field(default_factory=dict)
    """For a search: a Range or a list of choices for each name."""
    for_origins: Point = field(default_factory=dict)
    """Overrides written `origin.NAME`, for the experiments whose solutions this one takes."""

    @property
    def name(self) -> str:
        return self.file.name or self.path.stem

    @property
    def goals(self) -> Goals | None:
        return self.file.search or self.file.pareto

    def point(self, *location: str | int, also: Iterable[str] = ()) -> Point:
        """The mapping at a place in the file, under proper names."""
        point = {}
        for typed, given in _unnested(self.source, self.names, *location):
            name = typed if typed in also else self.names.resolve(typed, given.where)
            if name in point:
                raise InputError(f"{given.where}: '{name}' is given twice; keep one")
            point[name] = given
        return point


def read_experiment(
    name: str | Path, overrides: Iterable[Override] = (), quick: bool = False
) -> Experiment:
    path = locate("experiments", name)
    return _read(path, Source.of_file(path), read_overrides(overrides), quick)


def read_origin(experiment: Experiment, position: int, quick: bool) -> Experiment:
    """The experiment that `solutions_of` names, or spells out, at a place in `instances`."""
    item, location = experiment.file.instances[position], ("instances", position, "solutions_of")
    assert isinstance(item, SolutionsOf)
    if isinstance(item.solutions_of, dict):
        name = f"{experiment.name}-origin" + (f"-{position + 1}" if position else "")
        source = experiment.source.part({"name": name} | item.solutions_of, *location)
        return _read(experiment.path, source, experiment.for_origins, quick)
    given = experiment.source.given(item, location)
    try:
        path = locate("experiments", item.solutions_of, given.base)
    except InputError as error:
        raise InputError(f"{given.where}: {error}") from None
    return _read(path, Source.of_file(path), experiment.for_origins, quick)


def _read(path: Path, source: Source, asked: Point, quick: bool) -> Experiment:
    if quick:
        validated(dict[str, Any], source.data.get("quick") or {}, source.where(["quick"]))
        asked = dict(source.items("quick")) | asked
    values = {}
    for typed, given in asked.items():
        if typed in _SHORT and not (typed == "instance" and isinstance(given.value, dict)):
            typed = _SHORT[typed] if typed != "trials" or "search" in source.data else typed
        if typed.partition(".")[0] in _WHOLE:
            source.override(typed, _seeds(given) if typed == "seeds" else given)
        else:
            values[typed] = given

    file = validated(ExperimentFile, source.data, source.where)
    if file.search and file.pareto:
        raise InputError(f"{source.where(['search'])}: a search takes no 'pareto'")
    code = path.parent / file.problem if is_own_file(file.problem) else None
    try:
        problem = find_problem(code or file.problem)
    except InputError as error:
        raise InputError(f"{source.where(['problem'])}: {error}") from None
    sections = (["params"], ["grid"], ["search", "space"])
    written = [item for section in sections for item in source.items(*section)]
    problem = with_extensions(problem, [*written, *spread(values)])
    experiment = Experiment(path, file, source, problem, code, Names(problem))
    _read_values(experiment)
    for typed, given in spread(values):
        if experiment.file.origins and typed.startswith(ORIGIN):
            experiment.for_origins[typed.removeprefix(ORIGIN)] = given
        else:
            _override(experiment, typed, given)
    return experiment


def with_extensions(problem: AnyProblem, values: Iterable[tuple[str, Given]]) -> AnyProblem:
    """The problem with the names that the files in `extend` declare, wherever that is set."""

    def files(value: Any) -> list[str]:
        if isinstance(value, list):
            return [file for item in value for file in files(item)]
        return [value] if is_own_file(value) else []

    for typed, given in values if problem.extendable else ():
        names = [name.strip() for name in typed.removeprefix("grid.").split(",")]
        if "extend" in names:
            rows = [row for row in listed(given.value) if isinstance(row, list)]
            at = names.index("extend")
            named = files([row[at : at + 1] for row in rows] if names[1:] else given.value)
            with naming(given.where):
                problem = widened(problem, [given.base / Path(name).expanduser() for name in named])
    return problem


def _seeds(given: Given) -> Given:
    parts = given.value.split(",") if isinstance(given.value, str) else ()
    return replace(given, value=[scalar(part.strip()) for part in parts]) if parts else given


def spread(values: Point) -> Iterator[tuple[str, Given]]:
    """Values one by one, whether written `limits.time: 5s` or `limits: {time: 5s}`."""
    for typed, given in values.items():
        if typed in ("params", "grid", "limits", "instance") and isinstance(given.value, dict):
            inner = {f"{typed}.{n}": replace(given, value=v) for n, v in given.value.items()}
            yield from spread(inner)
        else:
            yield typed.removeprefix("params."), given


def _read_values(experiment: Experiment) -> None:
    source, names = experiment.source, experiment.names
    places: dict[str, str] = {}

    def claim(typed: str, given: Given) -> str:
        name = names.resolve(typed.strip(), given.where)
        if name in places:
            raise InputError(f"{given.where}: '{name}' is set at {places[name]} too; keep one")
        places[name] = given.where
        return name

    limits = {f"limits.{name}": given for name, given in source.items("limits")}
    for typed, given in spread(dict(source.items("params")) | limits):
        experiment.fixed[claim(typed, given)] = given
    for typed, given in _unnested(source, names, "grid"):
        together = [claim(part, given) for part in typed.split(",")]
        given = _unlisted(given, names.all.get(together[0]) if len(together) == 1 else None)
        experiment.axes.append(read_axis(together, given))
    for typed, given in _unnested(source, names, "search", "space"):
        experiment.space[claim(typed, given)] = _dimension(typed, given)


def _unnested(
    source: Source, names: Names, *location: str | int, prefix: str = ""
) -> Iterator[tuple[str, Given]]:
    for typed, given in source.items(*location):
        name = names.all.get(prefix + typed)
        nests = (name and (name.group or dict in name.kinds)) or typed in ("instance", "limits")
        if nests and isinstance(given.value, dict):
            yield from _unnested(source, names, *location, typed, prefix=f"{prefix}{typed}.")
        else:
            yield prefix + typed, given


def _unlisted(given: Given, name: Name | None) -> Given:
    """`2h,3h` as a list, unless the name takes text that may hold a comma."""
    text = given.value
    if not isinstance(text, str) or "," not in text:
        return given
    if not name or (name.path != "method" and {str, list, tuple, dict, "file"} & set(name.kinds)):
        return given
    parts = [part.strip() for part in text.split(",")]
    if re.fullmatch(r"-?\d+,\d+[a-z ]*|-?[1-9]\d{0,2}(,\d{3})+(\.\d+)?", text):
        raise InputError(
            f"{given.where}: '{text}' may be one number or several; write [{', '.join(parts)}] for "
            "several, and one with a decimal point and no comma"
        )
    return replace(given, value=[scalar(part) for part in parts if part])


def _values(name: str, given: Given) -> list[Any]:
    if not isinstance(given.value, dict):
        if values := listed(given.value):
            return values
        raise InputError(f"{given.where}: {name} has no values; add one or remove it")
    try:
        return validated(Range, given.value, f"{given.where}: {name}").values()
    except ValueError as error:
        raise InputError(f"{given.where}: {name}: {error}") from None


def read_axis(names: list[str], given: Given) -> Axis:
    rows = _values(", ".join(names), given)
    if len(names) == 1:
        return Axis({names[0]: replace(given, value=rows)})
    for row in rows:
        if not isinstance(row, list) or len(row) != len(names):
            raise InputError(
                f"{given.where}: {', '.join(names)} move together, so each entry needs "
                f"{len(names)} values in brackets; {row!r} has not"
            )
    return Axis({n: replace(given, value=[row[at] for row in rows]) for at, n in enumerate(names)})


def _dimension(name: str, given: Given) -> Given:
    if not isinstance(given.value, dict):
        return replace(given, value=_values(name, given))
    span = validated(Range, given.value, f"{given.where}: {name}")
    return replace(given, value=_values(name, given) if span.count else span)


def _override(experiment: Experiment, typed: str, given: Given) -> None:
    """One value fixes a name; a list or a range sweeps it."""
    name = experiment.names.resolve(typed.removeprefix("grid."), given.where)

    def others(point: Point) -> Point:
        return {n: v for n, v in point.items() if not f"{n}.".startswith(f"{name}.")}

    known = experiment.names.all.get(name)
    if known and known.group and isinstance(given.value, dict):
        for inner, value in given.value.items():
            _override(experiment, f"{name}.{inner}", replace(given, value=value))
        return
    on_axis = any(name in axis.columns for axis in experiment.axes)
    given = _unlisted(given, known)
    experiment.fixed, experiment.space = others(experiment.fixed), others(experiment.space)
    experiment.axes = [Axis(left) for axis in experiment.axes if (left := others(axis.columns))]
    is_list = isinstance(given.value, list) and not (known and known.takes_list(given.value))
    is_range = isinstance(given.value, dict) and "from" in given.value
    if not (is_list or is_range or typed.startswith("grid.")):
        experiment.fixed[name] = given
    elif experiment.file.search and not on_axis:
        experiment.space[name] = _dimension(name, given)
    else:
        experiment.axes.append(read_axis([name], given))
