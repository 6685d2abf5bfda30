"""How results are spoken of. It is stored with them, so that reading them loads no problem."""

import re
from dataclasses import dataclass, field
from typing import Any, Self

from railbench.experiment.reading import Experiment, read_origin
from railbench.record import ORIGIN
from railbench.task import flatten
from railsolve.contract import Problem
from railsolve.validation import adapter

_TIMES = {"seconds.total": "total time", "seconds.solve": "time to solve"}


@dataclass(frozen=True)
class Terms:
    main: list[str] = field(default_factory=list)
    """The problem's main metrics."""
    labels: dict[str, str] = field(default_factory=dict)
    meanings: dict[str, str] = field(default_factory=dict)
    symbols: dict[str, str] = field(default_factory=dict)
    maximized: list[str] = field(default_factory=list)
    """Regular expressions for the metrics of which more is better."""
    today: dict[str, str] = field(default_factory=dict)
    """For a metric, the one that holds its value under the plan in force."""
    weights: list[str] = field(default_factory=list)
    replications: list[str] = field(default_factory=lambda: list(Problem.replications))
    stepped: list[str] = field(default_factory=lambda: list(Problem.stepped))
    together: list[list[str]] = field(default_factory=list)
    defaults: dict[str, Any] = field(default_factory=dict)
    former: dict[str, str] = field(default_factory=dict)
    """Columns that repeat another under its former name."""
    figures: bool = True

    @classmethod
    def stored(cls, data: dict[str, Any]) -> Self:
        return cls(**{name: data[name] for name in cls.__dataclass_fields__ if name in data})

    def label(self, name: str) -> str:
        """The name in words, with its symbol."""
        words = self.labels.get(name) or _TIMES.get(name)
        if not words:
            group, _, last = name.removeprefix("instance.").rpartition(".")
            words = {"weights": "weight of", "limits": "limit on"}.get(group, group) + " " + last
            words = words.replace("_", " ").replace(".", " ").strip()
        symbol = self.symbols.get(name)
        return words if not symbol or words.split()[-1] == symbol else f"{words} {symbol}"

    def proper(self, typed: str) -> str:
        """The name that a symbol or a former name stands for."""
        by_symbol = {symbol: name for name, symbol in self.symbols.items()}
        return typed if typed in self.meanings else (self.former | by_symbol).get(typed, typed)

    def short(self, name: str) -> str:
        bare = name.removeprefix("instance.").removeprefix("weights.")
        return min(bare, self.symbols.get(name, bare), key=len)

    def is_weight(self, name: str) -> bool:
        """Whether the name changes what the objective measures."""
        return name in self.weights or name.partition(".")[0] == "weights"


def terms_of(experiment: Experiment) -> dict[str, Any]:
    problem, names = experiment.problem, experiment.names
    metrics = {**problem.metrics, "objective": problem.objective}
    known = {path: name for path, name in names.all.items() if not name.group}
    labels = {path: name.field.title for path, name in known.items()}
    labels |= {name: metric.label for name, metric in metrics.items()}
    meanings = {path: name.field.description or "" for path, name in known.items()}
    terms = Terms(
        main=list(problem.main_metrics),
        labels={name: label for name, label in labels.items() if label},
        meanings=meanings | {name: metric.description for name, metric in metrics.items()},
        symbols={path: symbol for path, name in known.items() if (symbol := name.extra("symbol"))},
        maximized=[m.pattern or re.escape(name) for name, m in metrics.items() if m.maximize],
        today={name: metric.baseline for name, metric in metrics.items() if metric.baseline},
        weights=list(problem.prices),
        replications=list(problem.replications),
        stepped=list(problem.stepped),
        together=[list(axis.columns) for axis in experiment.axes if len(axis.columns) > 1],
        defaults={path: _default(experiment, path) for path in known},
        former=dict(names.former),
        figures=problem.figures is not None,
    )
    for origin in origins_of(experiment):
        inherited = Terms.stored(terms_of(origin))
        terms.labels.update({ORIGIN + name: inherited.label(name) for name in inherited.meanings})
        terms.symbols.update(flatten(inherited.symbols, ORIGIN))
        terms.former.update({ORIGIN + old: ORIGIN + new for old, new in inherited.former.items()})
        terms.together.extend([ORIGIN + name for name in names] for names in inherited.together)
    return vars(terms)


def origins_of(experiment: Experiment) -> list[Experiment]:
    return [read_origin(experiment, position, False) for position in experiment.file.origins]


def _default(experiment: Experiment, path: str) -> Any:
    """As results hold it, so 180 for 3h."""
    shape, typed = adapter(experiment.names.all[path].shape), experiment.names.default(path)
    try:
        return shape.dump_python(shape.validate_python(typed), mode="json")
    except ValueError:
        return None
