"""Column generation beside the whole integer program, and on the real ICE week. One core.

python benchmarks/rotation.py headline
python benchmarks/rotation.py --sizes all --limit 300
python benchmarks/rotation.py --ip hg2-2300 --limit 300
python benchmarks/rotation.py --known --real --limit 900
"""

import argparse
import contextlib
import os
import sys
import tempfile
import warnings
from pathlib import Path

from measure import Headline, measured, table

from railsolve import solve
from railsolve.formats.yaml_file import read_yaml
from railsolve.problems.rotation.parameters import Options
from railsolve.problems.rotation.problem import PROBLEM

PROJECT = Path(__file__).resolve().parent.parent
SIZES = PROJECT / "instances" / "ice-sizes.yaml"
FEED = PROJECT.parent / "shared" / "data" / "gtfs" / "db-fernverkehr-2019"
WEEK = {"week": "2019-03-11", "routes": "ICE*"}
TWO_TYPES = WEEK | {"fleet": PROJECT / "benchmarks" / "ice_fleet.yaml"}
NEAREST_TWO_MILLION = ("hg3-2205", "hg3-2208", "hg3-2207")
LARGEST_FOR_IP = "hg2-2300"
"""On the next case, HiGHS stays in its first round of cuts for minutes, past any time limit."""


def solved(path, options, params, limit):
    # The methods' logs, HiGHS's included, must not end up in the table.
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    with warnings.catch_warnings(action="ignore"):
        instance = PROBLEM.load(path, Options(**options))
    with contextlib.redirect_stdout(sys.stderr):
        result = solve(PROBLEM, instance, PROBLEM.parameters(**params), time_limit=limit)
    return {
        "trips": len(instance.trips),
        **{name: result.metrics.get(name) for name in ("hyperarcs", "vehicles", "lp_bound")},
        "cost": result.objective,
        "gap %": None if result.gap is None else 100 * result.gap,
        "seconds": result.seconds["build"] + result.seconds["solve"],
        "status": result.status,
        "hit the limit": "yes" if result.cut_short else "no",
    }


def row(name, path, options, limit, **params):
    run = measured(solved, path, options, params, limit)
    return {"instance": name, **params, **run.value, "MB": run.megabytes}


def both_ways(case, limit):
    methods = ("coarse_to_fine", "ip")
    return [row(case, SIZES, {"case": case}, limit, method=name, gap=0.01) for name in methods]


def beside_ip(case, limit):
    ours, whole = both_ways(case, limit)
    ratio = whole["seconds"] / ours["seconds"]
    at_least = "at least " * (whole["hit the limit"] == "yes")
    return [whole, ours | {"ratio": f"{at_least}{ratio:.0f}×"}]


def headline(cases=NEAREST_TWO_MILLION, limit=300, real_limit=900):
    yield ip_headline()
    for case in cases:
        run = row(case, SIZES, {"case": case}, limit, gap=0.01)
        name = f"rotation: generated {case}, {run['hyperarcs']:,} hyperarcs"
        met = run["status"] == "optimal" and run["seconds"] <= 300 and run["MB"] <= 4000
        yield Headline(name, reached(run), "", None, "1% in 5 min and 4 GB", met, run["MB"])
    if not FEED.exists():
        print(f"rotation: the ICE week is skipped, as {FEED} is missing", file=sys.stderr)
        return
    run = row("ICE week", FEED, TWO_TYPES, real_limit, gap=0.02)
    name = f"rotation: the real ICE week, {run['trips']:,} trips, two invented types in pairs"
    met = run["status"] == "optimal" and run["seconds"] <= 900
    yield Headline(name, reached(run), "", None, "2% in 15 min", met, run["MB"])


def ip_headline():
    ours, whole = both_ways(LARGEST_FOR_IP, 30)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "tenfold.yaml"
        recipe = f"trips: 110, hyperarcs: {10 * ours['hyperarcs']}, double_traction: 0.1"
        path.write_text(f"problem: rotation\ngenerate: {{tenfold: {{{recipe}}}}}\n")
        tenfold = row("tenfold", path, {}, 15, gap=0.01)
    ratio, bounds = whole["seconds"] / ours["seconds"], (ours["lp_bound"], whole["lp_bound"])
    same = None not in bounds and abs(bounds[0] - bounds[1]) <= 1e-5 * bounds[1]
    return Headline(
        f"rotation: generated {LARGEST_FOR_IP}, {ours['hyperarcs']:,} hyperarcs",
        reached(ours),
        f"`ip`: {reached(whole)}; {'the same' if same else 'another'} LP bound",
        ratio,
        "10×, with the same LP bound",
        ours["status"] == "optimal" and same and ratio >= 10,
        ours["MB"],
        tenfold["seconds"] / ours["seconds"] if tenfold["status"] == "optimal" else None,
    )


def reached(run):
    gap = "no plan" if run["gap %"] is None else f"gap {run['gap %']:.2f}%"
    stopped = run["status"] != "optimal" and run["hit the limit"] == "yes"
    return f"{gap}{', stopped at' if stopped else ' in'} {run['seconds']:.3g} s"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("headline", nargs="?", choices=["headline"], help="the targets' rows")
    parser.add_argument("--sizes", nargs="+", default=[], help="cases of ice-sizes, or all")
    parser.add_argument("--ip", nargs="+", default=[], help="cases to solve both ways")
    parser.add_argument("--known", action="store_true", help="the ICE week with no fleet file")
    parser.add_argument("--real", action="store_true", help="the ICE week with two types")
    parser.add_argument("--feed", type=Path, default=FEED, help="db-fernverkehr-2019's folder")
    parser.add_argument("--limit", type=float, default=300, help="seconds for each solve")
    args = parser.parse_args()
    if (args.known or args.real) and not args.feed.exists():
        parser.error(f"{args.feed} is missing; give --feed")
    if args.headline:
        table([line._asdict() for line in headline()])
    cases = list(read_yaml(SIZES).data["generate"]) if args.sizes == ["all"] else args.sizes
    if cases:
        table([row(case, SIZES, {"case": case}, args.limit) for case in cases])
    if args.ip:
        table([line for case in args.ip for line in beside_ip(case, args.limit)])
    if args.known:
        table([row("ICE week", args.feed, WEEK, args.limit, turn=t) for t in ("30min", "15min")])
    if args.real:
        table([row("ICE week, two types", args.feed, TWO_TYPES, args.limit, gap=0.02)])


if __name__ == "__main__":
    main()
