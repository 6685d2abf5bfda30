"""What results come to: the best settings, and those that cannot be told from them."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from railbench.console import counted
from railbench.record import ORIGIN, Record
from railbench.reporting import wording
from railbench.reporting.comparison import Comparison, Difference
from railbench.reporting.design import Axis, Design, members, whole_trials
from railbench.reporting.fronts import Candidate
from railbench.reporting.plot import heading, label
from railbench.reporting.table import Row, Table, is_maximized, lead_metric

MOST_SETTINGS, MOST_NAMED, MOST_PLANS = 12, 3, 4


class Conclusion:
    def __init__(self, table: Table) -> None:
        self.table, self.description, self.terms = table, table.description, table.terms
        self.search: dict[str, Any] = self.description.search or {}
        self.findings: list[dict[str, Any]] = self.search.get("findings", [])
        self.results = list(whole_trials(table.results))
        self.metrics = [name for name in table.main if name in table.metrics]
        self.design = Design(self.terms, [*self.metrics, "seconds.total"]).add(self.results)
        lead = lead_metric(self.description, self.design.settings)
        lead = next(iter(table.goals.signs)) if table.goals else lead
        self.lead = lead if lead in self.metrics else "objective"
        if any(map(self.terms.is_weight, self.design.settings)) and self.lead != "objective":
            self.metrics.remove("objective")

    @property
    def axes(self) -> list[Axis]:
        """With no setting to choose, the cases themselves are what was asked about."""
        if self.search:
            return [(name,) for name in self.design.settings]
        named = self.design.replications.get("instance")
        return self.design.axes or ([tuple(named)] if named else [])

    def comparison(self, by: Axis | list[str], metric: str) -> Comparison:
        return Comparison(self.design, by, metric, is_maximized(self.description, metric))

    def title(self, row: int) -> str:
        values = self.design.values(self.design.settings, row)
        own = {n: v for n, v in values.items() if v is not None or not self.search}
        return wording.setting(self.terms, own, 3 if self.search else 6)

    @cached_property
    def row_of(self) -> dict[str, int]:
        return {entry.task.key: row for row, (entry, _) in enumerate(self.results)}

    @cached_property
    def _settings(self) -> Comparison:
        return self.comparison(self.design.settings, self.lead)

    @cached_property
    def _relative(self) -> bool:
        return bool(self.search.get("relative")) if self.search else self._settings.unlike_sizes

    @cached_property
    def _ranking(self) -> list[int]:
        """Empty where fronts are the answer, or there is nothing to choose between."""
        fronts, goals = self.table.fronts, self.table.goals
        if not self.design.settings or np.isnan(self._settings.values).all():
            return []
        ranking = self._settings.ranking(self._relative)
        if not goals:
            return ranking
        if len(goals.signs) > 1 or len(fronts) > 1 or not fronts[0].knee:
            return []
        level = self.design.codes(self.design.settings)
        allowed = {level[self.row_of[candidate.keys[0]]] for candidate in fronts[0].feasible}
        best = int(level[self.row_of[fronts[0].knee.keys[0]]])
        return [best, *(at for at in ranking if at in allowed and at != best)]

    @cached_property
    def _behind(self) -> dict[int, Difference]:
        return self._settings.against(self._ranking[0], self._relative) if self._ranking else {}

    def _standing(self, level: int) -> str:
        if level == self._ranking[0]:
            return "best"
        settings, best = self._settings, self._ranking[0]
        if settings.failures(level) > settings.failures(best):
            return "fails more often"
        verdict = wording.verdict(self._behind[level], settings.sign)
        return {"open": "cannot be told apart", "better": "better where paired"}.get(
            verdict, verdict
        )

    def sentences(self) -> list[str]:
        said = [*(self._on_ranking() if self._ranking else self._on_fronts())]
        for study in self.findings:
            where = f"{study['scope']}: " if study.get("scope") else ""
            said += [where + sentence for sentence in study.get("sentences", ())]
        if not any(self.design.verified):
            said.append("no task has a checked solution")
        elif not said and np.isfinite(mean := self._settings.means[0]):
            over = wording.clusters({k: len(set(c)) for k, c in self.design.clusters().items()})
            amount = self._amount(self.lead, mean) + (f", as the mean over {over}" if over else "")
            said.append(f"no setting varies, and the result is {amount}")
        return [wording.sentence(text) for text in said]

    def _amount(self, metric: str, value: float) -> str:
        name, unit = label(self.description, metric), self.description.units.get(metric, "")
        return f"{name} {wording.number(value)} {'' if unit == name else unit}".strip()

    def _on_ranking(self) -> Iterator[str]:
        (best, *others), settings = self._ranking, self._settings
        standing = {level: self._standing(level) for level in others}
        amount = self._amount(self.lead, settings.means[best])
        if others and set(standing.values()) == {"equal"}:
            yield f"all {len(self._ranking):,} settings give the same result: {amount}"
            return
        counts = {kind: len(set(codes)) for kind, codes in self.design.clusters().items()}
        over = f", as the mean over {wording.clusters(counts)}" if counts else ""
        most = "highest" if settings.sign < 0 else "lowest"
        name = self.title(settings.levels[best][0])
        yield f"of {counted(len(self._ranking), 'setting')}, {name} is {most}, with {amount}{over}"
        for kind, one, many in (
            ("equal", "gives the same in every pair", "give the same in every pair"),
            ("cannot be told apart", "cannot be told from it", "cannot be told from it"),
            ("worse", "is worse beyond chance", "are worse beyond chance"),
            ("fails more often", "fails more often", "fail more often"),
        ):
            levels = [level for level in others if standing[level] == kind]
            names = [self.title(settings.levels[level][0]) for level in levels[:MOST_NAMED]]
            short = len(levels) <= MOST_NAMED and sum(map(len, names)) < 90
            subject = wording.listing(names) if short else counted(len(levels), "other setting")
            if levels:
                yield f"{subject} {one if len(levels) == 1 else many}"
        if "untested" in standing.values() and not counts:
            yield wording.no_interval(self.terms)
        if "objective" not in self.metrics:
            yield (
                "weights trade one metric against another and change what the objective measures, "
                "so read the other columns too; --minimize A,B adds their front"
            )

    def _on_fronts(self) -> Iterator[str]:
        for front in self.table.fronts[:MOST_PLANS]:
            where = f"on {front.scope}, " if front.scope and len(self.table.fronts) > 1 else ""
            if not front.knee:
                yield front.why_empty()
                continue
            values = wording.listing(self._goal(name, front.knee) for name in front.goals.signs)
            name, count = self.name_of(front.knee), len(front.candidates)
            if len(front.goals.signs) == 1 or len(front.members) == 1:
                yield f"{where}of {counted(count, 'setting')}, {name} is best, with {values}"
            else:
                yield f"{where}{len(front.members):,} of {count:,} settings are on the Pareto front"
                yield f"its knee is {name}, with {values}"

    def _goal(self, name: str, candidate: Candidate) -> str:
        value = candidate.values[name]
        if self.search.get("relative"):
            return f"{label(self.description, name)} {wording.number(value)} × the baseline's"
        return self._amount(name, value)

    def name_of(self, candidate: Candidate) -> str:
        return self.title(self.row_of[candidate.keys[0]]) or "the only one"

    def rows(self) -> tuple[list[Row], int]:
        """The leading settings as a table, and how many there are in all."""
        if not self._ranking:
            return self._front_rows()
        rows, settings = [], self._settings
        means = {m: self.comparison(self.design.settings, m).means for m in self.metrics}
        for level in self._ranking[:MOST_SETTINGS]:
            row: Row = {"Setting": self.title(settings.levels[level][0])}
            row[heading(self.description, self.lead)] = settings.means[level]
            behind = self._behind.get(level)
            row["Against the best" + " (%)" * self._relative] = behind and behind.mean
            row["95% interval"] = behind and wording.interval(behind)
            row["p"] = behind and wording.p_value(behind.p)
            row |= {"Standing": self._standing(level), "Failed": settings.failed(level) or None}
            rows.append(row | {heading(self.description, m): means[m][level] for m in means})
        return rows, len(self._ranking)

    def _front_rows(self) -> tuple[list[Row], int]:
        rows, fronts = [], self.table.fronts
        for front in fronts:
            stride = len(front.members) * len(fronts) // (2 * MOST_SETTINGS) + 1
            for at, member in enumerate(front.members):
                if at % stride == 0 or member is front.knee or at == len(front.members) - 1:
                    rows.append(
                        {"Instance": front.scope if len(fronts) > 1 else None}
                        | {"Setting": self.name_of(member)}
                        | {self.goal_heading(name): value for name, value in member.values.items()}
                        | {"Standing": "knee" if member is front.knee else "on the front"}
                    )
        return rows, sum(len(front.members) for front in fronts)

    def goal_heading(self, name: str) -> str:
        if self.search.get("relative") and self.table.goals and name in self.table.goals.signs:
            return wording.capital(label(self.description, name)) + " (× baseline)"
        return heading(self.description, name)

    def plans(self) -> list[tuple[str, Record, str]]:
        """The name, result and reason of each run to draw: a median one, and not the easiest."""
        if knees := [front.knee for front in self.table.fronts if front.knee]:
            why = "the knee" if len(self.table.fronts[0].goals.signs) > 1 else "the best setting"
            rows = np.array([self.row_of[key] for knee in knees for key in knee.keys])
        elif self._ranking:
            why, rows = "the best setting", self._settings.levels[self._ranking[0]]
        else:
            why, rows = "a run", np.arange(len(self.design))
        values = np.nan_to_num(self._settings.values)
        rows = rows[np.array(self.design.verified, bool)[rows]]
        named = self.design.replications.get("instance", [])
        chosen = []
        for group in members(self.design.codes(named)[rows])[:MOST_PLANS]:
            own = rows[group][np.argsort(values[rows[group]], kind="stable")]
            middle = f" (the median of {len(own):,} runs)" if len(own) > 1 else ""
            entry, record = self.results[own[len(own) // 2]]
            name = wording.setting(self.terms, entry.label, 3 if self.search else 6)
            chosen.append((name or entry.instance, record, why + middle))
        return chosen

    def varies(self, metric: str) -> bool:
        """Whether the metric is worth a figure. What another experiment measured is an input."""
        values = self.design.outcomes(metric)
        inherited = any(name.startswith(ORIGIN) for name in self.design.settings)
        return len(set(values[np.isfinite(values)])) > 1 and (
            inherited or not metric.startswith(ORIGIN)
        )
