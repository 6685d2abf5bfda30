"""Solves that a search needs: `weights` against TPE, and a race against solving every case."""

import json
import tempfile
from pathlib import Path
from statistics import fmean

import moocore
import numpy as np

import railbench
from railbench.execution.ray_start import started_ray

SEEDS, TRIALS, THIRD = (1, 2, 3), 36, 12
FRONTS = [
    # The problem, its instance and fixed values, the goal that the weights trade against, and
    # each weight with its range and metric.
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

    ratios, early = [], []
    for seed in SEEDS:
        ours, tpe = hypervolumes(
            points("weights", seed, THIRD)[:THIRD], points("tpe", seed, TRIALS)
        )
        ratios.append(ours[THIRD - 1] / tpe[-1])
        early.append(tpe[THIRD - 1] / tpe[-1])
    return {
        "problem": title,
        "weights searched": len(weights),
        "`tpe`": f"{fmean(early):.2f}",
        "`weights`": f"{fmean(ratios):.2f}",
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
    return row


def fronts():
    with tempfile.TemporaryDirectory() as folder, started_ray():
        for front in FRONTS:
            yield front_row(folder, *front)


def race():
    with tempfile.TemporaryDirectory() as folder, started_ray():
        for seed in RACE_SEEDS:
            yield race_row(folder, seed)
