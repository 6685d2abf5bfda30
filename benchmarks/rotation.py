"""Rotations on generated and real weeks and on SBB's days, in processor time on one core.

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
import time
import warnings
from pathlib import Path

from measure import Headline, measured, table

from railsolve import solve
from railsolve.formats.yaml_file import read_yaml
from railsolve.problems.rotation.parameters import Options
from railsolve.problems.rotation.problem import PROBLEM

PROJECT = Path(__file__).resolve().parent.parent
SIZES = PROJECT / "instances" / "ice-sizes.yaml"
DATA = PROJECT.parent / "shared" / "data"
FEED = DATA / "gtfs" / "db-fernverkehr-2019"
WEEK = {"week": "2019-03-11", "routes": "ICE*"}
TWO_TYPES = WEEK | {"fleet": PROJECT / "benchmarks" / "ice_fleet.yaml"}
SERVICED = WEEK | {"fleet": PROJECT / "benchmarks" / "ice_maintenance.yaml"}
SBB = ("21-10-tage-1", "21-10-tage-2", "21-10-tage-7", "21-09-tage-14", "21-09-tage-28")
TWO_MILLION = ("hg3-2205", "hg3-2208")
"""A quick case with about two million hyperarcs, and the slowest."""
LARGEST_FOR_IP = "hg2-2300"
"""On the next case, HiGHS stays in its first round of cuts for minutes, past any time limit."""


def solved(path, options, params, limit):
    # The methods' logs, HiGHS's included, must not end up in the table.
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    with warnings.catch_warnings(action="ignore"):
        instance = PROBLEM.load(path, Options(**options))
    params, clock = PROBLEM.parameters(**params), {}

    def note(phase):
        clock[phase] = time.process_time()

    with contextlib.redirect_stdout(sys.stderr):
        result = solve(PROBLEM, instance, params, time_limit=limit, on_phase=note)
    metrics = ("hyperarcs", "vehicles", "moved_units", "deadhead_km", "lp_bound")
    return {
        "trips": len(instance.trips),
        **{name: result.metrics.get(name) for name in metrics},
        "cost": result.objective,
        "gap %": None if result.gap is None else 100 * result.gap,
        "seconds": clock["check"] - clock["solve"],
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


def headline():
    yield ip_headline()
    yield from two_million()
    yield many_trips()
    if not DATA.exists():
        print(f"the real cases are skipped, as {DATA} is missing", file=sys.stderr)
        return
    yield from real_weeks()
    yield from map(sbb, SBB)


def within(name, run):
    return Headline(name, reached(run), megabytes=run["MB"])


def two_million(limit=300):
    for case in TWO_MILLION:
        run = row(case, SIZES, {"case": case}, limit, gap=0.01)
        yield within(f"generated {case}, {run['hyperarcs']:,} hyperarcs", run)


def generated(recipe, limit):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "week.yaml"
        path.write_text(f"problem: rotation\ngenerate: {{week: {{{recipe}}}}}\n")
        return row("generated", path, {}, limit, gap=0.01)


def many_trips(limit=600):
    small, large = (generated(f"trips: {trips}", limit) for trips in (5000, 50_000))
    line = within("a generated week of 50,000 trips, no fleet", large)
    return line._replace(growth=large["seconds"] / small["seconds"])


def real_weeks(limit=300):
    lirr = row("LIRR", DATA / "gtfs" / "lirr-2025", {"week": "2025-06-02"}, limit)
    yield within(f"LIRR's week, {lirr['trips']:,} trips, no fleet", lirr)
    serviced = row("ICE", FEED, SERVICED, limit, gap=0.02)
    name = f"the ICE week of 2019, {serviced['trips']:,} trips, a service every 4,000 km"
    yield within(name, serviced)
    pairs = row("ICE", FEED, TWO_TYPES, limit, gap=0.02)
    yield within("the ICE week, two invented types in pairs", pairs)


def sbb(name, limit=300):
    folder = DATA / "sbb" / name
    with warnings.catch_warnings(action="ignore"):
        instance = PROBLEM.load(folder, Options())
    best = folder.with_name(f"{name}-best.csv")
    plan = PROBLEM.read_solution(
        instance, best if best.exists() else folder / "leistungsketten.csv"
    )
    theirs = PROBLEM.check(instance, PROBLEM.parameters(scenarios=1), plan, 0).metrics
    ours = row(name, folder, {}, limit)

    def used(counts):
        return f"{counts['moved_units']} units, {counts['deadhead_km'] or 0:,.0f} empty km"

    return Headline(
        f"SBB's {name}, {ours['trips']:,} trips",
        f"{used(ours)}; {reached(ours)}",
        f"SBB's {'best' if best.exists() else 'plan'}: {used(theirs)}",
        megabytes=ours["MB"],
    )


def ip_headline():
    ours, whole = both_ways(LARGEST_FOR_IP, 30)
    tenfold = generated(
        f"trips: 110, hyperarcs: {10 * ours['hyperarcs']}, double_traction: 0.1", 15
    )
    ratio, bounds = whole["seconds"] / ours["seconds"], (ours["lp_bound"], whole["lp_bound"])
    same = None not in bounds and abs(bounds[0] - bounds[1]) <= 1e-5 * bounds[1]
    return Headline(
        f"generated {LARGEST_FOR_IP}, {ours['hyperarcs']:,} hyperarcs",
        reached(ours),
        f"`ip`: {reached(whole)}; {'the same' if same else 'another'} LP bound",
        ratio,
        ours["MB"],
        tenfold["seconds"] / ours["seconds"] if tenfold["status"] == "optimal" else None,
    )


def reached(run):
    gap = "no plan" if run["gap %"] is None else f"gap {run['gap %']:.2f}%"
    stopped = run["status"] != "optimal" and run["hit the limit"] == "yes"
    return f"{gap}{', stopped at' if stopped else ' in'} {run['seconds']:.3g} s"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", nargs="+", default=[], help="cases of ice-sizes, or all")
    parser.add_argument("--ip", nargs="+", default=[], help="cases to solve both ways")
    parser.add_argument("--known", action="store_true", help="the ICE week with no fleet file")
    parser.add_argument("--real", action="store_true", help="the ICE week with two types")
    parser.add_argument("--feed", type=Path, default=FEED, help="db-fernverkehr-2019's folder")
    parser.add_argument("--limit", type=float, default=300, help="seconds for each solve")
    args = parser.parse_args()
    if (args.known or args.real) and not args.feed.exists():
        parser.error(f"{args.feed} is missing; give --feed")
    cases = list(read_yaml(SIZES).data["generate"]) if args.sizes == ["all"] else args.sizes
    if cases:
        table([row(case, SIZES, {"case": case}, args.limit) for case in cases])
    if args.ip:
        table([line for case in args.ip for line in beside_ip(case, args.limit)])
    if args.known:
        table(
            [row("ICE week", args.feed, WEEK, args.limit, turn_time=t) for t in ("30min", "15min")]
        )
    if args.real:
        table([row("ICE week, two types", args.feed, TWO_TYPES, args.limit, gap=0.02)])


if __name__ == "__main__":
    main()
