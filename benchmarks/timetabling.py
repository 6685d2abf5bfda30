"""Periodic timetabling against the best known values, plain HiGHS and CP-SAT.

python benchmarks/timetabling.py PART [NAME …] [--seconds S]

records     PESPlib, 10 min on two cores; keeps what beats the best known value in records/
seeds       PESPlib, 60 s on one core, with three seeds
cpsat       PESPlib, 60 s on two cores, beside CP-SAT on two cores
bounds      the R instances with bounds=cuts and a limit of 10 min
timpasslib  TimPassLib from scratch, 10 min on one core; keeps records too
headline    the rows of docs/benchmarks.md

Each run is added to the file of --log, and is not repeated while it stands there. Every timetable
is checked. The best known values are second-hand.
"""

import argparse
import csv
import json
import os
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
from measure import PEERS, Headline, measured, table

from railsolve import Outcome, solve
from railsolve.formats.networks import write_times
from railsolve.highs import HighsModel
from railsolve.problems.timetabling.parameters import ALL_THE_TIME
from railsolve.problems.timetabling.problem import PROBLEM
from railsolve.problems.timetabling.solution import PeriodicTimetable

HERE = Path(__file__).parent
DATA = HERE.parent.parent / "shared/data"
TIMPASSLIB = {
    "toy_2": 19_114,
    "grid": 48_827,
    "regional": 1_827_124,
    "Erding_NDP_S020": 12_228_304,
    "Schweiz_Fernverkehr": 61_855_004,
}
"""The best total travel times known."""


def plain_highs(network, params, run):
    """The textbook event-time program, on the network as it is."""
    activities, period = network.activities, network.period
    lower, span = activities.lower % period, activities.upper - activities.lower
    model = pyo.ConcreteModel()
    model.time = pyo.Var(range(len(network.events)), domain=pyo.Integers, bounds=(0, period - 1))
    model.periods = pyo.Var(range(len(activities)), domain=pyo.Integers, bounds=(0, 2))
    slack = [
        model.time[head] - model.time[tail] + period * model.periods[at] - lower[at]
        for at, (tail, head) in enumerate(zip(activities.tail, activities.head, strict=True))
    ]
    model.bounded = pyo.Constraint(
        range(len(slack)), rule=lambda _, at: (0, slack[at], min(span[at], period - 1))
    )
    model.cost = pyo.Objective(
        expr=sum(w * s for w, s in zip(activities.weight.tolist(), slack, strict=True))
    )
    highs = HighsModel(model, run, log=False)
    answer = highs.solve(gap=0)
    if answer.values is None:
        return Outcome(status="no_solution")
    times = np.rint(answer.values[highs.columns(model.time.values())])
    return Outcome(PeriodicTimetable.of(network, times), answer.status)


def run(path, method, seconds, seed=0, cpus=1, params=None):
    """From scratch: a timetable that comes with the data is taken away."""

    def by_cpsat(network, params, run):
        command = [PEERS, HERE / "timetabling_cpsat.py", path, str(seconds), str(cpus)]
        times = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
        return Outcome(times and PeriodicTimetable(times=times))

    os.dup2(2, 1)  # HiGHS's log must not end up in the table.
    methods = {**PROBLEM.methods, "highs": plain_highs, "cpsat": by_cpsat}
    problem = replace(PROBLEM, methods=methods)
    network = problem.load(path, problem.options())
    params = problem.parameters(method=method, **params or {})
    result = solve(
        problem, replace(network, times=None), params, seed=seed, time_limit=seconds, cpus=cpus
    )
    if result.status == "invalid":
        raise SystemExit(f"{path}: {result.message}")
    return network, result


def above(value, best):
    return "none found" if value is None else f"{100 * (value / best - 1):+.2f}%"


def pesplib(column="best_primal"):
    with (DATA / "pesplib/best_known.csv").open() as file:
        return {row["instance"]: int(row[column]) for row in csv.DictReader(file) if row[column]}


