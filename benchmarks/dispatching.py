"""Dispatching on the DISPLIB instances, against the best known values.

A run ends early if it reaches a value that is known to be optimal. Every plan is checked, and one
below the best known value is kept in records/.
"""

import csv
import gzip
import json
import re
from itertools import groupby
from statistics import fmean

from long_runs import RECORDS, ProcessorRun, above, logged
from measure import ROOT, peak_megabytes

from railsolve.problems.dispatching.problem import PROBLEM

DATA = ROOT.parent / "shared/data/displib"


class Watched(ProcessorRun):
    optimum = None

    def record(self, **values):
        super().record(**values)
        if self.optimum is not None and values.get("incumbent") == self.optimum:
            self.time_limit = 0


def known_values():
    with (DATA / "best_known.csv").open() as file:
        return {row.pop("instance"): {k: int(row[k]) for k in row} for row in csv.DictReader(file)}


def solved(name, seconds, cpus):
    known, params = known_values()[name], PROBLEM.parameters(iterations=10**12)
    instance = PROBLEM.load(DATA / f"problems/{name}.json.gz", PROBLEM.options())
    PROBLEM.warm_up(params)
    run = Watched(0, seconds, cpus)
    run.optimum = known["best_known"] if known["best_known"] == known["lower_bound"] else None
    outcome = PROBLEM.methods["search"](instance, params, run)
    verdict = PROBLEM.check(instance, params, outcome.solution, run.seed)
    if verdict.violations:
        raise SystemExit(f"{name}: {verdict.violations[0]}")
    if verdict.objective < known["best_known"]:
        keep(name, outcome.solution)
    first = next(step for step in run.trace if "incumbent" in step)
    return {"objective": verdict.objective, "first": first["elapsed"], "MB": peak_megabytes()}


def keep(name, plan):
    path = RECORDS / f"{name}.json.gz"
    before = json.loads(gzip.decompress(path.read_bytes())) if path.exists() else None
    if not before or plan.objective_value < before["objective_value"]:
        text = plan.model_dump_json(exclude={"entry_delays"})
        path.write_bytes(gzip.compress(text.encode(), mtime=0))


def by_family(prefix, seconds, cpus):
    known = known_values()
    names = sorted(name for name in known if name.startswith(prefix))
    for family, own in groupby(names, lambda name: re.match(r"wab_[a-z]+|[^_]+", name)[0]):
        runs = [known[name] | logged(solved, name, seconds, cpus) for name in own]
        new, old = (
            [above(run["objective"], run[value]) for run in runs]
            for value in ("best_known", "library_2025")
        )
        yield {
            "family": f"`{family}` ({len(runs)})",
            "against the best known": f"{fmean(new):+.1%} ({max(new):+.1%})",
            "against 2025": f"{fmean(old):+.1%} ({max(old):+.1%})",
            "first plan, s": f"{max(run['first'] for run in runs):.2f}",
            "MB": f"{max(run['MB'] for run in runs):.0f}",
        }


def minute():
    return by_family("", 60, 1)


def records():
    return by_family("wab", 600, 2)
