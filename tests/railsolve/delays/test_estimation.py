import csv
import json
import random
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import railbench
import railsolve
from railsolve.errors import InputError, collect_notices
from railsolve.formats.plans.events import write_buffers
from railsolve.formats.table import write_table
from railsolve.problems.delays.read.estimation.command import estimate
from railsolve.problems.delays.read.estimation.copula import log_likelihood, nearest_correlation
from railsolve.railway.events import EventNetwork
from railsolve.railway.replay import replayed_delays
from tests.railsolve.delays.cases import load, solve
from tests.railsolve.delays.generated_records import (
    LAWS,
    busy_line,
    dutch_plan,
    records,
    true_delays,
)

pytestmark = pytest.mark.filterwarnings("ignore::railsolve.errors.InputNotice")
QUICK = {"holdout": 0, "matrix_events": 0, "debias": False}


@pytest.fixture(scope="module")
def network(instances):
    return dutch_plan(instances)


@pytest.fixture
def night_train(instances):
    path = instances.parent / "templates/delays/generated_records.csv"
    return list(csv.DictReader(path.read_text().splitlines()))


def estimated(folder, rows, network=None, **options):
    write_table(folder / "records.csv", rows)
    if network:
        write_buffers(folder, network)
        options["plan"] = folder
    summary = estimate(folder / "records.csv", QUICK | options, folder / "out")
    table = list(csv.DictReader((folder / "out/disturbances.csv").read_text().splitlines()))
    return summary, table


def column(table, name):
    return np.array([float(row[name]) for row in table])


@pytest.mark.parametrize("whole_minutes", [False, True])
def test_known_means_are_recovered_where_the_naive_estimate_is_biased(
    tmp_path, network, whole_minutes
):
    rows = records(network, true_delays(network, 300, 0, seed=1), whole_minutes)
    summary, table = estimated(tmp_path, rows, network)
    truth = network.events.disturbance
    assert (column(table, "mean") / truth).mean() == pytest.approx(1, abs=0.03)
    assert (column(table, "naive") / truth).mean() > 1.12
    assert ((column(table, "low") <= truth) & (truth <= column(table, "high"))).mean() > 0.88
    assert summary["rho"] < 0.02
    assert summary["resolution_seconds"] == (60 if whole_minutes else 1)


def test_a_known_correlation_is_recovered(tmp_path, network):
    rows = records(network, true_delays(network, 400, 0.5, seed=1), whole_minutes=True)
    summary, table = estimated(tmp_path, rows, network, debias=True)
    _, uncorrected = estimated(tmp_path, rows, network)
    ratio, raw = (column(one, "mean") / network.events.disturbance for one in (table, uncorrected))
    assert ratio.mean() == pytest.approx(1, abs=0.06)
    assert raw.mean() > 1.06
    assert summary["rho"] == pytest.approx(0.5, abs=0.06)
    assert summary["naive_rho"] < 0.36
    assert summary["bias_factor"] > 1.03


def test_gaps_and_cancellations_add_no_bias(tmp_path, network):
    rows, chance = records(network, true_delays(network, 300, 0, seed=2)), random.Random(0).random
    rows = [row | {"actual": ""} if chance() < 0.1 else row for row in rows if chance() > 0.02]
    for row in rows:
        row["cancelled"] = row["train"] == "7 Alk-Hil" and row["date"] < "2024-02"
    summary, table = estimated(tmp_path, rows, network)
    assert min(summary["missing"], summary["cancelled"]) > 200
    assert (column(table, "mean") / network.events.disturbance).mean() == pytest.approx(1, abs=0.04)


def test_thin_events_are_pooled_and_flagged(tmp_path, network):
    rows = records(network, true_delays(network, 100, 0, seed=3))
    rows = [row for row in rows if row["train"] != "4 Hil-Alk" or row["date"] < "2024-01-04"]
    summary, table = estimated(tmp_path, rows, network)
    thin = np.array([row["train"] == "4 Hil-Alk" for row in table])
    assert [bool(row["pooled"]) for row in table] == thin.tolist()
    assert summary["pooled_events"] == 7
    assert column(table, "mean")[thin] == pytest.approx(network.events.disturbance[thin], rel=0.15)


