import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from railsolve.errors import InputError
from railsolve.numerics.sampling import Stream
from railsolve.problems.delays.instance import activity_delays
from railsolve.problems.delays.methods.simulate.layout import assign_rows
from railsolve.problems.delays.methods.simulate.sampling import delay_metrics
from railsolve.problems.delays.problem import PROBLEM
from tests.railsolve.delays.cases import load, solve, tangle, trips
from tests.railsolve.delays.plain import replay

both_methods = pytest.mark.parametrize("method", PROBLEM.methods)


@pytest.fixture
def one_line(instances, tmp_path):
    recipe = (instances / "generated-corridors.yaml").read_text().replace("20:00", "09:00")
    (tmp_path / "small.yaml").write_text(recipe.replace("lines: 3", "lines: 1"))
    return tmp_path / "small.yaml"


def assert_exact(result, **exact):
    assert result.verified, result.message
    if "mean_delay" in exact and "propagated_mean_delay" in result.metrics:
        exact["propagated_mean_delay"] = exact["mean_delay"]
    for name, value in exact.items():
        allowed = 1.7 * (result.metrics.get(f"{name}_ci") or 0) + 1e-3 * value + 1e-6
        assert abs(result.metrics[name] - value) <= allowed, name


@both_methods
def test_one_trip_has_the_exponential_law(method):
    result = solve(trips([0], supplement=3.0), method=method, scenarios=100_000)
    chance, size = 1 - 0.6**0.95, 3 + 0.95
    assert_exact(
        result,
        mean_delay=chance * size * math.exp(-3 / size),
        late_arrival_share=chance * math.exp(-8 / size),
        punctuality_3=1 - chance * math.exp(-6 / size),
        knock_on_delay=0,
    )
    assert result.solution.arrivals[0] == pytest.approx(1 - chance * math.exp(-3 / size), abs=0.005)


@both_methods
def test_a_turn_passes_on_what_its_buffer_does_not_absorb(method):
    result = solve(trips([0, 72.55], [(0, 1, 10)], [4, 0]), method=method, scenarios=100_000)
    passes = math.exp(-2.55 / 4)
    assert_exact(
        result,
        departure_delay=4 * passes / 2,
        late_departure_share=passes / 2,
        primary_delay=2,
        knock_on_delay=4 * passes / 2,
    )
    assert result.solution.passed_on == pytest.approx([4 * passes], rel=0.02)


@both_methods
def test_joining_trains_wait_for_the_later_one(method):
    network = trips([0, 0, 70], [(0, 2, 10), (1, 2, 10)], [2, 3, 0])
    result = solve(network, method=method, scenarios=100_000)
    assert_exact(result, departure_delay=(2 + 3 - 1 / (1 / 2 + 1 / 3)) / 3)


@both_methods
def test_a_transfer_is_held_only_so_long(method):
    network = trips([0, 70], [(0, 1, 10)], [4, 0], max_wait=5.0)
    missed = math.exp(-5 / 4)
    result = solve(network, method=method, scenarios=100_000)
    assert_exact(result, missed_transfer_share=missed, departure_delay=(4 - 9 * missed) / 2)


def test_where_trains_split_and_rejoin_propagation_says_how_far_off_it_is():
    links = [(0, 1, 0), (0, 2, 0), (1, 3, 0), (2, 3, 0)]
    network = trips([0, 60, 60, 120], links, [4, 0, 0, 0])
    assert_exact(solve(network, scenarios=100_000), mean_delay=4)
    result = solve(network, method="propagate")
    assert_exact(result, mean_delay=4)
    assert "covariance" in result.message
    result = solve(network, method="propagate", covariances=False, scenarios=100_000)
    assert_exact(result, propagated_mean_delay=(4 + 4 + 4 + 6) / 4, simulated_mean_delay=4)
    assert result.metrics["propagation_error"] == pytest.approx(12.5, abs=1.2)
    assert "independent" in result.message


def test_covariances_keep_a_following_train_from_counting_its_leaders_delay_again(one_line):
    network = load(one_line)
    errors = [
        solve(network, method="propagate", step=0.5, covariances=given).metrics["propagation_error"]
        for given in (True, False)
    ]
    assert abs(errors[0]) < 10 < 40 < errors[1]


@pytest.mark.parametrize("params", [{}, {"level": 0}, {"distribution": "uniform", "level": 3}])
@pytest.mark.parametrize("seed", range(3))
def test_with_covariances_propagation_stays_near_the_simulation(seed, params):
    result = solve(tangle(seed), method="propagate", **params)
    assert result.verified, result.message
    expected = result.metrics["simulated_mean_delay"]
    assert result.objective == expected
    assert result.metrics["propagated_mean_delay"] == pytest.approx(expected, rel=0.05, abs=0.02)


