"""Periodic timetabling against best-known values, plain HiGHS and CP-SAT, each on one core.

python benchmarks/timetabling.py pesplib [NAME …] [--highs] [--cpsat PYTHON] [--save DIR]
python benchmarks/timetabling.py timpasslib [NAME …] [--save DIR]
python benchmarks/timetabling.py toy
python benchmarks/timetabling.py headline

`--cpsat` names a Python with ortools, which is no dependency. Every timetable is checked.
"""

import argparse
import csv
import json
import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
from measure import PEERS, Headline, measured, table

from railsolve import Outcome, Problem, solve
from railsolve.formats.networks import write_times
from railsolve.highs import HighsModel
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


def run(path, method, seconds, seed, cpsat=None):
    def by_cpsat(network, params, run):
        command = [cpsat, HERE / "timetabling_cpsat.py", path, str(seconds)]
        times = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
        return Outcome(times and PeriodicTimetable(times=times))

    os.dup2(2, 1)  # HiGHS's log must not end up in the table.
    methods = {**PROBLEM.methods, "highs": plain_highs, "cpsat": by_cpsat}
    problem = Problem(**vars(PROBLEM) | {"methods": methods})
    network = problem.load(path, problem.options())
    result = solve(
        problem, network, problem.parameters(method=method), seed=seed, time_limit=seconds
    )
    if result.status == "invalid":
        raise SystemExit(f"{path}: {result.message}")
    return network, result


def above(value, best):
    return "none found" if value is None else f"{100 * (value / best - 1):+.2f}%"


def best_known(data):
    with (data / "pesplib/best_known.csv").open() as file:
        return {row["instance"]: int(row["best_primal"]) for row in csv.DictReader(file)}


def supplied_travel_time(network):
    supplied = PeriodicTimetable.of(network, network.times)
    return PROBLEM.check(network, PROBLEM.parameters(), supplied, 0).metrics["total_travel_time"]


def pesplib(options):
    known = best_known(options.data)
    methods = ["anneal"] * (not options.only_baselines)
    for name in options.names or known:
        path, best = options.data / f"pesplib/{name}.txt", known[name]
        row = {"instance": name, "best known": best}
        for method in methods + ["highs"] * options.highs + ["cpsat"] * bool(options.cpsat):
            taken = measured(run, path, method, options.seconds, options.seed, options.cpsat)
            network, result = taken.value
            row[method] = above(result.objective, best)
            if method != "anneal" or result.solution is None:
                continue
            row["weighted slack"] = round(result.objective)
            row["bound / best known"] = f"{result.bound / best:.0%}"
            row["first timetable, s"] = next(s["elapsed"] for s in result.trace if "incumbent" in s)
            row["s"], row["sweeps"] = sum(result.seconds.values()), result.metrics["sweeps"]
            row["MB"] = taken.megabytes
            if options.save:
                file = options.save / f"{name}-{result.objective:.0f}.csv"
                write_times(file, network, result.solution.by_position(network))
        yield row


def timpasslib(options):
    for name in options.names or TIMPASSLIB:
        taken = measured(
            run, options.data / "timpasslib" / name, "anneal", options.seconds, options.seed
        )
        network, result = taken.value
        given = supplied_travel_time(network)
        total = result.metrics["total_travel_time"]
        if options.save:
            file = options.save / f"{name}-{total:.0f}.csv"
            write_times(file, network, result.solution.by_position(network))
        least = total - result.objective
        beaten = (s["elapsed"] for s in result.trace if least + s.get("incumbent", np.inf) <= given)
        yield {
            "set": name,
            "total travel time": round(total),
            "against supplied": above(total, given),
            "against best known": above(total, TIMPASSLIB[name]),
            "supplied matched after, s": next(beaten, None),
            "s": sum(result.seconds.values()),
            "MB": taken.megabytes,
        }


def toy(options):
    first = None
    for method in ("mip", "highs"):
        taken = measured(run, options.data / "lintim/toy", method, options.seconds, options.seed)
        result = taken.value[1]
        seconds = sum(result.seconds.values())
        first = first or seconds
        row = {"method": method, "status": result.status, "objective": result.objective}
        yield row | {"s": seconds, "ratio": seconds / first, "MB": taken.megabytes}


def against_supplied():
    """Each TimPassLib set's travel time over the supplied timetable's, and the seconds taken."""
    rows = []
    for name in TIMPASSLIB:
        seconds = 4 if name == "Schweiz_Fernverkehr" else 1
        network, result = run(DATA / "timpasslib" / name, "anneal", seconds, 0)
        total = result.metrics.get("total_travel_time", np.inf)
        rows.append((total / supplied_travel_time(network), sum(result.seconds.values())))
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

    path, best = DATA / "pesplib/R1L1.txt", best_known(DATA)["R1L1"]
    peer, method = ("CP-SAT", "cpsat") if PEERS.exists() else ("plain HiGHS", "highs")
    taken = measured(run, path, "anneal", seconds, 0)
    found, theirs = (
        taken.value[1].objective,
        measured(run, path, method, seconds, 0, PEERS).value[1],
    )
    yield Headline(
        f"timetabling, PESPlib R1L1, {seconds:g} s",
        f"{above(found, best)} against the best known",
        f"{peer}: {above(theirs.objective, best)}",
        None,
        "within 2%",
        found is not None and found <= 1.02 * best,
        taken.megabytes,
    )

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
    parts = {part.__name__: part for part in (pesplib, timpasslib, toy)}
    parts["headline"] = lambda options: (row._asdict() for row in headline(options.seconds))
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("part", choices=parts)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--data", type=Path, default=DATA)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--highs", action="store_true", help="run plain HiGHS too")
    parser.add_argument("--cpsat", metavar="PYTHON", help="run CP-SAT too, in this Python")
    parser.add_argument("--only-baselines", action="store_true")
    parser.add_argument("--save", type=Path, metavar="DIR", help="keep the timetables here")
    arguments = parser.parse_args()
    table(list(parts[arguments.part](arguments)))
