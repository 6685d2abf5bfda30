"""Turn given values into validated tasks."""

import contextlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from railbench.bundled import locate
from railbench.console import note
from railbench.experiment.given import Given
from railbench.experiment.names import Name, Names
from railbench.snapshot import Snapshot, snapshot_of_code, take_snapshot
from railbench.task import FileRef, Limits, Task, by_content, digest_of, files_in, limits_digest
from railbench.versions import code_versions, reached
from railsolve.catalogue import AnyProblem, find_method, is_own_file
from railsolve.errors import InputError, collect_notices, naming
from railsolve.extension import default_method, refuse_method, shape_for
from railsolve.formats.yaml_file import read_yaml
from railsolve.own_files import OwnFile, read_own_file
from railsolve.validation import Locate, Location, validated

_PLAIN = {str, int, float, bool, type(None)}


@dataclass(frozen=True)
class Instance:
    label: str
    path: Path
    origin: str | None = None
    """The key of the task that it is the solution of."""
    origin_params: dict[str, Any] | None = None
    origin_metrics: dict[str, Any] | None = None


@dataclass(frozen=True)
class Shared:
    """Values that most points of a grid have in common, so they are worked out once."""

    model: Any
    plain: dict[str, Any]
    digest: str


@dataclass(frozen=True)
class Setting:
    """A point's values, validated and with defaults filled in."""

    params: Any
    options: Shared
    limits: Shared


