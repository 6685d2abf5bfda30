import numpy as np
import pytest

from railsolve import Outcome, Parameters, Problem, Run, Verdict, solve


def judged(outcome, maximize=False, **verdict):
    problem = Problem(
        name="echo",
        load=lambda path, options: None,
        methods={"echo": lambda instance, params, run: outcome},
        check=lambda instance, params, plan, seed: Verdict(plan["cost"], **verdict),
        maximize=maximize,
    )
    return solve(problem, None)


def test_reported_numbers_are_the_checkers():
    outcome = Outcome(
        {"cost": np.float64(10)}, bound=8, metrics={"trains": 1, "rounds": np.int64(3)}
    )
    result = judged(outcome, metrics={"trains": 2, "ratio": float("inf")})
    assert (result.status, result.objective, result.gap, result.verified) == (
        "feasible",
        10,
        0.2,
        True,
    )
    assert result.metrics == {"trains": 2, "rounds": 3, "ratio": None}


@pytest.mark.parametrize(
    ("outcome", "settings"),
    [
        (Outcome({"cost": 10}, objective=9.99), {}),
        (Outcome({"cost": 10}, objective=float("nan")), {}),
        (Outcome({"cost": float("nan")}, objective=1), {}),
        (Outcome({"cost": 10}, bound=10.1), {}),
        (Outcome({"cost": 10}, bound=9.9), {"maximize": True}),
        (Outcome({"cost": 10}, "optimal"), {"violations": ["a train is missing"]}),
        (Outcome([10]), {}),
    ],
)
def test_a_false_claim_is_invalid_and_reports_no_number(outcome, settings):
    result = judged(outcome, **settings)
    assert (result.status, result.objective, result.bound, result.verified) == (
        "invalid",
        None,
        None,
        False,
    )
    assert result.message


def test_a_users_method_cannot_change_the_instance_that_it_is_checked_against(tmp_path):
    method = tmp_path / "mine.py"
    method.write_text(
        "from railsolve import Outcome\n"
        "def solve(trains, params, run):\n"
        "    trains.clear()\n"
        "    return Outcome({})\n"
    )
    problem = Problem(
        name="count",
        load=lambda path, options: None,
        methods={},
        check=lambda trains, params, plan, seed: Verdict(len(trains)),
    )
    assert solve(problem, ["IC 1"], Parameters(method=str(method))).objective == 1


def test_a_part_of_a_run_ends_with_it_and_shares_its_trace_only_if_asked():
    run = Run(seed=3, time_limit=100)
    short, long = run.part(10), run.part(1000, traced=True)
    assert (short.seed, round(short.remaining), round(long.remaining)) == (3, 10, 100)
    short.record(bound=1)
    long.record(bound=2)
    with short.part(5).building():
        pass
    assert [step["bound"] for step in run.trace] == [2]
    assert run.build_seconds > 0
