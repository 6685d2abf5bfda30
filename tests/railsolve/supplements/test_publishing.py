"""Plans that can be published: steps, limits on moves, and punctuality at the destination."""

import itertools

import numpy as np
import pytest

from railsolve.errors import InputError, collect_notices
from railsolve.problems.supplements.problem import PROBLEM
from railsolve.problems.supplements.solution import Allocation
from railsolve.units import format_clock
from tests.railsolve.supplements.cases import (
    load,
    random_instance,
    solve,
    timetable,
    train,
    written,
)

FEW = {"scenarios": 20, "test_scenarios": 100}


def times(instance, solution):
    return instance.planned(instance.by_event(solution.supplements)).events.time


def verdict(instance, moves, **params):
    """Of today's timetable with its events moved by so many minutes."""
    supplements = instance.current + instance.supplements(np.array(moves, float))
    plan = Allocation(supplements=instance.by_train(supplements))
    return PROBLEM.check(instance, PROBLEM.parameters(**FEW | params), plan, 0)


@pytest.mark.parametrize(
    ("moves", "params", "complaint"),
    [
        ({1: 0.5, 2: 0.5}, {}, "at 00:30:30, which is no multiple of the step of 1min"),
        ({1: 1, 2: 1}, {"step": 2}, "no multiple of the step of 2min"),
        ({1: 2, 2: 2}, {"max_shift": 1}, "from 00:30 to 00:32, but may move 1 min"),
        ({1: 1, 2: 1}, {"fixed_stations": "S1"}, "but is fixed"),
        ({1: -2, 2: -2}, {"least_supplement": 0.05}, "below the least of 1.35: 1 min"),
        ({1: -2, 2: -2}, {"destination_limit": 0}, "late at their destination; the limit is 0%"),
    ],
)
def test_the_checker_holds_each_rule(moves, params, complaint):
    instance = timetable(0, trains=1)
    moved = [moves.get(event, 0) for event in range(len(instance.weight))]
    assert not verdict(instance, moved, step=0).violations
    assert complaint in " ".join(verdict(instance, moved, **params).violations)


@pytest.mark.parametrize(
    "params",
    [
        {},
        {"destination_weight": 0.05},
        {"destination_limit": "current"},
        {"least_supplement": 0.03},
    ],
)
def test_the_integer_program_finds_the_best_of_all_plans(params):
    instance, params = timetable(1, trains=1), params | {"max_shift": 1}
    every = itertools.product([0, 1], *[[-1, 0, 1]] * 4, [0])
    best = min(verdict(instance, moves, **params).objective or np.inf for moves in every)
    exact = solve(instance, method="lp", **FEW, **params)
    assert (exact.status, exact.objective) == ("optimal", pytest.approx(best))


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.drill
def test_rounded_plans_keep_the_rules_and_come_near_the_optimum(seed):
    instance = timetable(seed)
    params = [
        {},
        {"max_shift": 1, "fixed_stations": "S2"},
        {"step": "30s", "least_supplement": 0.05},
        {"beta": 0.1},
        {"destination_weight": 0.02, "step": 0},
        {"destination_limit": "current"},
    ][seed % 6] | {"scenarios": 20 if seed % 6 > 3 else 100}
    exact, found = (solve(instance, method=method, **params) for method in ("lp", "decomposition"))
    assert (exact.status, found.verified) == ("optimal", True)
    assert found.bound - 1e-6 <= exact.objective <= found.objective + 1e-4
    assert found.objective <= 1.1 * exact.objective
    for method in ("nlp", "proportional"):
        other = solve(instance, method=method, **params)
        assert other.verified or "no plan was found with at most" in other.message


def test_a_timetable_keeps_its_own_step_unless_told_otherwise():
    instance = timetable(2)
    whole, free = solve(instance), solve(instance, step=0)
    assert times(instance, whole.solution) == pytest.approx(
        np.rint(times(instance, whole.solution))
    )
    assert np.abs(times(instance, free.solution) % 1 - 0.5).min() < 0.4
    assert free.objective < whole.objective < whole.metrics["current_mean_delay"]
    assert timetable(2, start=0.25).resolution == 0.25