class Planner:
    """Makes the tasks of one problem, and remembers the files that they refer to."""

    def __init__(
        self,
        problem: AnyProblem,
        code: Path | None = None,
        workspace: Path | None = None,
        solves: bool = True,
    ) -> None:
        """`solves` is False where a solution is only checked, so its method does not matter."""
        self.problem, self.names, self._solves = problem, Names(problem), solves
        self.snapshots: dict[Path, Snapshot] = {}
        self._workspace = workspace
        self._own: dict[str, OwnFile] = {}
        self._versions: dict[tuple[str, ...], tuple[dict[str, str], str]] = {}
        self._methods_found: set[str] = set()
        self._code = self.file(code) if code else None
        self._weight_sets: dict[tuple[str, Path], dict[str, Given]] = {}
        self._loaded: dict[tuple[Path, str], Any] = {}
        self._shared_values: dict[tuple[type, str], Shared] = {}
        self._said: set[str] = set()
        self._shapes: dict[str, Any] = {}
        self.grounded: Callable[[Instance, Setting], Setting] = lambda instance, setting: setting
        """A sweep's way to give a setting the result of the problem's groundwork."""

    def setting(self, point: Mapping[str, Given], where: str = "") -> Setting:
        """Validate a point. `where` is the place to name if values only clash with each other."""
        values = self._looked_up(point)

        def locator(prefix: str) -> Locate:
            def place(location: Location) -> str:
                for length in range(len(location), 0, -1):
                    if given := values.get(prefix + ".".join(map(str, location[:length]))):
                        return given.where
                return where

            return place

        nested = self._nested(values)
        limits = self._shared(Limits, nested.pop("limits", {}), locator("limits."))
        options = self._shared(
            self.problem.options, nested.pop("instance", {}), locator("instance.")
        )
        return Setting(self._parameters(nested, locator("")), options, limits)

    def _parameters(self, values: dict[str, Any], where: Locate) -> Any:
        """Where `extend` is swept, a file's own parameters go only to the tasks that have it."""
        if (file := str(values.get("extend"))) not in self._shapes:
            self._shapes[file] = shape_for(self.problem.parameters, values)
        shape = self._shapes[file]
        of_others = self.problem.parameters.model_fields.keys() - shape.model_fields.keys()
        params = validated(shape, {n: v for n, v in values.items() if n not in of_others}, where)
        if self._solves and values.get("extend"):
            with naming(where(["method"])):
                refuse_method(self.problem, params)
        return params

    def _shared(self, shape: type[BaseModel], data: Any, where: Locate) -> Shared:
        if (key := (shape, repr(data))) not in self._shared_values:
            model = validated(shape, data, where)
            plain = self._plain(model)
            if shape is Limits and not plain["resources"]:
                del plain["resources"]
            digest = limits_digest(plain) if shape is Limits else by_content(plain)
            self._shared_values[key] = Shared(model, plain, digest)
        return self._shared_values[key]

    def with_options(self, setting: Setting, options: Mapping[str, Any]) -> Setting:
        """The setting with these reader options in place of its own."""
        return replace(setting, options=self._shared(self.problem.options, options, lambda at: ""))

    def content_of(self, point: Mapping[str, Given]) -> str:
        """A hash of what some values stand for, with files and named sets by their content."""
        values = {name: given.value for name, given in self._looked_up(point).items()}
        if is_own_file(values["method"]):
            values["method"] = Path(values["method"])
        return by_content(self._plain(values))

    def _looked_up(self, point: Mapping[str, Given]) -> dict[str, Given]:
        """A point with its paths, named sets and method found."""
        extended = "extend" in point and point["extend"].value is not None
        values = {"method": Given(default_method(self.problem, extended), "")}
        # Groups first, so that `weights.x` goes over the set that `weights` names.
        for name in sorted(point, key=lambda name: name.count(".")):
            values |= self._expanded(name, point[name])
        if (method := str(values["method"].value)) not in self._methods_found:
            with naming(values["method"].where):
                find_method(self.problem, method)
            self._methods_found.add(method)
        return values

    def tasks(self, instance: Instance, setting: Setting, seeds: Iterable[int]) -> Iterable[Task]:
        return self.bare_tasks(instance, self.grounded(instance, setting), seeds)

    def bare_tasks(
        self, instance: Instance, setting: Setting, seeds: Iterable[int]
    ) -> Iterable[Task]:
        params, options, limits = self._plain(setting.params), setting.options, setting.limits
        if is_own_file(params["method"]):
            params["method"] = self.file(Path(params["method"]))
        file = self.file(instance.path, is_instance=True)
        point = by_content(self.problem.name, self._code, file, options.digest, params)
        common = (self.problem.name, self._code, file, options.plain, params, limits.plain)
        _, versions = self._versions_with(files_in([self._code, params]) if self._own else ())
        for seed in seeds:
            key = digest_of(point, limits.digest, versions, seed)
            yield Task(*common, seed, point, key, instance.origin)

    def versions(self, task: Task) -> dict[str, str]:
        """The code and libraries that a task's key stands for."""
        return self._versions_with(task.own_files())[0]

    def _versions_with(self, files: Iterable[FileRef]) -> tuple[dict[str, str], str]:
        own = tuple(file["$file"] for file in files if file["$file"] in self._own)
        if own not in self._versions:
            problem = None if self._code else self.problem.name
            versions = code_versions(reached(problem, [self._own[digest] for digest in own]))
            self._versions[own] = versions, digest_of(versions)
        return self._versions[own]

    def try_out(self, instance: Instance, setting: Setting, keep: bool = False) -> None:
        """Load the instance and hold the parameters against it, so that bad input shows now.

        With `keep`, instances that were loaded before stay in memory too.
        """
        setting = self.grounded(instance, setting)
        wanted = (instance.path, setting.options.digest)
        with collect_notices() as notices:
            try:
                if wanted not in self._loaded:
                    if not keep:
                        self.unload()
                    self._loaded[wanted] = self.problem.load(instance.path, setting.options.model)
                if self.problem.validate and self._loaded[wanted] is not None:
                    self.problem.validate(self._loaded[wanted], setting.params)
            except InputError:
                raise
            except Exception:
                # A crash is the task's own: it recurs there, with a status and a log.
                self._loaded.setdefault(wanted, None)
        self.say_once(notices)

    def say_once(self, notices: Sequence[str]) -> None:
        note(*(message for message in notices if message not in self._said))
        self._said.update(notices)

    def unload(self) -> None:
        self._loaded.clear()

    def _expanded(self, path: str, given: Given) -> dict[str, Given]:
        """A value with paths resolved, or the members of a group."""
        name, value = self.names.all.get(path), given.value
        if name and name.group and isinstance(value, str | dict):
            members = self._members(name, given)
            return {k: v for n, g in members.items() for k, v in self._expanded(n, g).items()}
        if path == "method" and is_own_file(value):
            value = str(given.base / value)
        elif name and "file" in name.kinds:
            value = _resolved(name, value, given.base)
        return {path: given if value is given.value else replace(given, value=value)}

    def _members(self, group: Name, given: Given) -> dict[str, Given]:
        if isinstance(given.value, dict):
            members = {name: replace(given, value=value) for name, value in given.value.items()}
        elif not (members := self._weight_sets.get((given.value, given.base), {})):
            try:
                document = read_yaml(path := locate("conf/weights", given.value, given.base))
            except InputError as error:
                raise InputError(f"{given.where}: {group.path}: {error}") from None
            values = document.parsed(dict[str, Any]).items()
            members = {n: Given(v, document.where([n]), path.parent) for n, v in values}
            self._weight_sets[given.value, given.base] = members
        return {f"{group.path}.{name}": member for name, member in members.items()}

    def _nested(self, values: Mapping[str, Given]) -> dict[str, Any]:
        nested: dict[str, Any] = {}
        for path, given in values.items():
            *parents, last = path.split(".")
            holder = nested
            for depth, parent in enumerate(parents, 1):
                if parent not in holder:
                    holder[parent] = self.names.default(".".join(parents[:depth])) or {}
                if not isinstance(holder[parent], dict):
                    raise InputError(f"{given.where}: {path} clashes with {parent}; keep one")
                # A copy, as the mapping may be the user's own value, shared by other points.
                holder[parent] = dict(holder[parent])
                holder = holder[parent]
            holder[last] = given.value
        return nested

    def _plain(self, value: Any) -> Any:
        if type(value) in _PLAIN:
            return value
        if isinstance(value, BaseModel):
            value = value.model_dump(by_alias=True)
        if isinstance(value, dict):
            return {str(n): v if type(v) in _PLAIN else self._plain(v) for n, v in value.items()}
        if isinstance(value, set | frozenset):
            value = sorted(value)
        if isinstance(value, list | tuple):
            return [self._plain(item) for item in value]
        return self.file(value) if isinstance(value, Path) else to_jsonable_python(value)

    def file(self, path: Path, is_instance: bool = False) -> FileRef:
        if path not in self.snapshots and is_own_file(path) and not is_instance:
            own = read_own_file(path)
            self.snapshots[path] = snapshot_of_code(own)
            self._own[self.snapshots[path].digest] = own
        elif path not in self.snapshots:
            companions = self.problem.companions if is_instance else None
            others = companions(path) if companions else ()
            self.snapshots[path] = take_snapshot(path, others, self._workspace)
        name = path.name if path.name not in ("", "..") else path.resolve().name
        return {"$file": self.snapshots[path].digest, "name": name}


def _resolved(name: Name, value: Any, base: Path) -> Any:
    if isinstance(value, list):
        return [_resolved(name, item, base) for item in value]
    if not isinstance(value, str):
        return value
    with contextlib.suppress(InputError):
        return locate("instances", value, base)
    # A word that is no file may be one of the parameter's other values.
    return value if str in name.kinds or Literal in name.kinds else base / value