def value_of(network, solution):
    """What the library lists: the total travel time, or else the weighted slack."""
    verdict = PROBLEM.check(network, PROBLEM.parameters(), solution, 0)
    return round(verdict.metrics.get("total_travel_time", verdict.objective))


def logged(options, name, seconds, method="anneal", seed=0, cpus=1, **params):
    """One run's figures, from the log if they are there. A record is kept at once."""
    key = [name, method, options.seconds or seconds, seed, cpus, params]
    lines = options.log.read_text().splitlines() if options.log.exists() else []
    if known := [row for row in map(json.loads, lines) if row["run"] == key]:
        return known[0]
    path = DATA / (f"timpasslib/{name}" if name in TIMPASSLIB else f"pesplib/{name}.txt")
    network, result = measured(run, path, *key[1:]).value
    value = result.solution and value_of(network, result.solution)
    if value and value < (TIMPASSLIB | pesplib())[name]:
        file = options.records / f"{name}.csv"
        if not file.exists() or value < value_of(network, PROBLEM.read_solution(network, file)):
            write_times(file, network, result.solution.by_position(network))
    row = {"run": key, "value": value, "bound": result.bound, "s": sum(result.seconds.values())}
    options.log.parent.mkdir(parents=True, exist_ok=True)
    with options.log.open("a") as log:
        print(json.dumps(row), file=log)
    return row


def chosen(options, known):
    if unknown := set(options.names) - known.keys():
        raise SystemExit(f"no instance {min(unknown)}; choose from {', '.join(known)}")
    return [(name, known[name]) for name in options.names or known]


def records(options, known=None, cpus=2):
    for name, best in chosen(options, known or pesplib()):
        row = logged(options, name, 600, cpus=cpus, iterations=ALL_THE_TIME)
        found = {"found": row["value"], "above": above(row["value"], best), "s": row["s"]}
        yield {"instance": name, "best known": best} | found


def timpasslib(options):
    return records(options, TIMPASSLIB, cpus=1)


def seeds(options):
    shares = []
    for name, best in chosen(options, pesplib()):
        values = np.array([logged(options, name, 60, seed=s)["value"] or np.inf for s in range(3)])
        shares.append(values / best)
        yield {"instance": name, "best known": best} | spread(shares[-1])
    yield {"instance": "mean"} | spread(np.mean(shares, axis=0))


def spread(shares):
    return {
        name: above(of(shares), 1)
        for name, of in (("mean", np.mean), ("least", min), ("most", max))
    }


def cpsat(options):
    if not PEERS.exists():
        raise SystemExit("CP-SAT is not installed; run `make peers`")
    for name, best in chosen(options, pesplib()):
        rows = {method: logged(options, name, 60, method, cpus=2) for method in ("anneal", "cpsat")}
        yield {"instance": name} | {method: above(r["value"], best) for method, r in rows.items()}


def bounds(options):
    for name, published in chosen(options, pesplib("dual_bound")):
        row = logged(options, name, 600, bounds="cuts", iterations=0)
        found = {"found": row["bound"], "share": f"{row['bound'] / published:.0%}", "s": row["s"]}
        yield {"instance": name, "published bound": published} | found


def against_supplied():
    """Each TimPassLib set's travel time over the supplied timetable's, and the seconds taken."""
    rows = []
    for name in TIMPASSLIB:
        seconds = 4 if name == "Schweiz_Fernverkehr" else 1
        network, result = run(DATA / "timpasslib" / name, "anneal", seconds)
        total = result.metrics.get("total_travel_time", np.inf)
        supplied = value_of(network, PeriodicTimetable.of(network, network.times))
        rows.append((total / supplied, sum(result.seconds.values())))
    return rows


