"""Methods side by side, as performance profiles."""

from collections import defaultdict
from collections.abc import Callable, Sequence

from railbench.reporting.conclusion import Conclusion
from railbench.reporting.plot import Figure, axis, colour, figure, words
from railbench.reporting.table import Row, group_rows


def method_figures(conclusion: Conclusion) -> list[Figure]:
    table, design = conclusion.table, conclusion.design
    if "method" not in design.settings or conclusion.search:
        return []
    others = [name for name in table.varied if not design.follows(name, ["method"])]
    cases = group_rows(table.rows, others)
    if len(cases) < 2:
        return []
    note = "A task without a checked solution counts as never solved."
    figures = [_profile("time", profile(cases, _seconds), len(cases), note)]
    objectives = [row["objective"] for row in table.rows if row["objective"] is not None]
    if objectives and min(objectives) > 0:
        power = -1 if table.description.maximize else 1
        scored = [[row for row in case if row["objective"] is not None] for case in cases]
        ratios = profile(scored, lambda row: row["objective"] ** power)
        figures.append(_profile("objective", ratios, len(cases), note))
    return figures


def _seconds(row: Row) -> float:
    return max(row["seconds.build"] + row["seconds.solve"], 1e-6)


def profile(cases: Sequence[Sequence[Row]], cost: Callable[[Row], float]) -> dict[str, list[float]]:
    """For each method, its cost over the best method's on each case that it solved, ascending."""
    ratios: dict[str, list[float]] = defaultdict(list)
    for case in cases:
        solved = {row["method"]: cost(row) for row in case if row["verified"]}
        for row in case:
            ratios.setdefault(row["method"], [])
        for method, value in solved.items():
            ratios[method].append(value / min(solved.values()))
    return {method: sorted(values) for method, values in ratios.items()}


def _profile(what: str, ratios: dict[str, list[float]], cases: int, note: str) -> Figure:
    largest = max((ratio for values in ratios.values() for ratio in values), default=1.0)
    end = largest + max(0.1 * (largest - 1), 1e-3)
    lines = [
        {
            "name": words(method),
            "x": [1, *values, end],
            "y": [count / cases for count in (0, *range(1, len(values) + 1), len(values))],
            "mode": "lines",
            "line": {"shape": "hv", "color": colour(index)},
        }
        for index, (method, values) in enumerate(ratios.items())
    ]
    x_axis = axis(
        f"{what.capitalize()}, as a multiple of the best", type="log" if largest > 4 else "linear"
    )
    y_axis = axis("Share of cases", range=[0, 1.03])
    return figure(f"Performance profile: {what}", lines, x_axis, y_axis, note)