@pytest.mark.drill
def test_from_records_to_a_better_timetable(tmp_path, network):
    rows = records(network, true_delays(network, 150, 0.2, seed=4))
    summary, _ = estimated(tmp_path, rows, holdout=0.3, matrix_events=100)
    json.dumps(summary, allow_nan=False)
    assert summary["held_out_days"] == 45
    assert summary["held_out_log_likelihood"] > summary["naive_held_out_log_likelihood"]
    misses = [summary[f"{p}predicted_delay"] - summary["held_out_delay"] for p in ("", "naive_")]
    assert abs(misses[0]) < misses[1]

    out, supplements = tmp_path / "out", railsolve.find_problem("supplements")
    instance = supplements.load(out, supplements.options())
    for given in ({}, {"rho": out / "correlation.csv"}):
        params = supplements.parameters(test_scenarios=1000, scenarios=200, gap=0.01, **given)
        planned = railsolve.solve(supplements, instance, params).metrics
        assert planned["mean_delay"] < 0.97 * planned["current_mean_delay"]
        by_event = solve(load(out), scenarios=1000, **given).solution.delay
        assert instance.weight @ by_event == pytest.approx(planned["current_mean_delay"], 1e-4)


def test_supplements_scales_to_a_known_punctuality_and_hands_that_on(tmp_path, network):
    write_buffers(tmp_path, network)
    supplements = railsolve.find_problem("supplements")
    instance = supplements.load(tmp_path, supplements.options())
    params = supplements.parameters(known_punctuality=0.7, method="proportional", scenarios=100)
    result = railsolve.solve(supplements, instance, params)
    assert result.metrics["current_unpunctuality"] == pytest.approx(300, abs=8)
    (out := tmp_path / "out").mkdir()
    supplements.write(instance, params, result.solution, out)
    assert solve(load(out)).objective == pytest.approx(result.metrics["mean_delay"], rel=1e-4)


@pytest.mark.parametrize("law", ["lognormal", "incidents"])
@pytest.mark.drill
def test_the_fit_gives_the_delays_of_records_that_follow_another_law(tmp_path, law):
    rows, truth = busy_line(70, LAWS[law], trains=24, points=7)
    rows.to_csv(tmp_path / "darwin.csv.gz", index=False)
    summary = estimate(tmp_path / "darwin.csv.gz", QUICK | {"debias": True}, tmp_path / "out")
    assert (summary["trains"], summary["events"], summary["unmatched"]) == (24, 24 * 8, 0)
    metrics, truth = solve(load(tmp_path / "out")).metrics, truth[np.isfinite(truth)]
    assert metrics["mean_delay"] == pytest.approx(truth.mean(), rel=0.06)
    assert metrics["punctuality_3"] == pytest.approx((truth < 3).mean(), abs=0.015)


def test_minimum_times_and_the_shape_are_estimated(tmp_path, network):
    roomy = replace(network.events, supplement=0.2 * network.duration * (network.previous >= 0))
    random = np.random.default_rng(0)
    drawn = stats.genpareto.rvs(0.4, size=(len(roomy), 300), random_state=random)
    drawn *= (0.3 + 0.15 * network.duration)[:, None]
    rows = records(network, replayed_delays(EventNetwork(roomy), drawn))
    summary, table = estimated(tmp_path, rows, links=[])
    assert summary["minimum_share"] == pytest.approx(0.8, abs=0.01)
    assert summary["distribution"] == "gpd:0.4:1"
    assert estimated(tmp_path, rows, minimum_share=0.9)[0]["minimum_share"] == 0.9
    # The table alone carries the model to another instance.
    write_buffers(tmp_path, network)
    write_table(tmp_path / "table.csv", table)
    other = load(tmp_path, disturbances=tmp_path / "table.csv")
    assert other.law.distribution == "gpd:0.4:1"
    assert other.events.supplement.sum() == pytest.approx(roomy.supplement.sum(), rel=0.05)


@pytest.mark.parametrize("worse", [1, 1.6])
@pytest.mark.drill
def test_held_out_days_are_drawn_and_a_disagreement_is_said(tmp_path, network, worse, capsys):
    delay = true_delays(network, 300, 0, seed=5)
    delay[:, 150:] *= worse
    write_table(tmp_path / "records.csv", records(network, delay))
    write_buffers(tmp_path, network)
    options = {"plan": str(tmp_path), "holdout": 0.5, "matrix_events": 0}
    summary = railbench.estimate(tmp_path / "records.csv", out=tmp_path / "out", **options)
    assert summary["held_out_agrees"] == (worse == 1)
    assert ("disagrees with the last 150 days" in capsys.readouterr().err) == (worse > 1)
    assert (tmp_path / "out/held_out.png").read_bytes().startswith(b"\x89PNG")


def times(row, change):
    return row | {name: change(text) for name, text in row.items() if ":" in text}


def next_day(row):
    day = np.datetime64(row["date"]) + (row["station"] != "Ashby")
    return row | {"date": str(day)}


