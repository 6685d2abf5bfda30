"""Dispatching on the DISPLIB instances, against the best known values.

python benchmarks/dispatching.py [NAME or FAMILY …] [--log FILE] [--processor-time]
python benchmarks/dispatching.py --records [NAME …]      ten minutes on two cores for each `wab`

Each run is added to the log as it ends, and one that is there already is not repeated. A run ends
early if it reaches a value that is known to be optimal. Every plan is checked, and one below the
best known value is kept in benchmarks/records.
"""

import argparse
import csv
import gzip
import json
import statistics
import time
from collections import defaultdict
from pathlib import Path

from measure import ROOT, Headline, measured, table

from railsolve import Run
from railsolve.problems.dispatching.problem import PROBLEM

DATA = ROOT.parent / "shared/data/displib"
RECORDS = ROOT / "benchmarks/records"
HEADLINE = ("nor1_full_9", "nor4_large_1", "nor5_large_1", "wab_small_1", "wab_large_1")


class Watched(Run):
    """A run that may count processor time, and ends when it has reached a known optimum."""

    def __init__(self, seed, seconds, cpus, processor_time, optimum):
        super().__init__(seed, seconds, cpus)
        self.clock = (lambda: time.process_time() / cpus) if processor_time else time.monotonic
        self.started, self.optimum = self.clock(), optimum

    @property
    def elapsed(self):
        return self.clock() - self.started

    def record(self, **values):
        super().record(**values)
        if self.optimum is not None and values.get("incumbent") == self.optimum:
            self.time_limit = 0


def known_values():
    with (DATA / "best_known.csv").open() as file:
        return {row.pop("instance"): {k: int(row[k]) for k in row} for row in csv.DictReader(file)}


def solved(name, seed, seconds, cpus, processor_time):
    known, params = known_values()[name], PROBLEM.parameters(iterations=10**12)
    instance = PROBLEM.load(DATA / f"problems/{name}.json.gz", PROBLEM.options())
    PROBLEM.warm_up(params)
    optimum = known["best_known"] if known["best_known"] == known["lower_bound"] else None
    run = Watched(seed, seconds, cpus, processor_time, optimum)
    outcome = PROBLEM.methods["search"](instance, params, run)
    taken = run.elapsed
    verdict = PROBLEM.check(instance, params, outcome.solution, seed)
    if verdict.violations:
        raise SystemExit(f"{name}: {verdict.violations[0]}")
    if verdict.objective < known["best_known"]:
        keep(name, outcome.solution)
    first = next(step for step in run.trace if "incumbent" in step)
    found = {"objective": verdict.objective, "bound": outcome.bound, "fcfs": first["incumbent"]}
    return found | {"first": first["elapsed"], "taken": taken, "moves": outcome.metrics["moves"]}


def keep(name, plan):
    path = RECORDS / f"{name}.json.gz"
    before = json.loads(gzip.decompress(path.read_bytes())) if path.exists() else None
    if not before or plan.objective_value < before["objective_value"]:
        text = plan.model_dump_json(exclude={"entry_delays"})
        path.write_bytes(gzip.compress(text.encode(), mtime=0))


def results(names, setting, log):
    """Each instance's run under this setting, from the log if it is there."""
    lines = log.read_text().splitlines() if log.exists() else []
    done = {row["name"]: row for row in map(json.loads, lines) if row["setting"] == setting}
    for name in names:
        if name not in done:
            taken = measured(solved, name, *setting)
            done[name] = {"name": name, "setting": setting, "MB": taken.megabytes, **taken.value}
            with log.open("a") as file:
                print(json.dumps(done[name]), file=file)
        yield done[name]


def above(value, reference):
    return 0.0 if value == reference else 100 * (value / max(1, reference) - 1)


def family(name):
    return name.rpartition("_")[0]


def by_family(rows, known):
    families = defaultdict(list)
    for row in rows:
        families[family(row["name"])].append(known[row["name"]] | row)
    for name, own in families.items():
        gaps = [above(row["objective"], row["best_known"]) for row in own]
        old = [above(row["objective"], row["library_2025"]) for row in own]
        yield {
            "family": name,
            "instances": len(own),
            "above best known, mean": f"{statistics.mean(gaps):+.2f}%",
            "worst": f"{max(gaps):+.2f}%",
            "above 2025, mean": f"{statistics.mean(old):+.2f}%",
            "no worse than 2025": sum(gap <= 0 for gap in old),
            "first plan, s": max(row["first"] for row in own),
            "s, mean": statistics.mean(row["taken"] for row in own),
            "MB": max(row["MB"] for row in own),
        }


def headline():
    known = known_values()
    for name in HEADLINE:
        taken = measured(solved, name, 0, 60, 1, False)
        ours, first = (
            f"{above(taken.value[what], known[name]['best_known']):+.1f}%"
            for what in ("objective", "fcfs")
        )
        case = f"DISPLIB {name}, 60 s, against the best known"
        baseline = f"first come, first served: {first}"
        yield Headline(case, ours, baseline, None, "", None, taken.megabytes)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", help="instances, or the beginnings of their names")
    parser.add_argument("--records", action="store_true", help="ten minutes on two cores")
    parser.add_argument("--seconds", type=float, help="60, or 600 with --records")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--processor-time", action="store_true", help="for a busy machine")
    parser.add_argument("--log", type=Path, default=ROOT / "runs/displib.jsonl")
    options, known = parser.parse_args(), known_values()
    asked = options.names or (["wab"] if options.records else known)
    names = [name for one in asked for name in known if f"{name}_".startswith(f"{one}_")]
    seconds = options.seconds or (600 if options.records else 60)
    setting = [options.seed, seconds, 1 + options.records, options.processor_time]
    options.log.parent.mkdir(parents=True, exist_ok=True)
    rows = list(results(names, setting, options.log))
    shown = ("name", "objective", "bound", "fcfs", "moves", "taken")
    table([{column: row[column] for column in shown} | known[row["name"]] for row in rows])
    table(list(by_family(rows, known)))


if __name__ == "__main__":
    main()
