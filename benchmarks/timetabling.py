"""Periodic timetabling against the best known values, plain HiGHS and CP-SAT.

Every timetable is checked, and one that beats the best known value is kept in records/.
"""

import csv
import json
import os
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
from long_runs import RECORDS, ProcessorRun, above, logged
from measure import PEERS, Headline, measured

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


def published():
    with (DATA / "pesplib/best_known.csv").open() as file:
        return {row["instance"]: row for row in csv.DictReader(file)}


def value_of(network, solution):
    """What the library lists: the total travel time, or else the weighted slack."""
    verdict = PROBLEM.check(network, PROBLEM.parameters(), solution, 0)
    if verdict.violations:
        raise SystemExit(verdict.violations[0])
    return round(verdict.metrics.get("total_travel_time", verdict.objective))


def loaded(name):
    path = DATA / (f"timpasslib/{name}" if name in TIMPASSLIB else f"pesplib/{name}.txt")
    return path, PROBLEM.load(path, PROBLEM.options())


def annealed(name, seconds, cpus, seed, params):
    """From scratch: a timetable that comes with the data is taken away."""
    os.dup2(2, 1)  # HiGHS's log must not end up in the table.
    network, params = loaded(name)[1], PROBLEM.parameters(**params)
    PROBLEM.warm_up(params)
    run = ProcessorRun(seed, seconds, cpus)
    outcome = PROBLEM.methods["anneal"](replace(network, times=None), params, run)
    taken, value = run.elapsed, value_of(network, outcome.solution)
    if value < (TIMPASSLIB.get(name) or int(published()[name]["best_primal"])):
        file = RECORDS / f"{name}.csv"
        if not file.exists() or value < value_of(network, PROBLEM.read_solution(network, file)):
            write_times(file, network, outcome.solution.by_position(network))
    return {"value": value, "bound": outcome.bound, "seconds": taken}


def by_cpsat(name, seconds, cpus):
    path, network = loaded(name)
    command = [PEERS, HERE / "timetabling_cpsat.py", path, str(seconds), str(cpus)]
    times = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    return times and value_of(network, PeriodicTimetable(times=times))


def pesplib():
    for name, known in published().items():
        best, cpsat = int(known["best_primal"]), logged(by_cpsat, name, 60, 2)
        minute = [above(logged(annealed, name, 60, 1, s, {})["value"], best) for s in range(3)]
        long = logged(annealed, name, 600, 2, 0, {"iterations": ALL_THE_TIME})["value"]
        cuts = logged(annealed, name, 600, 1, 0, {"bounds": "cuts", "iterations": 0})
        share = cuts["bound"] / int(known["dual_bound"])
        yield {
            "instance": name,
            "60 s, one core": f"{np.mean(minute):+.2%} ({min(minute):+.2%} to {max(minute):+.2%})",
            "CP-SAT, 60 s, two cores": f"{above(cpsat, best):+.0%}" if cpsat else "no timetable",
            "10 min, two cores": f"{above(long, best):+.2%}",
            "`bounds=cuts`": f"{share:.0%} in {cuts['seconds']:.0f} s",
        }


def timpasslib():
    for name, best in TIMPASSLIB.items():
        network = loaded(name)[1]
        supplied = value_of(network, PeriodicTimetable.of(network, network.times))
        found = logged(annealed, name, 600, 1, 0, {"iterations": ALL_THE_TIME})["value"]
        yield {
            "set": name,
            "supplied": f"{above(supplied, best):+.2%}",
            "10 min, one core": f"{above(found, best):+.3%}",
        }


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


def proved(method, seconds):
    os.dup2(2, 1)
    problem = replace(PROBLEM, methods={**PROBLEM.methods, "highs": plain_highs})
    network = replace(problem.load(DATA / "lintim/toy", problem.options()), times=None)
    return solve(problem, network, problem.parameters(method=method), time_limit=seconds)


def headline(cap=10):
    taken = measured(growth)
    small, large = taken.value
    case, ours = "a generated region of 4,800 events", f"a first timetable in {small:.2g} s"
    yield Headline(case, ours, megabytes=taken.megabytes, growth=large / small)
    if not DATA.is_dir():
        return
    taken, plain = measured(proved, "mip", 60), measured(proved, "highs", cap).value
    assert (taken.value.status, round(taken.value.objective)) == ("optimal", 1030)
    quick, slow = (sum(result.seconds.values()) for result in (taken.value, plain))
    yield Headline(
        "LinTim's `toy`, by `mip`",
        f"proved in {quick:.2g} s",
        f"plain HiGHS: {'proved in' if plain.status == 'optimal' else 'stopped at'} {slow:.0f} s",
        slow / quick,
        taken.megabytes,
    )