@pytest.mark.parametrize("seed", range(4))
def test_a_step_without_a_timetable_to_fall_back_on(tmp_path, seed):
    data = random_instance(seed)
    data["trains"] = [one | {"budget": one["budget"] + 3} for one in data["trains"]]
    instance = written(tmp_path, data)
    exact, found = (solve(instance, method=m, step="6s", **FEW) for m in ("lp", "decomposition"))
    assert found.verified
    assert exact.objective - 1e-6 <= found.objective <= 1.1 * exact.objective + 0.01


@pytest.mark.parametrize("method", PROBLEM.methods)
def test_rules_that_no_plan_keeps(tmp_path, method):
    short = written(tmp_path, {"trains": [train("A", budget=0.5, minimum=[0, 10.2])]})
    assert solve(short, method=method, step=1, **FEW).status == "infeasible"
    assert solve(timetable(0), method=method, least_supplement=0.5, **FEW).status == "infeasible"
    never = solve(timetable(0), method=method, destination_limit=0, destination_threshold=0, **FEW)
    assert never.status == ("infeasible" if method == "lp" else "no_solution")


def test_worse_punctuality_at_the_destination_is_said_and_can_be_prevented():
    instance = timetable(3, trains=4, stops=9)
    free, held = solve(instance), solve(instance, destination_limit="current")
    late = "sample_destination_unpunctuality"
    assert "late at their destination, against" in free.message
    today = verdict(instance, np.zeros(len(instance.weight)), scenarios=1000)
    assert free.metrics[late] > today.metrics[late] >= held.metrics[late]
    assert free.objective < held.objective < today.objective
    assert solve(instance, destination_weight=1).metrics[late] < held.metrics[late]


def test_the_share_of_late_trains_is_that_of_the_distribution(tmp_path):
    one = train("A", budget=1, minimum=[0, 10], disturbances=[0, 4])
    params = {"distribution": "exponential", "test_scenarios": 40_000}
    found = solve(written(tmp_path, {"trains": [one]}), **params).metrics
    assert found["destination_unpunctuality"] == pytest.approx(100 * np.exp(-6 / 4), abs=0.6)


def test_a_run_that_is_edited_in_the_table_is_refused(tmp_path):
    instance, params = timetable(0, trains=1), PROBLEM.parameters(**FEW)
    today = Allocation(supplements=instance.by_train(instance.current))
    PROBLEM.write(instance, params, today, tmp_path)
    file = tmp_path / "supplements.csv"

    def complaints(text):
        file.write_text(text)
        return PROBLEM.check(instance, params, PROBLEM.read_solution(instance, file), 0).violations

    text = file.read_text()
    assert not complaints(text)
    assert "planned at 00:02, but" in complaints(text.replace("00:30", "00:02"))[0]
    times_alone = text.replace(",supplement,", ",remark,")
    assert not complaints(times_alone.replace("00:30", "00:29"))
    assert "is negative: -25" in complaints(times_alone.replace("00:30", "00:02"))[0]


@pytest.mark.parametrize(
    "params", [{"max_shift": 1}, {"fixed_stations": "A"}, {"destination_limit": "current"}]
)
def test_limits_about_today_need_a_timetable(dutch, params):
    with pytest.raises(InputError, match="no times as they are today"):
        solve(dutch, **params)


@pytest.mark.parametrize("step", [None, 0])
def test_expresses_stay_behind_the_trains_that_they_follow(tmp_path, step):
    """Their passing times are thirds of a minute, and each headway is as tight as it may be."""
    rows = ["train,station,km,arrival,departure"]
    for number in range(6):
        stops = (
            [(0, 0), (1, 14), (2, 27), (3, 40), (4, 60)]
            if number % 2
            else [(0, 0), (3, 40), (4, 60)]
        )
        for station, minute in stops:
            clock = format_clock(480 + 2 * number + minute)
            rows.append(f"T{number},S{station},{20 * station},{clock},{clock}")
    (tmp_path / "day.csv").write_text("\n".join(rows))
    with collect_notices():
        instance = load(tmp_path / "day.csv")
    assert not instance.published.all()
    exact, found = (solve(instance, method=m, step=step, **FEW) for m in ("lp", "decomposition"))
    today = verdict(instance, np.zeros(len(instance.weight)))
    assert exact.objective - 1e-5 <= found.objective < today.objective
    early = np.where(instance.published, 0, -0.2)
    assert "the stops on either side put it at" in " ".join(verdict(instance, early).violations)
