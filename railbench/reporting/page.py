"""The report: its sections in the order of reading, and one HTML file that needs nothing else."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader
from markupsafe import Markup

from railbench.console import counted
from railbench.reporting import inputs, wording
from railbench.reporting.conclusion import Conclusion
from railbench.reporting.effect_figures import effect_figures, heat_maps, importance_figures
from railbench.reporting.export import heading
from railbench.reporting.front_figures import front_figures, progress_figures
from railbench.reporting.method_figures import method_figures
from railbench.reporting.plot import Figure, label
from railbench.reporting.problem_figures import drawing_of
from railbench.reporting.step_figures import step_figures
from railbench.reporting.table import Row, Table, columns_of, group_rows
from railbench.workspace.store import Store

_ASSETS = Path(__file__).parent / "assets"
_NAMED = 5


@dataclass(frozen=True)
class Section:
    title: str
    figures: Sequence[Figure] = ()
    sentences: Sequence[str] = ()
    tables: Sequence[Sequence[Row]] = ()
    items: Sequence[str] = ()
    note: str = ""
    id: str = ""
    open: bool = True
    """A closed section is drawn when it is opened, which keeps a large report quick."""


def sections_of(conclusion: Conclusion, store: Store) -> list[Section]:
    table, description = conclusion.table, conclusion.description
    records = [record for _, record in table.results]
    plans = [(run, why, drawing_of(record, store)) for run, record, why in conclusion.plans()]
    notes = inputs.notes(records, store)
    effects, idle = effect_figures(conclusion, conclusion.lead)
    fixed = inputs.parameters(description, records[0].task, table.varied) if records else []
    chosen = [row for row in fixed if row["How"] != "default"]
    facts = [
        {"In the run": run, "Fact": name, "Value": text}
        for run, _, drawing in plans
        for name, text in drawing.facts.items()
    ]
    fronts = Section("Pareto front", front_figures(conclusion), id="front")
    effect = Section(
        "Effects", [*importance_figures(conclusion), *effects], note=idle, id="effects"
    )
    sections = [
        _answer(conclusion, len(notes)),
        Section("Tasks without a checked solution", tables=[_failures(table)], id="failures"),
        # A search varies everything at once, so its front says more than its single axes.
        *([fronts, effect] if conclusion.search else [effect, fronts]),
        Section(
            "Inputs",
            tables=[inputs.sources(records, store), facts, inputs.swept(conclusion) + chosen],
            id="inputs",
        ),
        Section(
            "Assumptions and notes",
            items=[
                wording.sentence(text)
                + (f" ({counted(count, 'task')})" if count < len(records) else "")
                for text, count in notes.items()
            ],
            id="notes",
        ),
        Section("Values left at their defaults", tables=[fixed[len(chosen) :]], open=False),
        *(
            Section(f"The plan of {why}: {run}", [*drawn.figures.values()], note=drawn.failure)
            for run, why, drawn in plans
        ),
    ]
    together = heat_maps(conclusion, conclusion.lead)
    sections.append(Section("Two settings at a time", together, open=False))
    for metric in dict.fromkeys([*conclusion.metrics, "seconds.total"]):
        if metric != conclusion.lead and conclusion.varies(metric):
            figures, idle = effect_figures(conclusion, metric)
            title = f"Effects on {label(description, metric)}"
            sections.append(Section(title, figures, note=idle, open=False))
    sections += [
        Section("Progress of the search", progress_figures(conclusion), open=False),
        Section("Step by step", step_figures(conclusion), open=False),
        Section("Methods", method_figures(conclusion), open=False),
    ]
    return [s for s in sections if s.figures or s.note or s.sentences or s.items or any(s.tables)]


def _answer(conclusion: Conclusion, notes: int) -> Section:
    rows, count = conclusion.rows()
    said = [f"The table shows {len(rows)} of {count:,} settings."] if count > len(rows) else []
    if any(row.get("p") for row in rows):
        said.append("Differences are paired, and p is corrected for the number of settings.")
    if notes:
        said.append(f"All of this rests on {counted(notes, 'note')} under “Assumptions and notes”.")
    return Section("Answer", (), conclusion.sentences(), [rows], note=" ".join(said), id="answer")


def _failures(table: Table) -> list[Row]:
    titles = {e.task.key: e.title for e, record in table.results if not record.verified}
    unsolved = [row for row in table.rows if not row["verified"]]
    return [
        {
            "Status": rows[0]["status"],
            "Reason": rows[0]["message"] or "The method gave no reason.",
            "Tasks": "; ".join(titles[row["key"]] for row in rows[:_NAMED])
            + (f"; and {len(rows) - _NAMED:,} more" if len(rows) > _NAMED else ""),
        }
        for rows in group_rows(unsolved, ["status", "message"])
    ]


def as_text(rows: Sequence[Row]) -> tuple[list[str], list[list[tuple[str, bool]]]]:
    """The columns that hold anything, and each cell's text with whether it is a number."""

    def cell(value: Any) -> tuple[str, bool]:
        if isinstance(value, int | float):
            return wording.number(value) if math.isfinite(value) else "", True
        return value or "", False

    columns = [name for name in columns_of(rows) if any(cell(r.get(name))[0] for r in rows)]
    return columns, [[cell(row.get(name)) for name in columns] for row in rows]


def figure_page(title: str, figures: Sequence[Figure]) -> str:
    return _render(title=title, sections=[Section("", figures)], table=None)


def report_page(table: Table, store: Store, pending: int, workspace_flag: str) -> str:
    statuses = Counter(row["status"] for row in table.rows)
    columns = list(dict.fromkeys([*table.brief_columns(), "bound", "gap", *table.metrics]))
    columns = [name for name in columns if any(row.get(name) is not None for row in table.rows)]
    return _render(
        title=table.description.name,
        description=table.description,
        statuses=statuses.most_common() + ([("not yet run", pending)] if pending else []),
        cut_short=sum(row["cut_short"] for row in table.rows),
        sections=sections_of(Conclusion(table), store),
        table={
            "columns": [heading(column, table.description.units) for column in columns],
            "rows": [[*(row.get(column) for column in columns), row["key"]] for row in table.rows],
            "flag": workspace_flag,
        },
    )


def rendered(template: str, **values: Any) -> str:
    templates = Environment(loader=FileSystemLoader(_ASSETS), autoescape=True)
    return templates.get_template(template).render(as_text=as_text, **values)


def _render(sections: Sequence[Section], **values: Any) -> str:
    from plotly.offline import get_plotlyjs

    figures = [{"data": f.data, "layout": f.layout} for s in sections for f in s.figures]
    plotly = Markup(get_plotlyjs())
    return rendered("page.html", sections=sections, figures=figures, plotly=plotly, **values)
