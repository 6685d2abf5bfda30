"""An experiment's results as records, as flat rows, and grouped."""

import json
import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean, median, stdev
from typing import Any

from railbench.experiment.schema import Goals
from railbench.experiment.terms import Terms
from railbench.record import ORIGIN, PHASES, Record
from railbench.reporting.fronts import Front, Results, find_fronts
from railbench.task import flatten
from railbench.workspace.ledger import Description, Entry
from railsolve.errors import InputError, suggest

Row = dict[str, Any]
_OWN = ("key", "problem", "instance", "seed", "status", "objective", "bound", "gap", "verified")
_EXTRA = ("cut_short", "message", "trial", "pareto")


def half_width(values: Sequence[float]) -> float | None:
    """Of the 95% confidence interval for the mean, by Student's t."""
    from scipy.special import stdtrit

    count = len(values)
    if count < 2:
        return None
    mean = fmean(values)
    variance = math.fsum((value - mean) ** 2 for value in values) / (count - 1)
    return float(stdtrit(count - 1, 0.975)) * math.sqrt(variance / count)


AGGREGATES: dict[str, Callable[[Sequence[float]], float | None]] = {
    "mean": fmean,
    "median": median,
    "min": min,
    "max": max,
    "sum": math.fsum,
    "std": lambda values: stdev(values) if len(values) > 1 else None,
    "ci": half_width,
    "count": len,
}


@dataclass
class Table:
    description: Description
    results: Results
    goals: Goals | None = None

    @cached_property
    def terms(self) -> Terms:
        return Terms.stored(self.description.terms)

    @cached_property
    def stamps(self) -> list[str]:
        """They change when a result is added or computed again."""
        return sorted(repr(record.finished) for _, record in self.results)

    @cached_property
    def fronts(self) -> list[Front]:
        return find_fronts(self.results, self.goals, self.terms.replications) if self.goals else []

    @cached_property
    def _standing(self) -> dict[str, Row]:
        standing: dict[str, Row] = {}
        for candidate in (c for front in self.fronts for c in front.candidates):
            shared = candidate.entry.trial_size > 1
            facts = {"pareto": candidate.pareto} | (
                {"aggregated": candidate.values} if shared else {}
            )
            standing |= dict.fromkeys(candidate.keys, facts)
        return standing

    def _place(self, entry: Entry) -> Row:
        trial: Row = {} if entry.trial is None else {"trial": entry.trial}
        return trial | (self._standing.get(entry.task.key, {"pareto": False}) if self.goals else {})

    def records(self) -> list[Row]:
        return [
            record.shown(entry.instance) | self._place(entry) | _origin(entry)
            for entry, record in self.results
        ]

    @cached_property
    def rows(self) -> list[Row]:
        return [_row(entry, record) | flatten(self._place(entry)) for entry, record in self.results]

    @cached_property
    def metrics(self) -> list[str]:
        """The columns that hold outcomes, the main ones first."""
        names = dict.fromkeys(n for result in self.results for n in _metrics(*result))
        first = [name for name in self.main if name in names or name in _OWN]
        own = [name for name in names if not name.startswith(ORIGIN)]
        return list(dict.fromkeys([*first, *own, "seconds.total"]))

    @cached_property
    def main(self) -> list[str]:
        named = main_metrics(self.description, self.goals)
        if named == ["objective"] and self.results:
            # The problem declares none: its first will have to do.
            return named + list(_metrics(*self.results[0]))[:3]
        return named

    @cached_property
    def varied(self) -> list[str]:
        return list(dict.fromkeys(name for entry, _ in self.results for name in entry.label))

    @cached_property
    def draws(self) -> list[str]:
        """The seed, and the other replications that go by numbers."""
        first = self.results[0][0].label if self.results else {}
        return ["seed", *(name for name in self.terms.replications if is_number(first.get(name)))]

    def brief_metrics(self) -> list[str]:
        """Of those that nobody asked for, only what has a value; a gap only if it is open."""
        asked = ["objective", *self.description.columns, *(self.goals.signs if self.goals else ())]
        shown = [n for n in self.main if n in asked or any(r.get(n) is not None for r in self.rows)]
        gap = not self.description.columns and any((row["gap"] or 0) > 1e-6 for row in self.rows)
        return list(dict.fromkeys([*shown, *(["gap"] if gap else []), "seconds.total"]))

    def brief_columns(self) -> list[str]:
        """Few enough for a terminal or a page of a paper."""
        trial = ["trial"] if self.description.search else []
        front = ["pareto"] if self.goals else []
        names = [*trial, *(self.varied or ["instance"]), "status", *self.brief_metrics(), *front]
        return list(dict.fromkeys(names))


def main_metrics(description: Description, goals: Goals | None = None) -> list[str]:
    """What the experiment names, or else the problem's own choice, with the objective."""
    goals = goals or (Goals.model_validate(description.goals) if description.goals else None)
    own = Terms.stored(description.terms).main
    first = own[: own.index("objective")] if "objective" in own else []
    aims = [name for name in (goals.signs if goals else ()) if name != "objective"]
    named = [*description.columns, *aims] or own
    return list(dict.fromkeys([*first, "objective", *named]))


