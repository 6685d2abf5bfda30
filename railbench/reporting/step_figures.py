"""What methods recorded step by step, with a line for each of a few tasks."""

from collections import defaultdict

from railbench.reporting import wording
from railbench.reporting.conclusion import Conclusion
from railbench.reporting.plot import Figure, axis, colour, figure, heading, label, words

MOST_POINTS, MOST_LINES = 500, 6


def step_figures(conclusion: Conclusion) -> list[Figure]:
    """All lines are of one case, so that they differ by their settings alone."""
    design = conclusion.design
    case = design.codes(design.cases if design.settings else [])
    traced = [row for row, (_, record) in enumerate(conclusion.results) if len(record.trace) > 1]
    rows = [row for row in traced if case[row] == case[traced[0]]]
    count = min(len(rows), MOST_LINES)
    series: dict[str, list[tuple[str, list[float]]]] = defaultdict(list)
    for row in (rows[at * (len(rows) - 1) // max(count - 1, 1)] for at in range(count)):
        entry, record = conclusion.results[row]
        for name in dict.fromkeys(name for step in record.trace for name in step):
            values = [step[name] for step in record.trace if name in step]
            if name != "elapsed" and len(set(values)) > 1:
                series[name].append((conclusion.title(row) or entry.title, values))
    note = f"{count} of {len(rows):,} tasks" if count < len(rows) else "All tasks"
    if rows and design.cases and design.settings:
        note += " with " + wording.setting(conclusion.terms, design.values(design.cases, rows[0]))
    shown = [name for name in conclusion.terms.stepped if name in series] or series
    return [_overlay(conclusion, name, series[name], f"{note}.") for name in shown]


def _overlay(
    conclusion: Conclusion, name: str, lines: list[tuple[str, list[float]]], note: str
) -> Figure:
    traces, description = [], conclusion.description
    for index, (title, values) in enumerate(lines):
        stride = len(values) // MOST_POINTS + 1
        steps = sorted({*range(0, len(values), stride), len(values) - 1})
        points = {"x": [step + 1 for step in steps], "y": [values[step] for step in steps]}
        line = {"name": words(title), "mode": "lines", "line": {"color": colour(index)}}
        traces.append(points | line)
    y_axis = axis(heading(description, "objective" if name == "incumbent" else name))
    return figure(f"{label(description, name)} by step", traces, axis("Step"), y_axis, note)
