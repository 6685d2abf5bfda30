"""The simulation against NumPy on a week of trains, and the estimator against the truth.

python benchmarks/delays.py headline
python benchmarks/delays.py speed --feed FEED --week MONDAY
python benchmarks/delays.py recovery
"""

import argparse
import csv
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from delays_numpy import NumpySimulation
from measure import Headline, measured, table

from railsolve.errors import collect_notices
from railsolve.formats.plans.events import write_buffers
from railsolve.formats.table import write_table
from railsolve.problems.delays.methods.simulate.sampling import Simulation
from railsolve.problems.delays.problem import PROBLEM
from railsolve.problems.delays.read.estimation.command import estimate
from railsolve.run import Run

ROOT = Path(__file__).resolve().parent.parent
FEED, WEEK = ROOT.parent / "shared/data/gtfs/db-fernverkehr-2019", "2019-03-11"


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


def headline(scenarios=81_920):
    if not FEED.exists():
        print(f"delays: skipped, as {FEED} is missing", file=sys.stderr)
        return
    network = loaded(FEED, WEEK)
    tenth, ours = (timed(with_ours, network, scenarios=scenarios // part) for part in (10, 1))
    two = timed(with_ours, network, 2, scenarios=scenarios)
    # NumPy gains with longer rows until they leave the cache.
    tries = [timed(with_numpy, network, scenarios=scenarios // part) for part in (5, 3)]
    plain = max(tries, key=lambda timing: timing.rate)
    for name, value in plain.metrics.items():
        if abs(value - ours.metrics[name]) > 10 * ours.metrics[f"{name}_ci"]:
            raise RuntimeError(f"{name} is {ours.metrics[name]}, but {value} by NumPy")
    case, unit = f"delays: a DB week, {len(network.events):,} events", "million event-scenarios/s"
    yield Headline(
        f"{case}, one core",
        f"{ours.rate:,.0f} {unit}",
        f"tuned single-precision NumPy with the same outputs, {plain.rate:,.0f}",
        ours.rate / plain.rate,
        "10×",
        ours.rate >= 10 * plain.rate,
        ours.megabytes,
    )
    yield Headline(
        f"{case}, {scenarios // 10:,} and {scenarios:,} scenarios",
        f"{tenth.megabytes:.0f} and {ours.megabytes:.0f} MB",
        "",
        None,
        "memory independent of scenarios (within 5%)",
        ours.megabytes <= 1.05 * tenth.megabytes,
        ours.megabytes,
        ours.seconds / tenth.seconds,
    )
    yield Headline(
        f"{case}, two threads",
        f"{two.rate:,.0f} {unit}",
        f"one thread, {ours.rate:,.0f}",
        two.rate / ours.rate,
        "near 2× (1.8×), with the same digits",
        two.rate >= 1.8 * ours.rate and two.metrics == ours.metrics,
        two.megabytes,
    )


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


def print_headline(arguments):
    table([row._asdict() for row in headline()])


def recovery(arguments):
    sys.path.insert(0, str(ROOT))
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
            fitted = list(
                csv.DictReader((folder / "out/disturbances.csv").read_text().splitlines())
            )
        ratio = {name: [float(row[name]) for row in fitted] / truth for name in ("mean", "naive")}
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
    parts = {"headline": print_headline, "speed": speed, "recovery": recovery}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--feed", type=Path)
    parser.add_argument("--week")
    parser.add_argument("--days", type=int, default=2000)
    given = parser.parse_args()
    if given.part == "speed" and not (given.feed and given.week):
        parser.error("speed needs --feed and --week")
    parts[given.part](given)
