"""An experiment with those whose solutions it takes, all read before any of them runs."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from railbench.experiment.reading import Experiment, read_origin
from railbench.record import ORIGIN, PHASES
from railsolve.errors import InputError, suggest
from railsolve.validation import Location

_ALWAYS_THERE = ("objective", "bound", "gap", *(f"seconds.{phase}" for phase in PHASES))


@dataclass(frozen=True)
class Chain:
    experiment: Experiment
    origins: dict[int, "Chain"]
    """By their position among the experiment's instances."""

    def columns(self) -> list[str] | None:
        """What its results can hold, or None, as a user's problem need not declare its metrics."""
        experiment = self.experiment
        fixed = [name for name, metric in experiment.problem.metrics.items() if not metric.pattern]
        known = [*_ALWAYS_THERE, *fixed, *experiment.names.all, *experiment.names.former]
        for origin in self.origins.values():
            if (inherited := origin.columns()) is None:
                return None
            known += [ORIGIN + name for name in (*inherited, "instance", "seed")]
        return known if experiment.problem.metrics else None

    def patterns(self) -> list[str]:
        """For the metrics that are named after a parameter's value."""
        own = [metric.pattern for metric in self.experiment.problem.metrics.values()]
        inherited = [pattern for origin in self.origins.values() for pattern in origin.patterns()]
        return [*filter(None, own), *(f"{re.escape(ORIGIN)}(?:{one})" for one in inherited)]


def read_chain(experiment: Experiment, quick: bool, waiting: Sequence[Experiment] = ()) -> Chain:
    for other in waiting:
        if (other.path.resolve(), other.name) == (experiment.path.resolve(), experiment.name):
            raise InputError(
                f"{experiment.path}: '{experiment.name}' needs its own solutions as instances; "
                "break the circle, or give it another name"
            )
    origins = {
        position: read_chain(
            read_origin(experiment, position, quick), quick, [*waiting, experiment]
        )
        for position in experiment.file.origins
    }
    chain = Chain(experiment, origins)
    if known := chain.columns():
        _require_metrics(experiment, known, chain.patterns())
    return chain


def _require_metrics(experiment: Experiment, known: Sequence[str], patterns: Sequence[str]) -> None:
    named: list[tuple[Location, Iterable[str]]] = [(["columns"], experiment.file.columns)]
    if goals := experiment.goals:
        section = "search" if experiment.file.search else "pareto"
        named += [
            ([section, p], getattr(goals, p)) for p in ("minimize", "maximize", "constraints")
        ]
    for location, metrics in named:
        for metric in metrics:
            if metric not in known and not any(re.fullmatch(one, metric) for one in patterns):
                where = experiment.source.where(location)
                raise InputError(f"{where}: unknown metric '{metric}'; {suggest(metric, known)}")
