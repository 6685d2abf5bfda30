"""The simulation against NumPy on a week of trains, and the estimator against the truth.

python benchmarks/delays.py speed --feed FEED --week MONDAY
python benchmarks/delays.py recovery
python benchmarks/delays.py calibration
"""

import argparse
import csv
import os
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from delays_numpy import NumpySimulation
from measure import Headline, measured, table

from railsolve.errors import collect_notices
from railsolve.formats.plans.events import write_buffers
from railsolve.formats.table import write_table
from railsolve.numerics.lanes import MANY_REGISTERS
from railsolve.problems.delays.methods.simulate.sampling import Simulation
from railsolve.problems.delays.problem import PROBLEM
from railsolve.problems.delays.read.estimation.command import estimate
from railsolve.run import Run

ROOT = Path(__file__).resolve().parent.parent
FEED, WEEK = ROOT.parent / "shared/data/gtfs/db-fernverkehr-2019", "2019-03-11"
UNIT = "million event-scenarios/s"
AVX2_ALONE = {
    "NUMBA_CPU_NAME": "znver3",
    "NUMBA_CPU_FEATURES": "+avx2,+fma,+bmi,+bmi2,+popcnt",
    "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR",
    "OPENBLAS_CORETYPE": "Haswell",
}
sys.path.insert(0, str(ROOT))


def with_numpy(network, params, threads):
    return NumpySimulation(network, params).run()


def with_ours(network, params, threads):
    simulation = Simulation(network, params, 0)
    simulation.run(Run(cpus=threads))
    return simulation.metrics()


class Timing(NamedTuple):
    seconds: float
    rate: float
    """Million events × scenarios a second."""
    megabytes: float
    metrics: dict


def in_process(function, network, params, threads):
    params = PROBLEM.parameters(**params)
    PROBLEM.warm_up(params)
    started = time.perf_counter()
    metrics = function(network, params, threads)
    return time.perf_counter() - started, metrics


def timed(function, network, threads=1, **params):
    _, megabytes, (seconds, metrics) = measured(in_process, function, network, params, threads)
    rate = len(network.events) * params["scenarios"] / seconds / 1e6
    return Timing(seconds, rate, megabytes, metrics)


def loaded(feed, week):
    with collect_notices():
        network = PROBLEM.load(feed, PROBLEM.options(week=week))
    # Sorted and compiled here, so that neither counts towards any run's time or memory.
    _ = network.order
    PROBLEM.warm_up(PROBLEM.parameters())
    return network


def against_numpy(network, scenarios, case):
    # They take turns, as a shared host changes its pace. NumPy gains with longer rows until they
    # leave the cache.
    tries = [
        (timed(with_ours, network, scenarios=scenarios), timed(with_numpy, network, scenarios=rows))
        for rows in (16_384, 27_306, 16_384)
    ]
    ours, plain = (max(side, key=lambda timing: timing.rate) for side in zip(*tries, strict=True))
    for name in plain.metrics:
        if abs(plain.metrics[name] - ours.metrics[name]) > 10 * ours.metrics[f"{name}_ci"]:
            raise RuntimeError(
                f"{name} is {ours.metrics[name]}, but {plain.metrics[name]} by NumPy"
            )
    return ours, Headline(
        case,
        f"{ours.rate:,.0f} {UNIT}",
        f"NumPy: {plain.rate:,.0f}",
        ours.rate / plain.rate,
        ours.megabytes,
    )