def stamped(row):
    row = times(row, lambda text: f"{np.datetime64(row['date']) + (text < '12')} {text}")
    return {name: text for name, text in row.items() if name != "date"}


def with_delays(row):
    def minutes(text):
        return int(text[:2]) * 60 + int(text[3:])

    row = dict(row)
    for kind in ("arrival", "departure"):
        actual = row.pop(f"actual_{kind}")
        row[f"{kind}_delay"] = actual and (minutes(actual) - minutes(row[f"planned_{kind}"])) % 1440
    return row


@pytest.mark.parametrize(
    ("change", "options"),
    [
        (lambda row: times(row, lambda text: text.replace("00:", "24:")), {}),
        (next_day, {"dates": "calendar"}),
        (stamped, {}),
        (with_delays, {}),
        (
            lambda row: {name.replace("train", "Zug"): text for name, text in row.items()},
            {"columns": {"train": "Zug"}},
        ),
    ],
)
@pytest.mark.drill
def test_records_in_any_form_and_order_give_one_estimate(tmp_path, night_train, change, options):
    _, clean = estimated(tmp_path, night_train)
    assert [row["station"] for row in clean] == ["Ashby", "Carden", "Carden", "Dale"]
    changed = random.Random(0).sample([change(row) for row in night_train], len(night_train))
    assert estimated(tmp_path, changed, **options)[1] == clean


def test_what_is_left_out_is_said(tmp_path, night_train):
    rows = [*night_train, night_train[0], night_train[1] | {"station": "Detour"}]
    rows[3] = rows[3] | {"actual_departure": "20:00"}
    with collect_notices() as notices:
        estimated(tmp_path, rows)
    for said in ("csv:92: 1 events", "csv:93: 2 events", "csv:5: 1 events", "whole minutes"):
        assert said in " ".join(notices)


@pytest.mark.parametrize(
    ("change", "options", "complaint"),
    [
        (lambda rows: [*rows, rows[0] | {"actual_departure": "23:50"}], {}, "csv:92: .*two delays"),
        (lambda rows: [row | {"date": ""} for row in rows], {}, "no dates"),
        (lambda rows: [row | {"cancelled": "yes"} for row in rows], {}, "no actual times"),
        (lambda rows: [{"train": 1, "station": "A"}], {}, "no planned times"),
        (lambda rows: rows, {"holdot": 0.1}, "did you mean 'holdout'"),
    ],
)
def test_records_that_cannot_be_used(tmp_path, night_train, change, options, complaint):
    with pytest.raises(InputError, match=complaint):
        estimated(tmp_path, change(night_train), **options)
    assert not (tmp_path / "out").exists()


def test_a_single_day_gives_pooled_means_and_no_correlation(tmp_path, night_train):
    summary, table = estimated(tmp_path, night_train[:3], holdout=0.2, matrix_events=10)
    assert (summary["rho"], summary["held_out_days"]) == (None, 0)
    assert {row["pooled"] for row in table} == {"all"}


@pytest.mark.parametrize("rho", [-0.5, 0.3, 0.9])
def test_the_four_cases_of_the_pairwise_likelihood(rho):
    def ratio(one, other):
        low, high = (np.array(ends, float)[:, None].copy() for ends in zip(one, other, strict=True))
        at = [log_likelihood(low, high, np.array([[0, 1]]), value) for value in (rho, 0.0)]
        return np.exp(at[0] - at[1])

    joint, normal = stats.multivariate_normal(cov=[[1, rho], [rho, 1]]), stats.norm
    point, other_point, censored, other_censored = (0.7, 0.7), (1.1, 1.1), (-6, 0.2), (-6, -0.4)
    density = joint.pdf([0.7, 1.1]) / normal.pdf([0.7, 1.1]).prod()
    assert ratio(point, other_point) == pytest.approx(density)
    cdf = joint.cdf([0.2, -0.4]) / normal.cdf([0.2, -0.4]).prod()
    assert ratio(censored, other_censored) == pytest.approx(cdf, rel=1e-3)
    conditional = normal.cdf((0.2 - 0.7 * rho) / np.sqrt(1 - rho**2)) / normal.cdf(0.2)
    assert [ratio(point, censored), ratio(censored, point)] == pytest.approx([conditional] * 2)


def test_the_repair_gives_highams_example():
    repaired = nearest_correlation(np.array([[1.0, 1, 0], [1, 1, 1], [0, 1, 1]]))
    assert repaired[0] == pytest.approx([1, 0.7607, 0.1573], abs=1e-4)
    assert np.linalg.eigvalsh(repaired)[0] > -1e-12
