"""Circulation beside the textbook Composition Model in Pyomo's stock HiGHS interface.

    python benchmarks/circulation.py line-3000 [generic holiday …] [--cap 60] [--scale 10]

Both get one thread and the same gap. Our time includes the duties and the check; the baseline's
does not. Where the baseline reaches the cap, the ratio is a lower bound.
"""

import argparse
import os
import time
from pathlib import Path
from statistics import geometric_mean

import pyomo.environ as pyo
from measure import Headline, measured, table
from pyomo.contrib.solver.common.factory import SolverFactory

import railsolve
from railsolve.problems.circulation.model.choices import choices
from railsolve.problems.circulation.model.costs import Costs
from railsolve.problems.circulation.parameters import fleet_limits, settled
from railsolve.problems.circulation.problem import PROBLEM

INSTANCES = Path(__file__).parent.parent / "instances"
VARIANTS = ["generic", "disruption", "works", "holiday", "busy", "breakdown", "shortage"]


def load(name, variant, scale):
    options = PROBLEM.options(variant=None if variant == "generic" else variant, scale=scale)
    return PROBLEM.load(INSTANCES / name, options)


def ours(name, variant, scale, gap):
    instance, started = load(name, variant, scale), time.perf_counter()
    # This process is the measurement's own, and HiGHS prints past sys.stdout.
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    result = railsolve.solve(PROBLEM, instance, PROBLEM.parameters(gap=gap), time_limit=300)
    assert result.verified, result.message
    return time.perf_counter() - started, result.objective, result.bound


def baseline(name, variant, scale, gap, cap):
    instance, started = load(name, variant, scale), time.perf_counter()
    model = textbook(instance, settled(instance, PROBLEM.parameters()))
    results = SolverFactory("highs").solve(
        model,
        threads=1,
        rel_gap=gap,
        time_limit=max(1, cap - (time.perf_counter() - started)),
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
    )
    proved = results.solution_status.name == "optimal"
    return time.perf_counter() - started, results.incumbent_objective, proved


def textbook(instance, params):
    """Equations 3.1 to 3.14, 3.20 and 6.1 of the thesis as printed, with nothing pruned."""
    allowed, costs = choices(instance, params, prune=False), Costs(instance, params)
    links, ways, types = instance.connections, allowed.transitions, list(instance.types)
    at = [instance.station_of(link) for link in links]
    numbers, stations = range(len(links)), list(instance.stations)
    domain = {trip: list(enumerate(each)) for trip, each in allowed.compositions.items()}
    m = pyo.ConcreteModel()
    m.X = pyo.Var([(t, p) for t in domain for p, _ in domain[t]], domain=pyo.Binary)
    m.Z = pyo.Var([(c, q) for c in numbers for q in range(len(ways[c]))], bounds=(0, None))
    m.C, m.U, m.I = (pyo.Var(numbers, types, bounds=(0, None)) for _ in range(3))
    m.first = pyo.Var(stations, types, domain=pyo.NonNegativeIntegers, bounds=(0, 10_000))
    m.last = pyo.Var(stations, types, bounds=(0, None))
    m.D = pyo.Var(
        ["morning", "evening"], ["surplus", "shortage"], stations, types, bounds=(0, None)
    )
    m.rows = pyo.ConstraintList()
    for t in domain:
        m.rows.add(sum(m.X[t, p] for p, _ in domain[t]) == 1)
        for c, side in ((instance.after[t], "arriving"), (instance.before[t], "departing")):
            part = getattr(links[c], side).index(t)
            giving = {composition: [] for _, composition in domain[t]}
            for q, way in enumerate(ways[c]):
                giving[getattr(way, side)[part]].append(m.Z[c, q])
            for p, composition in domain[t]:
                m.rows.add(m.X[t, p] == sum(giving[composition]))
    takes = {c: instance.coupling_time(links[c]) for c in numbers if links[c].departing}
    gives = {c: instance.release_time(links[c]) for c in numbers if links[c].arriving}
    for k in types:
        for c in numbers:
            used = [(way, m.Z[c, q]) for q, way in enumerate(ways[c])]
            m.rows.add(m.C[c, k] == sum(w.coupled.count(k) * z for w, z in used if k in w.coupled))
            m.rows.add(
                m.U[c, k] == sum(w.uncoupled.count(k) * z for w, z in used if k in w.uncoupled)
            )
        for c, now in takes.items():
            taken = sum(m.C[d, k] for d in takes if at[d] == at[c] and takes[d] <= now)
            given = sum(m.U[d, k] for d in gives if at[d] == at[c] and gives[d] <= now)
            m.rows.add(m.I[c, k] == m.first[at[c], k] - taken + given)
        for s in stations:
            net = sum(m.U[c, k] - m.C[c, k] for c in numbers if at[c] == s)
            m.rows.add(m.last[s, k] == m.first[s, k] + net)
            for when, stock in (("morning", m.first[s, k]), ("evening", m.last[s, k])):
                mode, wanted = getattr(params, when), (getattr(instance, when) or {}).get((s, k), 0)
                off = m.D[when, "surplus", s, k] - m.D[when, "shortage", s, k]
                if mode != "free":
                    goal = {"fixed": wanted, "target": wanted + off, "cyclic": m.first[s, k]}[mode]
                    m.rows.add(stock == goal)
        m.rows.add(sum(m.first[s, k] for s in stations) <= fleet_limits(instance, params)[k])
    trips, weights = instance.trips, params.weights
    m.cost = pyo.Objective(
        expr=sum(
            costs.of_composition(trips[t], each) * m.X[t, p]
            for t in domain
            for p, each in domain[t]
        )
        + sum(
            cost * m.Z[c, q]
            for c in numbers
            for q, cost in enumerate(costs.of_transitions(links[c], ways[c]))
            if cost
        )
        + sum(weights.units * instance.types[k].cost * m.first[s, k] for s, k in m.first)
        + sum(getattr(weights, f"{index[0]}_{index[1]}") * m.D[index] for index in m.D)
    )
    return m


