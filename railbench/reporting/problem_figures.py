"""A stored result opened again: what its instance holds, and the problem's figures of its plan."""

from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from railbench.commands.single import parse_solution
from railbench.console import note
from railbench.execution.runner import code_of, open_task, versions_of
from railbench.execution.supervisor import unpack
from railbench.record import SOLUTION, Record
from railbench.reporting.plot import Figure
from railbench.workspace.store import Store
from railsolve.errors import collect_notices
from railsolve.solving import check

if TYPE_CHECKING:
    from railbench.reporting.paper import Picture

OUTDATED = (
    "Its plan is not drawn: other code made it, and it does not fit the instance as that is read "
    "today ({}). Its numbers and tables are as stored. Run the experiment again to renew them."
)


@dataclass
class Drawing:
    plotly: dict[str, Any] = field(default_factory=dict)
    facts: dict[str, str] = field(default_factory=dict)
    failure: str = ""

    @property
    def figures(self) -> dict[str, Figure]:
        return {name: Figure.of_plotly(name, drawn) for name, drawn in self.plotly.items()}

    def pictures(self) -> dict[str, "Picture"]:
        """Those of the figures that can be drawn without a browser."""
        from railbench.reporting.paper import Unprintable, picture

        pictures = {}
        for name, figure in self.figures.items():
            try:
                pictures[name] = picture(figure)
            except Unprintable as reason:
                note(str(reason))
        return pictures


def drawing_of(record: Record, store: Store) -> Drawing:
    drawing = Drawing()
    try:
        with TemporaryDirectory() as folder, collect_notices():
            paths = unpack(record.task, store.contents, Path(folder))
            problem, instance, params = open_task(record.task, paths)
            if problem.counts:
                counts = problem.counts(instance).items()
                drawing.facts["size"] = ", ".join(
                    f"{n.replace('_', ' ')} {c:,}" for n, c in counts if c
                )
            if problem.facts:
                drawing.facts |= problem.facts(instance)
            if problem.figures and record.verified:
                text = store.read(record.files[SOLUTION][0]).decode()
                solution = parse_solution(problem, text, SOLUTION)
                if versions_of(*code_of(record.task, paths))["code"] != record.versions["code"]:
                    verdict = check(problem, instance, params, solution, record.task.seed)
                    if verdict.violations:
                        drawing.failure = OUTDATED.format(verdict.violations[0])
                        return drawing
                drawing.plotly = dict(problem.figures(instance, params, solution))
    except Exception as error:  # A broken figure must not cost the numbers.
        drawing.failure = f"Its figures could not be drawn: {type(error).__name__}: {error}"
        drawing.failure += ". If the code has changed since, run the experiment again."
    return drawing
