"""The MLflow run that stands for a whole experiment, and the pictures of its best plans."""

import json
from collections.abc import Callable, Iterator
from functools import partial

from railbench.experiment.schema import Goals
from railbench.experiment.terms import Terms
from railbench.record import Record
from railbench.reporting import inputs
from railbench.reporting.conclusion import Conclusion
from railbench.reporting.export import csv_text
from railbench.reporting.table import Table
from railbench.task import digest_of, flatten
from railbench.tracking.runs import (
    KEY,
    NAME,
    NOTE,
    STAMP,
    RunData,
    Step,
    as_markdown,
    safe_name,
    text,
)
from railbench.workspace.folder import Workspace
from railbench.workspace.ledger import Description
from railbench.workspace.store import Store

MOST_TO_RANK = 5000
"""A larger grid is not read whole at its end just for pictures; its report adds them."""
Pictures = dict[str, bytes]


def _table(workspace: Workspace, description: Description) -> Table:
    goals = Goals.model_validate(description.goals) if description.goals else None
    return Table(description, list(workspace.finished(description.name)), goals)


def best_plans(
    workspace: Workspace, description: Description
) -> Iterator[tuple[str, Callable[[], Pictures]]]:
    """The key of each best run, and what draws its pictures."""
    tasks = sum(workspace.ledger.statuses(description.name).values())
    if Terms.stored(description.terms).figures and (tasks <= MOST_TO_RANK or description.report):
        for _, record, _ in Conclusion(_table(workspace, description)).plans():
            yield record.task.key, partial(_pictures, record, workspace.store)


def _pictures(record: Record, store: Store) -> Pictures:
    from railbench.reporting.problem_figures import drawing_of

    pictures = drawing_of(record, store).pictures()
    return {f"figures/{name}.png": one.to_bytes("png", dpi=130) for name, one in pictures.items()}


class Summary:
    def __init__(self, workspace: Workspace, description: Description) -> None:
        self._store, self._description = workspace.store, description
        self._table = table = _table(workspace, description)
        self._times = [record.finished for _, record in table.results] or [description.started]
        # An earlier search under this name keeps its own run, and its trials their link to it.
        self.key = f"search {description.search['id']}" if description.search else "summary"
        self._findings = (description.search or {}).get("findings", [])
        self.stamp = digest_of(table.stamps, description.goals, description.report, *self._findings)
        self._earlier = []
        if table.goals and not description.search:
            latest = {entry.task.key for entry, _ in table.results}
            everything = workspace.ledger.entries(description.name, earlier=True)
            self._earlier = [e.task.key for e in everything if e.task.key not in latest]

    def tags(self) -> Iterator[tuple[str, dict[str, str]]]:
        yield from ((key, {"pareto": "false", "knee": "false"}) for key in self._earlier)
        for front in self._table.fronts:
            for point in front.candidates:
                tags = {"pareto": text(point.pareto), "knee": text(point is front.knee)}
                yield from ((key, tags) for key in point.keys)

    def run(self) -> RunData:
        description, end, fronts = self._description, max(self._times), self._table.fronts
        conclusion = Conclusion(self._table)
        title = f"{'search' if description.search else 'summary'}: {description.name}"
        tags = {KEY: self.key, STAMP: self.stamp, NAME: title[:250], "status": "summary"}
        notes = inputs.notes([record for _, record in self._table.results], self._store)
        tags[NOTE] = as_markdown([description.question, *conclusion.sentences()], notes)
        metrics = []
        for front in fronts:
            prefix = f"{front.scope}." if len(fronts) > 1 else ""
            values = [("hypervolume", v, step) for step, v in enumerate(front.hypervolumes())]
            values += [("front_size", len(front.members), 0), ("trials", len(front.candidates), 0)]
            for study in self._findings:
                if study.get("scope", "") == front.scope:
                    values += [(name, v, 0) for name, v in study.get("metrics", {}).items()]
            if front.knee:
                values += [(f"knee.{name}", v, 0) for name, v in front.knee.values.items()]
                tags[safe_name(f"{prefix}knee_at")] = text(front.knee.title)
            else:
                tags[safe_name(f"{prefix}empty_front")] = text(front.why_empty())
            metrics += [Step(safe_name(prefix + n), v, round(1000 * end), s) for n, v, s in values]
        artifacts = self._pictures(conclusion)
        if fronts:
            artifacts |= self._front_tables()
            listed = [{"path": "pareto_front.json", "type": "table"}]
            tags["mlflow.loggedArtifacts"] = json.dumps(listed)
        if description.report:
            current = description.reported in (None, digest_of(self._table.stamps))
            name = "report.html" if current else "report-of-earlier-results.html"
            artifacts[name] = self._store.read(description.report)
        settings = flatten((description.goals or {}) | (description.search or {}))
        params = {safe_name(n): text(value) for n, value in settings.items() if n != "findings"}
        return RunData(min(self._times), end, params, metrics, tags, artifacts)

    def _pictures(self, conclusion: Conclusion) -> Pictures:
        from railbench.reporting.effect_figures import effect_figures, importance_figures
        from railbench.reporting.front_figures import front_figures, progress_figures
        from railbench.reporting.page import figure_page
        from railbench.reporting.printing import sheet

        drawn = {
            "pareto_front": front_figures(conclusion),
            "importances": importance_figures(conclusion),
            "effects": [] if conclusion.search else effect_figures(conclusion, conclusion.lead)[0],
        }
        pictures = {
            f"{name}.png": sheet(figures[:12]).to_bytes("png", dpi=170)
            for name, figures in drawn.items()
            if figures
        }
        if self._table.fronts:
            figures = drawn["pareto_front"] + drawn["importances"] + progress_figures(conclusion)
            pictures["pareto_front.html"] = figure_page("Pareto front", figures).encode()
        return pictures

    def _front_tables(self) -> dict[str, bytes]:
        rows = [row for front in self._table.fronts for row in front.rows()]
        columns = list(dict.fromkeys(name for row in rows for name in row))
        table = {"columns": columns, "data": [[row.get(c) for c in columns] for row in rows]}
        return {
            "pareto_front.csv": csv_text(columns, rows).encode(),
            "pareto_front.json": json.dumps(table).encode(),
        }
