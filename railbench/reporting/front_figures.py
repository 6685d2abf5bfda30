"""Pictures of a Pareto front, and of how a search approached it."""

import itertools
from collections.abc import Sequence
from statistics import fmean

from railbench.reporting.conclusion import Conclusion
from railbench.reporting.fronts import Candidate, Front, value_of
from railbench.reporting.plot import GREY, Figure, Trace, axis, colour, figure, label, words


def front_figures(conclusion: Conclusion) -> list[Figure]:
    return [
        front_figure(conclusion, front, x, y)
        for front in conclusion.table.fronts
        for x, y in itertools.combinations(front.goals.signs, 2)
        if any(not candidate.failure for candidate in front.candidates)
    ]


def front_figure(conclusion: Conclusion, front: Front, x: str, y: str) -> Figure:
    def points(name: str, candidates: Sequence[Candidate], **marker: object) -> Trace:
        return {
            "name": name,
            "x": [c.values[x] for c in candidates],
            "y": [c.values[y] for c in candidates],
            "text": [words(conclusion.name_of(c)) for c in candidates],
            "mode": "markers",
            "marker": marker,
        }

    broken = [c for c in front.candidates if not c.failure and not c.feasible]
    joined = {"mode": "lines+markers", "line": {"width": 1, "color": colour(0)}}
    layers = [
        points("breaks a constraint", broken, color=GREY, symbol="x-thin-open"),
        points("dominated", [c for c in front.feasible if not c.pareto], color=GREY),
        points("front", front.members, color=colour(0), size=8)
        | (joined if len(front.goals.signs) == 2 else {}),
        points("knee", [front.knee] if front.knee else [], color=colour(1), size=15, symbol="star"),
    ]
    for name, values in _baselines(conclusion, front).items():
        shape = "diamond-open" if name == "today" else "square-open"
        mark = points(name, [], color="#111111", size=13, symbol=shape, line={"width": 2})
        layers.append(mark | {"x": [values[x]], "y": [values[y]]})
    description = conclusion.description
    where = f" on {front.scope}" if front.scope else ""
    return figure(
        f"Pareto front{where}: {label(description, y)} against {label(description, x)}",
        [layer for layer in layers if layer["x"]],
        axis(conclusion.goal_heading(x)),
        axis(conclusion.goal_heading(y)),
        f"The knee is {conclusion.name_of(front.knee)}." if front.knee else front.why_empty(),
        showlegend=True,
    )


def _baselines(conclusion: Conclusion, front: Front) -> dict[str, dict[str, float]]:
    """The plan in force, and the search's baseline or else the problem's defaults, where known."""
    terms, goals, found = conclusion.terms, front.goals.signs, {}
    checked = [candidate for candidate in front.candidates if not candidate.failure]
    if checked and not conclusion.search.get("relative"):
        own = [conclusion.results[conclusion.row_of[key]] for key in checked[0].keys]
        today = {name: [value_of(*one, terms.today.get(name, "")) for one in own] for name in goals}
        if all(None not in values for values in today.values()):
            found["today"] = {name: fmean(v or 0 for v in each) for name, each in today.items()}
    for study in conclusion.findings:
        values = {name: study.get("metrics", {}).get(f"baseline.{name}") for name in goals}
        if study.get("scope", "") == front.scope and None not in values.values():
            return found | {"baseline": values}
    for candidate in checked:
        inputs = conclusion.design.inputs[conclusion.row_of[candidate.keys[0]]]
        if all(inputs.get(n) == terms.defaults.get(n) for n in conclusion.design.settings):
            return found | {"baseline (the defaults)": candidate.values}
    return found


def progress_figures(conclusion: Conclusion) -> list[Figure]:
    figures = []
    for front in conclusion.table.fronts if conclusion.search else ():
        (name, sign), *others = front.goals.signs.items()
        title, y_title, y = "Hypervolume", "Hypervolume (% of the final)", []
        if not front.feasible:
            continue
        if others:
            volumes = front.hypervolumes()
            y = [100 * volume / (volumes[-1] or 1) for volume in volumes]
        else:
            title, y_title = "The best so far", conclusion.goal_heading(name)
            costs = (
                sign * c.values[name] if c.feasible else float("inf") for c in front.candidates
            )
            y = [sign * cost for cost in itertools.accumulate(costs, min)]
        steps = [(at, value) for at, value in enumerate(y, 1) if abs(value) < float("inf")]
        line: Trace = {"x": [at for at, _ in steps], "y": [value for _, value in steps]}
        line |= {"mode": "lines", "line": {"shape": "hv", "color": colour(0)}}
        where = f" on {front.scope}" if front.scope else ""
        figures.append(figure(f"{title} by trial{where}", [line], axis("Trials"), axis(y_title)))
    return figures