def first_timetable(scale):
    """Seconds to a checked timetable for a generated region, `scale` times the size of `harz`."""
    side = round(4 * scale**0.5)
    sizes = {"long_distance_lines": 9, "regional_lines": 21, "single_tracks": 32, "transfers": 182}
    recipe = {"generator": "region", "seed": 1, "mesh": [side, side], "corridor_sections": 3}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "region.yaml")
        path.write_text(json.dumps(recipe | {name: scale * n for name, n in sizes.items()}))
        network = PROBLEM.load(path, PROBLEM.options())
    result = solve(PROBLEM, network, PROBLEM.parameters(iterations=1), time_limit=20)
    if not result.verified:
        raise SystemExit(f"no timetable for the region at scale {scale}")
    return sum(result.seconds.values())


def growth():
    return first_timetable(1), first_timetable(10)


def headline(seconds=60):
    taken = measured(growth)
    small, large = taken.value
    case = "timetabling, generated region of 4,800 events"
    ours = f"a first timetable in {small:.2g} s"
    yield Headline(case, ours, "", None, "", None, taken.megabytes, large / small)
    if not DATA.is_dir():
        return

    path, best = DATA / "pesplib/R1L1.txt", pesplib()["R1L1"]
    peer, method = ("CP-SAT", "cpsat") if PEERS.exists() else ("plain HiGHS", "highs")
    taken = measured(run, path, "anneal", seconds, 0, 2)
    found, theirs = taken.value[1].objective, measured(run, path, method, seconds, 0, 2).value[1]
    yield Headline(
        f"timetabling, PESPlib R1L1, {seconds:g} s on two cores",
        f"{above(found, best)} against the best known",
        f"{peer}: {above(theirs.objective, best)}",
        None,
        "within 2%",
        found is not None and found <= 1.02 * best,
        taken.megabytes,
    )

    taken = measured(run, path, "anneal", seconds, 0, 1, {"bounds": "cuts", "iterations": 0})
    share, spent = (
        taken.value[1].bound / pesplib("dual_bound")["R1L1"],
        sum(taken.value[1].seconds.values()),
    )
    ours = f"{share:.0%} of the published bound, in {spent:.0f} s"
    case = "timetabling, R1L1 with `bounds=cuts`"
    yield Headline(case, ours, "", None, "80% in 10 min", share >= 0.8, taken.megabytes)

    taken = measured(against_supplied)
    ratios, times = zip(*taken.value, strict=True)
    yield Headline(
        "timetabling, five TimPassLib sets",
        f"{above(min(ratios), 1)} to {above(max(ratios), 1)} against the supplied timetables, "
        f"in at most {max(times):.0f} s",
        "",
        None,
        "as good, in 5 min",
        max(ratios) <= 1,
        taken.megabytes,
    )

    taken, cap = measured(run, DATA / "lintim/toy", "mip", seconds, 0), seconds / 15
    proof, plain = taken.value[1], measured(run, DATA / "lintim/toy", "highs", cap, 0).value[1]
    quick, slow = (sum(result.seconds.values()) for result in (proof, plain))
    yield Headline(
        "timetabling, LinTim `toy`",
        f"{proof.objective:,.0f}, {proof.status}, in {quick:.2g} s",
        f"plain HiGHS: {'proved in' if plain.status == 'optimal' else 'stopped at'} {slow:.0f} s",
        slow / quick,
        "proves 1,030",
        (proof.status, round(proof.objective)) == ("optimal", 1030),
        taken.megabytes,
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (records, seeds, cpsat, bounds, timpasslib)}
    parts["headline"] = lambda options: (row._asdict() for row in headline(options.seconds or 60))
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("part", choices=parts)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--seconds", type=float, help="in place of the part's own limit")
    parser.add_argument("--log", type=Path, default=HERE.parent / "build/timetabling.jsonl")
    parser.add_argument("--records", type=Path, default=HERE / "records", metavar="DIR")
    arguments = parser.parse_args()
    table(list(parts[arguments.part](arguments)))