def headline(scenarios=40_960):
    yield a_year_of_records()
    if not FEED.exists():
        print(f"delays: the simulation is skipped, as {FEED} is missing", file=sys.stderr)
        return
    network = loaded(FEED, WEEK)
    ours, row = against_numpy(network, scenarios, f"a DB week of {len(network.events):,} events")
    tenth = timed(with_ours, network, scenarios=scenarios // 10)
    yield row._replace(growth=ours.seconds / tenth.seconds)
    two = timed(with_ours, network, 2, scenarios=scenarios)
    others = [two]
    yield Headline("the same, on two threads", f"{two.rate:,.0f}", megabytes=two.megabytes)
    if MANY_REGISTERS:
        with patch.dict(os.environ, AVX2_ALONE):
            narrow, row = against_numpy(network, scenarios, "the same, held to AVX2")
        others.append(narrow)
        yield row
    if any(other.metrics != ours.metrics for other in others):
        raise RuntimeError("the digits depend on the threads or the processor")


def speed(arguments):
    network, rows = loaded(arguments.feed, arguments.week), []
    for name, function, params in [
        ("NumPy", with_numpy, {"scenarios": 16_384}),
        ("simulate", with_ours, {"scenarios": 32_768}),
        ("no primary delays", with_ours, {"scenarios": 32_768, "delay_probability": 0}),
        ("rho=0.3", with_ours, {"scenarios": 8192, "rho": 0.3}),
        ("disruptions", with_ours, {"scenarios": 4096, "source": "disruptions"}),
    ]:
        timing = timed(function, network, **params)
        rows.append(
            {
                "run": name,
                "scenarios": params["scenarios"],
                "seconds": timing.seconds,
                "million event-scenarios/s": timing.rate,
                "peak MB": timing.megabytes,
                "mean_delay": f"{timing.metrics['mean_delay']:.4f}",
            }
        )
    print(network.counts())
    table(rows)


def fitted(path):
    with collect_notices():
        return estimate(path, {}, path.with_name("out"))


def a_year_of_records():
    from tests.railsolve.delays.generated_records import LAWS, busy_line

    runs = []
    with tempfile.TemporaryDirectory() as name:
        for days in (10, 36, 365):  # The first compiles the kernels.
            rows, _ = busy_line(days, LAWS["incidents"], trains=92, points=32)
            rows.to_csv(Path(name, "darwin.csv"), index=False)
            runs.append(measured(fitted, Path(name, "darwin.csv")))
    _, tenth, year = runs
    return Headline(
        f"`estimate` on a generated year of Darwin records, {len(rows):,} rows",
        f"{year.seconds:.0f} s",
        megabytes=year.megabytes,
        growth=year.seconds / tenth.seconds,
    )


def calibration(arguments):
    from tests.railsolve.delays.generated_records import LAWS, busy_line

    rows = []
    for seed, (law, draw) in enumerate(LAWS.items()):
        records, truth = busy_line(730 + 2000, draw, seed)
        records = records[records.rid < "20251231"]
        with tempfile.TemporaryDirectory() as name:
            records.to_csv(Path(name, "darwin.csv"), index=False)
            found = fitted(Path(name, "darwin.csv"))
        # The held-out days are too few to tell an error of a tenth from chance.
        truth = truth[:, 730:][np.isfinite(truth[:, 730:])]
        rows.append(
            {
                "true law": law,
                "fitted": found["distribution"],
                "mean delay (min)": f"{truth.mean():.2f}",
                "predicted": f"{found['predicted_delay']:.2f}",
                "under 3 min": f"{(truth < 3).mean():.1%}",
                "predicted share": f"{found['predicted_punctuality']:.1%}",
            }
        )
    table(rows)


def recovery(arguments):
    from tests.railsolve.delays.generated_records import dutch_plan, records, true_delays

    network, rows = dutch_plan(ROOT / "instances"), []
    truth = network.events.disturbance
    for rho, whole_minutes in ((0, False), (0, True), (0.5, False), (0.5, True)):
        with tempfile.TemporaryDirectory() as name, collect_notices():
            folder = Path(name)
            write_buffers(folder, network)
            delay = true_delays(network, arguments.days, rho, seed=0)
            write_table(folder / "records.csv", records(network, delay, whole_minutes))
            options = {"plan": folder, "matrix_events": 0, "distribution": "exponential"}
            found = estimate(folder / "records.csv", options, folder / "out")
            means = list(csv.DictReader((folder / "out/disturbances.csv").read_text().splitlines()))
        ratio = {name: [float(row[name]) for row in means] / truth for name in ("mean", "naive")}
        shown = ["rho", "naive_rho", "held_out_delay", "predicted_delay", "naive_predicted_delay"]
        rows.append(
            {
                "true rho": rho,
                "times": "minutes" if whole_minutes else "seconds",
                **{f"{name} / true": float(values.mean()) for name, values in ratio.items()},
                **{name: found[name] for name in shown},
            }
        )
    table(rows)


if __name__ == "__main__":
    parts = {"speed": speed, "recovery": recovery, "calibration": calibration}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--feed", type=Path)
    parser.add_argument("--week")
    parser.add_argument("--days", type=int, default=2000)
    given = parser.parse_args()
    if given.part == "speed" and not (given.feed and given.week):
        parser.error("speed needs --feed and --week")
    parts[given.part](given)
