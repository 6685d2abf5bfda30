"""`passengers` on BART and a generated day: one simulation, and thirty rounds of feedback."""

import contextlib
import io
import math
import time
from collections.abc import Callable, Iterator
from typing import Any

from measure import ROOT, Headline, measured

import railsolve
from railbench.bundled import locate
from railsolve.errors import collect_notices
from railsolve.problems.passengers.check.replay import _replayed
from railsolve.problems.passengers.model.routing import routes_of
from railsolve.problems.passengers.model.simulation import simulate, warm_up
from railsolve.problems.passengers.problem import PROBLEM

BART = ROOT.parent / "shared" / "data" / "bart-2018"
VARIANTS = {"intercity": ("D2T1O1R2P1", "D2T2O1R1P1"), "intercity-small": ("D1",)}
"""Gd–Ut displaces the most passengers, and the early blockage leaves the most to reschedule."""


def _load(name: str, **options: Any) -> Any:
    return PROBLEM.load(locate("instances", name), PROBLEM.options(**options))


def _fastest(call: Callable[[], float], repeats: int) -> tuple[float, float]:
    """The least time of a call, and its value."""
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        value = call()
        seconds.append(time.perf_counter() - started)
    return min(seconds), value


def simulation(name: str, variant: str, scale: int, plain: bool) -> tuple[float, float, int]:
    """Seconds, delay minutes and groups. Both versions find all routes anew in every call."""
    instance = _load(name, variant=variant, scale=scale)
    travel, plan = instance.travel, instance.day.plan
    by_trip = {trip: instance.seats(each) for trip, each in plan.items()}
    by_run = instance.seats_by_run(plan)
    warm_up()
    if plain:
        places = frozenset(by_trip.items())
        afresh = _replayed.__wrapped__
        return *_fastest(lambda: sum(afresh(travel, places).delay), 5), len(travel.groups)
    timed = _fastest(lambda: simulate(travel, routes_of(travel), by_run).delay_minutes, 20)
    return *timed, len(travel.groups)


def feedback(name: str, variant: str) -> tuple[float, Any]:
    """Seconds for the rounds, the default bound and the check; and the rounds made."""
    instance, params = _load(name, variant=variant), PROBLEM.parameters()
    with contextlib.redirect_stdout(io.StringIO()):
        result = railsolve.solve(PROBLEM, instance, params, time_limit=120)
    assert result.verified, result.message
    return sum(result.seconds.values()), result.metrics["rounds"]


def bart() -> tuple[float, float, Any]:
    """Processor seconds to read and plan the day, and for the rounds with bound and check."""
    files = {"demand": "Ridership_201810.xlsx", "station_codes": "station_codes.csv"}
    options = {name: BART / file for name, file in (files | {"fleet": "units.csv"}).items()}
    closure = {"closed": ["MCAR", "19TH"], "closed_from": "16:00", "closed_until": "17:30"}
    with collect_notices(), contextlib.redirect_stdout(io.StringIO()):
        given = PROBLEM.options(modes="metro", date="2018-10-10", **options, **closure)
        instance = PROBLEM.load(BART / "bart.gtfs.zip", given)
        planned = time.process_time()
        result = railsolve.solve(PROBLEM, instance)
    assert result.verified, result.message
    return planned, time.process_time() - planned, result.metrics["rounds"]


def on_bart() -> Headline:
    run = measured(bart)
    planning, seconds, rounds = run.value
    return Headline(
        f"{rounds} rounds on BART's 425,000 journeys, with bound and check",
        f"{seconds:.0f} s of processor time; {planning:.0f} s to read and plan",
        megabytes=run.megabytes,
    )


def headline(name: str = "intercity") -> Iterator[Headline]:
    variant = VARIANTS[name][0]
    # Compiles every kernel into the cache.
    measured(feedback, "intercity-small", "D1")
    if name == "intercity" and BART.exists():
        yield on_bart()
    ours, plain, tenfold = (
        measured(simulation, name, variant, *case) for case in ((1, False), (1, True), (10, False))
    )
    (seconds, delay, groups), (baseline, same, _) = ours.value, plain.value
    assert math.isclose(delay, same), "the two simulations disagree"
    growth = tenfold.value[0] / seconds
    yield Headline(
        f"one simulation of {name} {variant}, {groups:,} groups",
        f"{1000 * seconds:.1f} ms",
        f"plain Python: {1000 * baseline:.0f} ms",
        baseline / seconds,
        ours.megabytes,
        growth,
    )
    for variant in VARIANTS[name]:
        run = measured(feedback, name, variant)
        seconds, rounds = run.value
        case = f"{rounds} rounds on {name} {variant}"
        yield Headline(case, f"{seconds:.1f} s", megabytes=run.megabytes)