def headline(cap=30, scale=10):
    for name, variant, gap in (
        ("line-3000", "generic", 1e-4),
        ("line-3000", "disruption", 1e-4),
        ("noord-oost", "generic", 0.01),
    ):
        mine = measured(ours, name, variant, 1, gap)
        seconds, objective, bound = mine.value
        slower, _, proved = measured(
            baseline, name, variant, 1, gap, cap * (1 + (gap > 1e-4))
        ).value
        growth = None
        if (name, variant) == ("line-3000", "generic"):
            larger, same = (measured(ours, name, variant, size, 0.01) for size in (scale, 1))
            growth = larger.value[0] / same.value[0]
        yield Headline(
            f"{name}, {variant}",
            f"{seconds:.1f} s, gap {max(1 - bound / objective, 0):.2%}",
            f"{'' if proved else 'stopped at '}{slower:.1f} s",
            slower / seconds,
            mine.megabytes,
            growth,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("instance", choices=PROBLEM.instances)
    parser.add_argument("variants", nargs="*", default=VARIANTS)
    parser.add_argument("--cap", type=float, default=60, help="baseline seconds; 0 skips it")
    parser.add_argument("--scale", type=int, default=1)
    given = parser.parse_args()
    gap = 1e-4 if (given.instance, given.scale) == ("line-3000", 1) else 0.01
    rows, ratios = [], []
    for variant in given.variants:
        case = (given.instance, variant, given.scale, gap)
        mine = measured(ours, *case)
        seconds, objective, bound = mine.value
        row = {
            "variant": variant,
            "objective": objective,
            "gap %": round(100 * (1 - bound / objective), 3) + 0.0,
        }
        row |= {"ours s": seconds, "ours MB": mine.megabytes}
        if given.cap:
            theirs = measured(baseline, *case, given.cap)
            slower, found, proved = theirs.value
            assert found is None or found >= bound - 1e-6 * objective, (
                "the baseline beats our bound"
            )
            assert not proved or found * (1 - gap) <= objective + 1e-6, "we beat its bound"
            ratios.append(slower / seconds)
            row |= {"baseline s": slower, "baseline MB": theirs.megabytes, "its objective": found}
            row["ratio"] = f"{'' if proved else '≥ '}{ratios[-1]:.1f}"
        rows.append(row)
        print(row, flush=True)
    table(rows)
    if ratios:
        print(f"geometric mean of the ratios: {geometric_mean(ratios):.1f}")


if __name__ == "__main__":
    main()
