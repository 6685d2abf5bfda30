"""Decomposition against the linear program, its growth with scenarios, and a national timetable.

python benchmarks/supplements.py [lp] [scenarios] [gtfs --feed FEED --date DATE]
"""

import argparse
import os
from pathlib import Path

from measure import Headline, measured, table

import railsolve
from railsolve.errors import collect_notices

DUTCH = Path(__file__).parent.parent / "instances" / "haarlem-maastricht.yaml"


def solved(path, options, params):
    problem = railsolve.find_problem("supplements")
    with collect_notices(), open(os.devnull, "w") as quiet:
        os.dup2(quiet.fileno(), 1)
        instance = problem.load(path, problem.options(**options))
        result = railsolve.solve(problem, instance, problem.parameters(**params), time_limit=300)
    return instance.counts(), result


def row(path, options, **params):
    measurement = measured(solved, path, options, params)
    counts, result = measurement.value
    return params | {
        "events": counts["events"],
        "status": result.status,
        "objective": f"{result.objective:.6f}",
        "gap": result.gap,
        "iterations": result.metrics.get("iterations"),
        **{f"{phase} s": seconds for phase, seconds in result.seconds.items()},
        "process s": measurement.seconds,
        "peak MB": measurement.megabytes,
        "mean_delay": result.metrics["mean_delay"],
        "current": result.metrics.get("current_mean_delay"),
    }


def headline(scenarios=1000):
    # Compiled here, so that the compiler's memory counts for no run.
    problem = railsolve.find_problem("supplements")
    problem.warm_up(problem.parameters(method="decomposition"))
    lp = row(DUTCH, {}, method="lp", scenarios=scenarios)
    ours, more, most = (row(DUTCH, {}, scenarios=scenarios * times) for times in (1, 10, 100))
    seconds = [one["build s"] + one["solve s"] for one in (ours, more, most)]
    assert abs(float(lp["objective"]) - float(ours["objective"])) <= 1e-4, "the methods disagree"
    assert most["status"] == "optimal"
    yield Headline(
        f"haarlem-maastricht, {scenarios:,} scenarios",
        f"{seconds[0]:.3f} s by decomposition, with building",
        f"HiGHS on the LP, {lp['solve s']:.1f} s without building",
        lp["solve s"] / seconds[0],
        ours["peak MB"],
        seconds[1] / seconds[0],
    )
    yield Headline(
        f"{10 * scenarios:,} and {100 * scenarios:,} scenarios",
        f"{seconds[1]:.2f} and {seconds[2]:.2f} s",
        megabytes=most["peak MB"],
        growth=seconds[2] / seconds[1],
    )


def against_the_lp(arguments):
    rows = [row(DUTCH, {}, method=method) for method in ("lp", "decomposition", "nlp")]
    # Building counts against ours, and not against HiGHS.
    table([r | {"HiGHS / this": rows[0]["solve s"] / (r["build s"] + r["solve s"])} for r in rows])


def by_scenarios(arguments):
    rows = [row(DUTCH, {}, scenarios=count) for count in (1000, 10_000, 100_000)]
    table([r | {"µs each": 1e6 * (r["build s"] + r["solve s"]) / r["scenarios"]} for r in rows])


def on_a_feed(arguments):
    table([row(arguments.feed, {"date": arguments.date})])


if __name__ == "__main__":
    parts = {
        "lp": against_the_lp,
        "scenarios": by_scenarios,
        "gtfs": on_a_feed,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--feed", type=Path)
    parser.add_argument("--date")
    given = parser.parse_args()
    if "gtfs" in given.parts and not given.feed:
        parser.error("gtfs needs --feed")
    for part in given.parts:
        parts[part](given)
