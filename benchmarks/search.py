"""Solves that a search needs: python benchmarks/search.py [weights] [race] [--workspace DIR]

`weights` against TPE's hypervolume, and a race against the same search with every case solved.
It counts solves and not seconds. With a workspace of its own, a second run reuses the results.
"""

import argparse
import json
import tempfile
from pathlib import Path
from statistics import fmean

import moocore
import numpy as np
from measure import Headline, table

import railbench
from railbench.execution.ray_start import started_ray

SEEDS, TRIALS, THIRD = (1, 2, 3), 36, 12
FRONTS = [
    # The problem, its instance and fixed values, the goal that the weights trade against, and
    # each weight with its range and metric. The first one, two and three of them are searched.
    (
        "circulation",
        "line-3000",
        {"instance.variant": "busy"},
        "seat_shortage_km",
        [("weights.carriage_km", 0.001, 1000, "carriage_km")],
    ),
    (
        "circulation",
        "line-3000",
        {"instance.variant": "busy", "instance.fixed_until": "18:00"},
        "seat_shortage_km",
        [
            ("weights.carriage_km", 0.001, 1000, "carriage_km"),
            ("weights.shunting", 1, 10_000, "shunting_operations"),
            ("weights.evening_shortage", 1, 10_000, "off_balances"),
        ],
    ),
    (
        "rescheduling",
        "line-3000",
        {"method": "offline", "weights.seat_shortage_second": 0.1},
        "seat_shortage_km_second",
        [
            ("weights.carriage_km", 0.001, 1000, "carriage_km"),
            ("weights.new_shunting", 1, 10_000, "new_shunting"),
            ("weights.off_balance", 1, 10_000, "off_balances"),
        ],
    ),
    (
        "passengers",
        "intercity-small",
        {"iterations": 10, "bounds": "none"},
        "shunting_changes",
        [
            ("weights.delay_minute", 0.001, 3, "delay_minutes"),
            ("weights.off_balance", 1, 10_000, "off_balances"),
            ("weights.carriage_km", 0.0001, 10, "carriage_km"),
        ],
    ),
    (
        "supplements",
        "haarlem-maastricht",
        {"scenarios": 300, "test_scenarios": 100},
        "sample_delay",
        [("beta", 0.02, 1, "budget_minutes")],
    ),
    (
        "timetabling",
        "harz",
        {"iterations": 2000, "reference": "none"},
        "nominal_cost",
        [("delay_weight", 0.01, 100, "expected_delay")],
    ),
]
RACE_SEEDS = (1,)
RACE = {
    "problem": "rescheduling",
    "instances": "line-3000",
    "grid": {"instance.case": ["noon", "evening"], "instance.updates": {"from": 1, "to": 15}},
}
RACE_SEARCH = {
    "trials": 15,
    "minimize": "objective",
    "space": {
        "horizon": {"from": "1h", "to": "4h", "step": "15min"},
        "update": {"from": "30min", "to": "2h", "step": "15min"},
        "logistic_a": {"from": "12:00", "to": "21:00", "step": "30min"},
        "logistic_b": {"from": "21:30", "to": "27:00", "step": "30min"},
    },
    "held_out": {"instance.case": "noon", "instance.updates": {"from": 16, "to": 20}},
}


def searched(folder, name, experiment, **search):
    path = Path(folder, f"{name}.yaml")
    path.write_text(json.dumps(experiment | {"search": search | {"repeatable": True, "batch": 1}}))
    return railbench.search(path, workspace=folder)


def hypervolumes(*runs):
    """After each trial of each run, from a tenth beyond the worst values of their joint front."""
    joint = moocore.filter_dominated(np.vstack(runs))
    best, extent = joint.min(axis=0), np.where(np.ptp(joint, axis=0) > 0, np.ptp(joint, axis=0), 1)
    return [
        [moocore.hypervolume((run[:n] - best) / extent, ref=1.1) for n in range(1, TRIALS + 1)]
        for run in runs
    ]


def front_row(folder, problem, instance, params, against, weights):
    goals = [against, *(metric for *_, metric in weights)]
    title = " from ".join([problem, *filter(None, [params.get("instance.fixed_until")])])
    space = {name: {"from": low, "to": high, "log": True} for name, low, high, _ in weights}

    def points(sampler, seed, trials):
        experiment = {"problem": problem, "instances": instance, "params": params, "seeds": seed}
        search = {"space": space, "minimize": goals, "sampler": sampler, "seed": seed}
        name = f"{title.replace(':', '')}-{len(weights)}-{sampler}-{seed}"
        results = searched(folder, name, experiment, trials=trials, **search)
        assert results.verified.all()
        return results[goals].to_numpy(float)

    ratios, early, needed = [], [], []
    for seed in SEEDS:
        rival = points("tpe", seed, TRIALS)
        for budget in (THIRD, TRIALS):
            ours, tpe = hypervolumes(points("weights", seed, budget)[:budget], rival)
            if enough := [n for n, volume in enumerate(ours, 1) if volume >= tpe[-1] - 1e-12]:
                break
        ratios.append(ours[THIRD - 1] / tpe[-1])
        early.append(tpe[THIRD - 1] / tpe[-1])
        needed.append(str(enough[0]) if enough else "never")
    return {
        "problem": title,
        "weights": len(weights),
        f"`tpe`, {THIRD} trials": f"{fmean(early):.3f}",
        f"`weights`, {THIRD} trials": f"{fmean(ratios):.3f}",
        "trials to reach `tpe`, by seed": ", ".join(needed),
        "met": fmean(ratios) >= 1 - 1e-12,
    }


def race_row(folder, seed):
    row = {"seed": seed}
    for name, race in (("whole", False), ("raced", True)):
        experiment = f"{name}-{seed}"
        results = searched(folder, experiment, RACE, seed=seed, race=race, **RACE_SEARCH)
        unseen = railbench.results(f"{experiment}-held-out", workspace=folder)
        row[f"solves, {name}"] = len(results)
        row[f"best, {name}"] = float(results[results.pareto].objective.mean())
        row[f"held out, {name}"] = float(unseen.objective.mean())
    as_good = row["best, raced"] <= row["best, whole"]
    return row | {"met": as_good and 3 * row["solves, raced"] <= row["solves, whole"]}


def headline():
    with tempfile.TemporaryDirectory() as folder, started_ray():
        row = front_row(folder, *FRONTS[0])
    case = f"search: hypervolume of {THIRD} trials of `weights` over {TRIALS} of `tpe`"
    ours, early = (row[f"`{sampler}`, {THIRD} trials"] for sampler in ("weights", "tpe"))
    yield Headline(case, ours, f"{THIRD} of `tpe`: {early}", None, "≥ 1", row["met"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["weights", "race"])
    parser.add_argument("--workspace", type=Path)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, started_ray():
        folder = arguments.workspace or Path(scratch)
        folder.mkdir(exist_ok=True)
        if "weights" in arguments.parts:
            cases = [(*f, w[:n]) for *f, w in FRONTS for n in range(1, len(w) + 1)]
            # The evening alone is for more weights than the whole day has.
            table([front_row(folder, *case) for case in cases if case != cases[1]])
        if "race" in arguments.parts:
            table([race_row(folder, seed) for seed in RACE_SEEDS])
