"""`plot`: one figure of an experiment's results, fit for a paper."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from railbench.commands.compare import require_metric, require_varied
from railbench.commands.results import View, on_pending, read_table, write_output
from railbench.console import note
from railbench.experiment.terms import Terms
from railbench.reporting import paper
from railbench.reporting.chart import Chart
from railbench.reporting.conclusion import Conclusion
from railbench.reporting.design import Design, whole_trials
from railbench.reporting.front_figures import front_figure
from railbench.reporting.plot import Figure
from railbench.reporting.table import lead_metric
from railbench.workspace.folder import Workspace
from railbench.workspace.ledger import Description
from railsolve.errors import InputError


def plot(
    workspace: Workspace,
    experiment: str | Path,
    x: Sequence[str],
    y: str | None,
    color: Sequence[str] = (),
    facet: Sequence[str] = (),
    out: Path | None = None,
    paired: bool = False,
) -> paper.Picture:
    ending = out.suffix.lower().removeprefix(".") if out else ""
    if out and ending not in paper.ENDINGS:
        raise InputError(f"{out}: give --out a file that ends in .pdf, .svg or .png")
    if not x:
        raise InputError("give --x a swept name or a metric")
    description = workspace.experiment(experiment)
    terms = Terms.stored(description.terms)
    x, color, facet = ([terms.proper(name) for name in names] for names in (x, color, facet))
    y = y or lead_metric(replace(description, goals=None), description.varied)
    figure = None if color or facet else _front(workspace, description, x, y)
    figure = figure or _chart(workspace, description, x, y, color, facet, paired)
    note(*filter(None, [figure.note]))
    picture = paper.picture(figure, titled=False)
    if out:
        write_output(out, picture.to_bytes(ending))
    return picture


def _front(workspace: Workspace, one: Description, x: Sequence[str], y: str) -> Figure | None:
    goals = one.goals or {}
    if x[0] == y or not {*x, y} <= {*goals.get("minimize", ()), *goals.get("maximize", ())}:
        return None
    table = read_table(workspace, one.name, View())
    if len(table.fronts) != 1 or not table.fronts[0].members:
        return None
    return front_figure(Conclusion(table), table.fronts[0], x[0], y)


def _chart(
    workspace: Workspace,
    description: Description,
    x: Sequence[str],
    y: str,
    color: Sequence[str],
    facet: Sequence[str],
    paired: bool,
) -> Figure:
    terms = Terms.stored(description.terms)
    design = Design(terms, [y, x[0]]).add(whole_trials(workspace.finished(description.name)))
    note(*on_pending(workspace.ledger.statuses(description.name).get(None, 0)))
    require_metric(workspace, description, design, y)
    against_metric = len(x) == 1 and x[0] not in design.swept and design.has(x[0])
    require_varied(design, [*([] if against_metric else x), *color, *facet])

    def with_companions(names: Sequence[str]) -> list[str]:
        """Those that change when it does, and only then."""
        tied = [
            n
            for n in design.settings
            if design.follows(n, names) and design.count([n]) == design.count(names)
        ]
        return list(dict.fromkeys([*names, *([] if description.search else tied)]))

    x = x if against_metric else with_companions(x)
    return Chart(
        description, design, x, y, with_companions(color), with_companions(facet), paired
    ).figure()
