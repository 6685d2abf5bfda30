"""A disrupted day, beside the same steps built in Pyomo and solved from cold.

Both sides get one thread, the same windows and the same gap, and must agree on each step's cost.
The baseline is the pruned Composition Model of `circulation`, handed to HiGHS in one piece.
"""

import contextlib
import io
import tempfile
import time
from pathlib import Path

from measure import ROOT, Headline, measured

import railsolve
from railsolve.errors import collect_notices
from railsolve.problems.circulation.methods.solver import CirculationModel
from railsolve.problems.rescheduling.methods.horizon import roll
from railsolve.problems.rescheduling.methods.step import StepModel
from railsolve.problems.rescheduling.model.transitions import TransitionCache
from railsolve.problems.rescheduling.problem import PROBLEM
from railsolve.problems.rescheduling.solution import Solution
from railsolve.run import Run

INSTANCES = ROOT / "instances"
LIRR, DAY = ROOT.parent / "shared" / "data" / "gtfs" / "lirr-2025", {"date": "2025-06-06"}


def load(name, **options):
    return PROBLEM.load(INSTANCES / name, PROBLEM.options(**options))


def ours(name, updates=1, scale=1, limit=60):
    """Seconds for the day with its duties and check, and for its slowest step."""
    day, started = load(name, updates=updates, scale=scale), time.perf_counter()
    with contextlib.redirect_stdout(io.StringIO()):
        result = railsolve.solve(PROBLEM, day, PROBLEM.parameters(), time_limit=limit)
    assert result.verified, result.message
    return time.perf_counter() - started, result.metrics["step_seconds_max"], result.cut_short


def feed_day(number):
    """Processor seconds from the feed to the checked day; the plan is made apart, as in a sweep."""
    with tempfile.TemporaryDirectory() as folder, collect_notices():
        calm, params = PROBLEM.load(LIRR, PROBLEM.options(**DAY, incident=0)), PROBLEM.parameters()
        PROBLEM.write(calm, params, Solution(duties=calm.planned.existing.duties), Path(folder))
        seconds = []
        for incident in range(1, number + 1):
            started, plan = time.process_time(), Path(folder, "duties.csv")
            day = PROBLEM.load(LIRR, PROBLEM.options(**DAY, incident=incident, plan=plan))
            with contextlib.redirect_stdout(io.StringIO()):
                assert railsolve.solve(PROBLEM, day, params).verified
            seconds.append(time.process_time() - started)
    return seconds


def on_a_feed(number=10):
    days = measured(feed_day, number)
    mean, slowest = sum(days.value) / number, max(days.value)
    return Headline(
        f"a Long Island day, read and checked, over {number} sampled incidents",
        f"{mean:.1f} s of processor time; the slowest {slowest:.1f} s",
        megabytes=days.megabytes,
    )


def all_sequences(name, count):
    return [ours(name, updates) for updates in range(1, count + 1)]


def from_cold(name, cap):
    """Seconds for the steps, and whether all were solved within the cap."""
    params, catalogue, seconds, whole = PROBLEM.parameters(), TransitionCache(), [], []

    def step(window):
        decision = StepModel(window, Run(), catalogue).solve()
        started, answer = time.perf_counter(), None
        with contextlib.suppress(TimeoutError):
            model = CirculationModel(window.instance, window.params, Run(0, cap - sum(seconds)))
            answer = model.highs.solve(gap=params.gap)
        seconds.append(time.perf_counter() - started)
        whole.append(answer is not None and answer.status == "optimal")
        if whole[-1]:
            # Our tie-break may give away a thousandth for each trip.
            slack = params.gap * answer.objective + 1e-3 * len(window.open_trips)
            assert abs(answer.objective - decision.cost) <= slack, "the two models disagree"
        return decision

    with contextlib.redirect_stdout(io.StringIO()):
        roll(load(name), params, Run(), step)
    return sum(seconds), all(whole)


def by_path(number):
    """Processor seconds for the same days on the arrays, and with an idle extension."""
    with tempfile.TemporaryDirectory() as folder, collect_notices():
        (idle := Path(folder, "idle.py")).write_text("def extend(model, instance, params): pass")
        seconds = {None: 0.0, idle: 0.0}
        for updates in range(1, number + 1):
            found = []
            for extend in seconds:
                day, started = load("line-3000", updates=updates), time.process_time()
                with contextlib.redirect_stdout(io.StringIO()):
                    found.append(railsolve.solve(PROBLEM, day, PROBLEM.parameters(extend=extend)))
                seconds[extend] += time.process_time() - started
            assert all(each.verified for each in found)
            costs = [each.trace[0]["step_cost"] for each in found]
            assert abs(costs[0] - costs[1]) <= 1e-3 * costs[0] + 1, "the first steps disagree"
    return [total / number for total in seconds.values()]


def through_pyomo(number=5):
    days = measured(by_path, number)
    fast, stated = days.value
    return Headline(
        f"a day of line-3000 with `extend`, over {number} sequences",
        f"{stated:.1f} s of processor time",
        f"without it: {fast:.2f} s",
        fast / stated,
        days.megabytes,
    )


def headline(name="noord-oost", sequences=13, scale=10, cap=90):
    if LIRR.exists():
        yield on_a_feed()
    yield through_pyomo()
    every = measured(all_sequences, name, sequences)
    slowest = max(step for _, step, _ in every.value)
    yield Headline(
        f"the slowest step at h = 3 h, over {sequences} days of {name}",
        f"{slowest:.2f} s",
        megabytes=every.megabytes,
    )
    day, large = measured(ours, name), measured(ours, name, 1, scale, 100)
    (seconds, _, _), (longer, _, cut_short) = day.value, large.value
    slower, whole = measured(from_cold, name, cap).value
    hurried = f"; {scale} times the size was stopped at {longer:.0f} s" if cut_short else ""
    yield Headline(
        f"a whole day of {name}, with duties and check",
        f"{seconds:.1f} s{hurried}",
        f"each step built in Pyomo and solved cold: {'' if whole else 'stopped at '}{slower:.0f} s",
        slower / seconds,
        day.megabytes,
        None if cut_short else longer / seconds,
    )
