"""What every trial is solved on: the instances, with each point of the grid and each seed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from railbench.console import note
from railbench.experiment.grid import Exclusions, entries, find_instances, grid_points, swept
from railbench.experiment.planner import Instance, Planner
from railbench.experiment.reading import Axis, Experiment, Point, read_axis
from railbench.experiment.schema import ExperimentFile
from railbench.workspace.ledger import Entry
from railsolve import InputError
from railsolve.validation import validated


@dataclass
class Case:
    instance: Instance
    point: Point
    seeds: Sequence[int]
    baseline: dict[str, float] | None = None
    """What each goal is divided by."""


class Cases:
    def __init__(
        self,
        experiment: Experiment,
        instances: Sequence[Instance],
        planner: Planner,
        others: Sequence[Instance] = (),
    ) -> None:
        """`others` are instances that rules of `exclude` may name too."""
        self.experiment, self.planner = experiment, planner
        by_content = {planner.file(i.path, is_instance=True)["$file"]: i for i in instances[::-1]}
        self.instances = [instance for instance in instances if instance in by_content.values()]
        if len(self.instances) < len(instances):
            note("instances with the same content are searched once")
        self.varied = swept(experiment, self.instances)
        named = [*instances, *(other for other in others if other not in instances)]
        self._exclusions = Exclusions(experiment, named)
        self.all = [
            Case(instance, point, list(dict.fromkeys(seeds)))
            for instance, point, seeds in grid_points(_for_every_trial(experiment), named)
            if instance in self.instances
        ]
        self._said = False
        if not self.all:
            raise InputError(f"{experiment.source.where(['exclude'])}: excludes every task")

    def scopes(self, per_instance: bool) -> dict[str, list[Case]]:
        """The cases of each study."""
        scopes: dict[str, list[Case]] = {}
        for case in self.all:
            scopes.setdefault(case.instance.label if per_instance else "", []).append(case)
        return scopes

    def trial_at(self, cases: Sequence[Case], chosen: Point) -> list[Entry]:
        """A point's tasks. Raises InputError if it is not valid on every case."""
        left = [self._exclusions.seeds_left(c.instance, c.point | chosen, c.seeds) for c in cases]
        if left != [case.seeds for case in cases]:
            why = f"{self.experiment.source.where(['exclude'])}: excludes the point"
            if any(left):
                why += " on some cases"
                if not self._said:
                    setting = " ".join(f"{name}={given.value}" for name, given in chosen.items())
                    note(
                        f"{setting} is excluded on some cases, and means over different cases "
                        "cannot be compared, so no such point is tried; remove the rule, "
                        "or set per_instance"
                    )
                self._said = True
            raise InputError(why)
        return self.entries_at(cases, chosen)

    def entries_at(self, cases: Sequence[Case], chosen: Point) -> list[Entry]:
        return list({entry.task.key: entry for entry in self._entries(cases, chosen)}.values())

    def _entries(self, cases: Sequence[Case], chosen: Point) -> Iterator[Entry]:
        reads_anew = any(name.startswith("instance.") for name in chosen)
        for case in cases:
            point = case.point | chosen
            setting = self.planner.setting(point, str(self.experiment.path))
            self.planner.try_out(case.instance, setting, keep=not reads_anew)
            names = dict.fromkeys([*self.varied, *chosen])
            varied = [name for name in names if name in point or name in ("instance", "seed")]
            for entry in entries(self.planner, case.instance, point, setting, case.seeds, varied):
                yield replace(entry, baseline=case.baseline)

    def held_out(self) -> "Cases":
        """The same cases, with what `search.held_out` gives in place of what was searched."""
        experiment, place = self.experiment, ("search", "held_out")
        given = experiment.point(*place, also=("instances", "seeds"))
        fields = {name: given.pop(name).value for name in ("instances", "seeds") if name in given}
        part = experiment.source.part({"problem": "", "instances": ""} | fields, *place)
        read = validated(ExperimentFile, part.data, part.where)
        if read.origins:
            raise InputError(f"{part.where(['instances'])}: takes no solutions_of; name files")
        instances = self.instances
        if "instances" in fields:
            instances = find_instances(replace(experiment, file=read, source=part), {})
        for name in given.keys() & experiment.space.keys():
            raise InputError(f"{given[name].where}: '{name}' is searched, so it cannot be held out")
        kept = [{n: c for n, c in a.columns.items() if n not in given} for a in experiment.axes]
        axes = [*map(Axis, filter(None, kept)), *(read_axis([n], g) for n, g in given.items())]
        file = experiment.file.model_copy(update={name: getattr(read, name) for name in fields})
        other = replace(experiment, file=file, axes=axes)
        return Cases(other, instances, self.planner, self.instances)


def _for_every_trial(experiment: Experiment) -> Experiment:
    """With only those rules of `exclude` that hold whatever a trial chooses."""

    def is_general(position: int) -> bool:
        rule = experiment.point("exclude", position, also=("instance", "seed"))
        return not rule.keys() & experiment.space.keys()

    rules = [rule if is_general(at) else {} for at, rule in enumerate(experiment.file.exclude)]
    source = experiment.source
    return replace(experiment, source=source.part(source.data | {"exclude": rules}))