def lead_metric(description: Description, compared: Iterable[str]) -> str:
    """What settings are judged by. A weight changes the objective's meaning, so then not that."""
    main, goals = main_metrics(description), description.goals or {}
    if own := [*goals.get("minimize", ()), *goals.get("maximize", ())]:
        return own[0]
    terms = Terms.stored(description.terms)
    if any(map(terms.is_weight, compared)):
        after = main[main.index("objective") + 1 :]
        return next(iter([*(name for name in terms.main if name in after), *after]), "objective")
    return main[0]


def is_maximized(description: Description, metric: str) -> bool:
    goals = description.goals or {}
    if metric in (*goals.get("minimize", ()), *goals.get("maximize", ())):
        return metric in goals["maximize"]
    if metric == "objective":
        return description.maximize
    return any(re.fullmatch(name, metric) for name in Terms.stored(description.terms).maximized)


def outcome_of(entry: Entry, record: Record, name: str) -> float | None:
    """The value in a column of outcomes, without the cost of the whole row."""
    if name in ("objective", "bound", "gap"):
        return getattr(record, name)
    if name.startswith(ORIGIN):
        return (entry.origin_metrics or {}).get(name)
    if name.startswith("seconds."):
        return record.seconds.get(name.removeprefix("seconds."))
    return record.metrics.get(name.removeprefix("metrics."))


def _origin(entry: Entry) -> Row:
    if not entry.origin_params:
        return {}
    parts = {"params": entry.origin_params, "metrics": entry.origin_metrics or {}}
    bare = {p: {n.removeprefix(ORIGIN): v for n, v in named.items()} for p, named in parts.items()}
    return {"origin": {"key": entry.task.origin, **bare}}


def _metrics(entry: Entry, record: Record) -> Row:
    taken = (*_OWN, *_EXTRA, *record.task.params)
    own = {f"metrics.{n}" if n in taken else n: value for n, value in record.metrics.items()}
    return own | (entry.origin_metrics or {})


def params_of(entry: Entry) -> Row:
    params = flatten(entry.task.shown_params() | {"limits": entry.task.limits})
    for name, typed in entry.label.items():
        # A file or a set of weights is known by what was typed; a duration by its number.
        if name not in _OWN and isinstance(params.get(name, ""), str):
            params[name] = typed
    own = {f"params.{n}" if n in (*_OWN, *_EXTRA) else n: value for n, value in params.items()}
    return own | (entry.origin_params or {})


def as_origin(entry: Entry, record: Record) -> tuple[Row, Row]:
    """A result's parameters and outcomes, named as a task that takes its solution shows them."""
    shown = record.shown(entry.instance)
    params = {name: shown[name] for name in ("instance", "seed")} | params_of(entry)
    outcomes = {name: shown[name] for name in ("objective", "bound", "gap")}
    outcomes |= _metrics(entry, record) | flatten({"seconds": shown["seconds"]})
    return flatten(params, ORIGIN), flatten(outcomes, ORIGIN)


def _row(entry: Entry, record: Record) -> Row:
    shown = record.shown(entry.instance)
    return (
        {name: shown[name] for name in _OWN[:4]}
        | params_of(entry)
        | {name: shown[name] for name in _OWN[4:]}
        | _metrics(entry, record)
        | {f"seconds.{phase}": shown["seconds"][phase] for phase in PHASES}
        | {"cut_short": record.cut_short, "message": shown["message"]}
    )


def columns_of(rows: Iterable[Row]) -> list[str]:
    return list(dict.fromkeys(name for row in rows for name in row))


def require_columns(names: Iterable[str], rows: Sequence[Row]) -> None:
    known = columns_of(rows)
    for name in names:
        if rows and name not in known:
            raise InputError(f"the results have no column '{name}'; {suggest(name, known)}")


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def group_rows(rows: Iterable[Row], by: Sequence[str]) -> list[list[Row]]:
    groups: dict[object, list[Row]] = defaultdict(list)
    for row in rows:
        values = tuple(map(row.get, by))
        try:
            groups[values].append(row)
        except TypeError:  # A list among the values cannot be hashed.
            groups[json.dumps(values)].append(row)
    return list(groups.values())


def aggregated(
    rows: Sequence[Row], by: Sequence[str], metrics: Sequence[str], ways: Sequence[str]
) -> list[Row]:
    """One row for each group. Only checked results count; `tasks` and `verified` say how many."""
    for way in ways:
        if way not in AGGREGATES:
            raise InputError(f"unknown aggregate '{way}'; {suggest(way, AGGREGATES)}")
    summary = []
    for group in group_rows(rows, by):
        checked = [row for row in group if row["verified"]]
        line = {name: group[0].get(name) for name in by}
        line |= {"tasks": len(group)} | ({} if "verified" in by else {"verified": len(checked)})
        for metric in (name for name in metrics if name not in by):
            values = [row[metric] for row in checked if is_number(row.get(metric))]
            for way in ways:
                name = metric if len(ways) == 1 else f"{metric}.{way}"
                line[name] = AGGREGATES[way](values) if values else None
        summary.append(line)
    return summary