def test_without_covariances_propagation_is_a_simulation_that_shuffles_what_links_pass_on():
    network, random = tangle(2, max_wait=np.inf), np.random.default_rng(0)
    drawn = activity_delays(network, PROBLEM.parameters()).blocks(200_000, 0, Stream.FRESH)
    delay = np.hstack(list(drawn)) - network.events.supplement[:, None]
    for event in network.order:
        into = network.links.target == event
        waits = delay[network.links.source[into]] - network.buffer[into, None]
        own = delay[event] + (delay[event - 1] if network.previous[event] >= 0 else 0)
        delay[event] = np.max([own, *random.permuted(waits, axis=1)], axis=0, initial=0)
    propagated = solve(network, method="propagate", covariances=False).metrics
    assert propagated["propagated_mean_delay"] == pytest.approx(delay[1::2].mean(), rel=0.015)
    assert propagated["propagation_error"] > 6


def test_full_correlation_makes_the_later_of_two_the_larger():
    network = trips([0, 0, 70], [(0, 2, 10), (1, 2, 10)], [2, 3, 0])
    for rho in (1, np.ones((6, 6)).tolist()):
        assert_exact(solve(network, rho=rho, scenarios=20_000), departure_delay=3 / 3)


def test_the_lost_tail_is_reported():
    result = solve(trips([0], disturbance=[4]), method="propagate", max_delay=12)
    assert result.metrics["lost_tail"] == pytest.approx(math.exp(-3), rel=0.02)
    assert "cut off at max_delay" in result.message
    assert_exact(result, propagated_mean_delay=4 * (1 - math.exp(-3)))


def test_breakdowns_are_compound_poisson():
    params = {"source": "disruptions", "blockage_rate": 0, "breakdown_km": 400, "thresholds": 0}
    result = solve(trips([0], km=300.0, vehicles=2.0), scenarios=100_000, **params)
    assert_exact(result, mean_delay=1.5 * 15, punctuality=math.exp(-1.5))


def test_a_blockage_is_shared_by_the_trains_that_meet_it():
    params = {"source": "disruptions", "blockage_rate": 12, "breakdown_km": 1e12, "thresholds": 0}
    result = solve(trips([500, 500], km=100.0), scenarios=50_000, **params)
    load_ = 12 / 1440 * 30
    # The time until an M/G/∞ system is empty, from its steady state.
    wait = 30 * sum(load_**n / (n * math.factorial(n)) for n in range(1, 20))
    assert_exact(result, punctuality=math.exp(-load_), mean_delay=wait)
    assert result.solution.delay[1] == result.solution.delay[3]


@pytest.mark.parametrize(
    "params",
    [
        {},
        {"rho": 0.5, "distribution": "pareto", "cap": 20, "level": 2},
        {"distribution": "uniform", "thresholds": [1, 2]},
        {"distribution": "gpd:0.7:0.4", "cap": 90},
        {"source": "disruptions", "blockage_rate": 5, "breakdown_km": 500},
    ],
)
@pytest.mark.parametrize("seed", range(3))
def test_the_kernel_agrees_with_the_plain_version(params, seed):
    network, count = tangle(seed), (1, 77, 128)[seed]
    result = solve(network, seed, scenarios=count, **params)
    assert result.verified, result.message
    plain = replay(network, PROBLEM.parameters(**params), seed, count)
    assert np.array(result.solution.sample.first) == pytest.approx(plain, rel=1e-4, abs=1e-4)


def test_the_kernel_agrees_on_a_long_plan_with_weights_of_its_own():
    network = tangle(4, count=150)
    weight = np.random.default_rng(0).choice([0, 0.1, 1, 700], 300)
    network = replace(network, events=replace(network.events, weight=weight))
    plain = replay(network, PROBLEM.parameters(), 0, 50)
    first = solve(network, scenarios=50).solution.sample.first
    assert np.array(first) == pytest.approx(plain, rel=1e-4, abs=1e-4)


def test_rows_are_shared_only_by_lives_that_are_apart():
    born = np.random.default_rng(0).integers(0, 100, 200)
    dies = born + np.random.default_rng(1).integers(0, 10, 200)
    row = assign_rows(born, dies)
    alive = [row[(born <= step) & (step <= dies)] for step in range(110)]
    assert all(len(set(rows)) == len(rows) for rows in alive)
    assert row.max() + 1 == max(map(len, alive))


@pytest.mark.parametrize("params", [{"scenarios": 3001}, {"scenarios": 10**6, "precision": 0.01}])
def test_threads_do_not_change_a_digit(params):
    one, three = (solve(tangle(0), seed=5, cpus=cpus, rho=0.1, **params) for cpus in (1, 3))
    assert (one.solution, one.metrics) == (three.solution, three.metrics)
    assert solve(tangle(0), seed=6, rho=0.1, **params).objective != one.objective


def test_it_stops_at_the_precision_or_says_that_it_did_not():
    metrics = solve(tangle(0), scenarios=10**8, precision=0.01).metrics
    assert 0.008 < metrics["mean_delay_ci"] / metrics["mean_delay"] <= 0.01
    assert "raise scenarios" in solve(tangle(0), scenarios=2000, precision=1e-4).message


