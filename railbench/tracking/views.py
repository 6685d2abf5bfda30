"""The saved view on which MLflow opens: its columns, its order and its charts."""

import base64
import json
import zlib
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any

from railbench.experiment.terms import Terms
from railbench.record import ORIGIN
from railbench.reporting.table import is_maximized, lead_metric, main_metrics
from railbench.tracking.runs import safe_name, text
from railbench.workspace.ledger import Description

Chart = dict[str, Any]
VIEW = "railbench"
MOST_AXES = 8
"""An experiment's tag holds 5,000 characters."""


def comparison_link(server: str, experiment_id: str) -> str:
    """MLflow's plain link to an experiment opens an empty tracing page."""
    query = f"workflowType=machine_learning&viewStateShareKey={VIEW}&compareRunsMode=CHART"
    return f"{server.rstrip('/')}/#/experiments/{experiment_id}/runs?{query}"


def experiment_tags(description: Description) -> dict[str, str]:
    return {
        f"mlflow.sharedViewState.{VIEW}": _saved_view(description),
        "mlflow.experimentKind": "custom_model_development",
        "question": text(description.question),
    }


def _saved_view(description: Description) -> str:
    terms, goals = Terms.stored(description.terms), description.goals or {}
    cases = ("instance", "seed", *terms.replications)
    settings = [name for name in description.varied if name not in cases]
    lead = lead_metric(description, settings)
    named = dict.fromkeys([lead, *main_metrics(description)])
    metrics = [n for n in named if n not in terms.defaults or n in ("gap", lead)]
    units = [f"{name}.unit" for name in description.varied if description.units.get(name)]
    columns = [f"params.`{safe_name(name)}`" for name in (*description.varied, *units)]
    columns += [f"metrics.`{safe_name(name)}`" for name in (*metrics, "seconds.total")]
    columns += ["tags.`status`", "tags.`superseded`", *(["tags.`pareto`"] if goals else [])]

    sections = dict(_charts(description, settings or description.varied, metrics))
    # MLflow draws a bar chart for every other metric into a section of this name.
    names = [*(name for name, charts in sections.items() if charts), "Model metrics"]
    state = {
        "selectedColumns": columns,
        # In any order but by date, a search's trials are not folded under its summary.
        "orderByKey": f"metrics.`{safe_name(lead)}`",
        "orderByAsc": not is_maximized(description, lead),
        "runsHiddenMode": "SHOW_ALL",
        "isAccordionReordered": True,
        "compareRunSections": [
            {"uuid": name, "name": name, "display": name in sections, "isReordered": True}
            | {"columns": 1 if name == "Parallel coordinates" else 2}
            for name in names
        ],
        "compareRunCharts": [
            chart
            | {
                "uuid": f"{name} {at}",
                "metricSectionId": name,
                "deleted": False,
                "isGenerated": False,
            }
            for name, charts in sections.items()
            for at, chart in enumerate(charts)
        ],
    }
    packed = "deflate;" + base64.b64encode(zlib.compress(json.dumps(state).encode())).decode()
    return json.dumps({"name": "Comparison", "createdAt": 0, "state": packed})


def _charts(
    description: Description, settings: Sequence[str], metrics: Sequence[str]
) -> Iterator[tuple[str, list[Chart]]]:
    """Each section's name and charts. The name gives the units, as a chart's axis cannot."""
    terms, goals = Terms.stored(description.terms), description.goals or {}
    aims = [*goals.get("minimize", ()), *goals.get("maximize", ())]
    own = [name for name in dict.fromkeys([*aims, *metrics]) if not name.startswith(ORIGIN)]

    def titled(title: str, names: Sequence[str]) -> str:
        known = [
            f"{n} in {unit}" for n in names if (unit := description.units.get(n, "h:mm")) != "h:mm"
        ]
        return f"{title}: {', '.join(known)}" if known else title

    def scatter(x: str, kind: str, y: str) -> Chart:
        across, up = {"key": safe_name(x), "type": kind}, {"key": safe_name(y), "type": "METRIC"}
        return {"type": "SCATTER", "xaxis": across, "yaxis": up}

    def curve(name: str) -> Chart:
        keys = {"metricKey": safe_name(name), "selectedMetricKeys": [safe_name(name)]}
        scales = {"scaleType": "linear", "xAxisScaleType": "linear", "lineSmoothness": 0}
        return {"type": "LINE", "xAxisKey": "step", **keys, **scales}

    parallel = {"selectedParams": list(map(safe_name, settings[:MOST_AXES]))}
    # The last one gives the lines their colours.
    parallel["selectedMetrics"] = list(map(safe_name, own[:3][::-1]))
    yield "Parallel coordinates", [{"type": "PARALLEL", **parallel}] if settings else []
    traded = aims[:3] if len(aims) > 1 else [name for name in own if name != "objective"][:2]
    title = titled("Pareto front" if len(aims) > 1 else "Trade-off", traded)
    yield title, [scatter(x, "METRIC", y) for x, y in combinations(traded, 2)]
    follow = {name for together in terms.together for name in together[1:]}
    axes, judged = [n for n in settings if n not in follow][:MOST_AXES], aims[:2] or metrics[:1]
    yield (
        titled("Effects", [*judged, *axes]),
        [scatter(x, "PARAM", y) for y in judged for x in axes],
    )
    yield "Step by step", list(map(curve, terms.stepped))