def test_confidence_intervals_cover_the_truth_as_often_as_they_say():
    network, params = trips([0], disturbance=[4]), PROBLEM.parameters(scenarios=512)
    found = [delay_metrics(network, params, seed) for seed in range(400)]
    covered = np.mean([abs(one["mean_delay"] - 4) <= one["mean_delay_ci"] for one in found])
    assert 0.92 < covered < 0.98


def test_on_a_generated_forest_the_methods_agree(one_line):
    network = load(one_line, links="turn")
    assert network.is_forest
    metrics = solve(network, method="propagate", scenarios=30_000).metrics
    assert (
        abs(metrics["propagated_mean_delay"] - metrics["mean_delay"]) < 2 * metrics["mean_delay_ci"]
    )
    assert metrics["table_error"] < 3


def test_without_time():
    result = solve(tangle(0), time_limit=0)
    assert (result.verified, result.cut_short, result.metrics["scenarios_run"]) == (True, True, 512)
    assert solve(tangle(0), time_limit=0, method="propagate").status == "no_solution"


@pytest.mark.parametrize(
    ("params", "complaint"),
    [
        ({"source": "disruptions", "method": "propagate"}, "use method=simulate"),
        ({"source": "disruptions", "rho": 0.5}, "rho"),
        ({"source": "disruptions", "breakdown_km": 1e-3}, "breakdown_km"),
        ({"source": "disruptions", "blockage_rate": 1e9}, "blockage_rate"),
        ({"method": "propagate", "step": 1e-5}, "step"),
        ({"thresholds": [3, "180s"]}, "twice"),
    ],
)
def test_parameters_that_do_not_go_together(params, complaint):
    with pytest.raises(InputError, match=complaint):
        solve(tangle(0), **params)


def scaled(values, factor):
    return (factor * np.array(values)).tolist()


@pytest.mark.parametrize(
    ("method", "change", "complaint"),
    [
        ("simulate", lambda d: {"delay": d.delay[1:]}, "should have 50"),
        ("simulate", lambda d: {"late": scaled(d.late, 50)}, "cannot be"),
        ("simulate", lambda d: {"delay": scaled(d.delay, 1.01)}, "delay 2 is"),
        ("simulate", lambda d: {"passed_on": d.passed_on[::-1]}, "passed_on 1 is"),
        ("simulate", lambda d: {"sample": None, "punctuality": [1.0] * 3}, "punctuality is far"),
        ("propagate", lambda d: {"punctuality": [1.0] * 3}, "punctuality is far"),
        ("propagate", lambda d: {"passed_on": scaled(d.passed_on[::-1], 100)}, "passed_on is far"),
        ("simulate", lambda d: {"sample": d.sample.model_copy(update={"first": []})}, "series"),
        ("propagate", lambda d: {"delay": d.primary}, "below what a link passes on"),
        ("propagate", lambda d: {"primary": scaled(d.primary, 0.5)}, "a simulation gives"),
    ],
)
def test_the_checker_refuses_wrong_tables(method, change, complaint):
    network = tangle(1, max_wait=np.inf)
    delays = solve(network, method=method).solution
    verdict = PROBLEM.check(
        network, PROBLEM.parameters(method=method), delays.model_copy(update=change(delays)), 0
    )
    assert complaint in " ".join(verdict.violations)


def test_the_checker_refuses_the_simulation_of_another_plan():
    network = tangle(1)
    tighter = replace(network, links=replace(network.links, minimum=network.links.minimum + 0.3))
    verdict = PROBLEM.check(network, PROBLEM.parameters(), solve(tighter).solution, 0)
    assert "of scenario" in " ".join(verdict.violations)


@both_methods
@pytest.mark.parametrize("tail", [-0.4, 0.3])
def test_a_fitted_law_has_its_mean_and_its_tail(method, tail):
    law = {"distribution": f"gpd:{tail}:0.5", "max_delay": 600, "scenarios": 100_000}
    result = solve(trips([0], disturbance=[2]), method=method, **law)
    late = 0.5 * stats.genpareto.sf(5, tail, scale=4 * (1 - tail))
    assert_exact(result, mean_delay=2, late_arrival_share=late)
    assert result.solution.late[1] == pytest.approx(late, abs=0.004)


def test_delays_are_scaled_to_a_known_punctuality():
    network = trips([0], disturbance=[1])
    metrics = solve(network, known_punctuality="80%", scenarios=50_000).metrics
    assert metrics["scaled_level"] == pytest.approx(3 / math.log(5), rel=0.02)
    assert metrics["punctuality"] == pytest.approx(0.8, abs=0.01)
    with pytest.raises(InputError, match=r"known_punctuality: no size .* nearest is 100"):
        solve(network, known_punctuality=0.8, cap=2)
