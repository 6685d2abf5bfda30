import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import railbench
from railsolve import InputError
from tests.railbench.reporting.made_up import store

NOISE = np.random.default_rng(2).normal(size=(10, 10))


def noisy(x, seed, n=0, **_):
    return 10 + 100 * seed + n - x * x / 4 + NOISE[int(x), seed]


def test_differences_are_paired_clustered_and_corrected(project):
    store(project, "grid: {x: [0, 1, 4], n: [0, 1, 2]}\nseeds: {from: 0, to: 5}", noisy)
    said = project.cli("compare", "study", "--by", "ξ", "--format", "json")
    one, four = json.loads(said.stdout)
    tests = [stats.ttest_rel(NOISE[x, :6] - x * x / 4, NOISE[0, :6]) for x in (1, 4)]
    fixed = {"by": "x", "value": 1, "baseline": 0, "metric": "objective", "pairs": 18}
    assert one.items() >= fixed.items()
    assert (one["low"], one["high"]) == pytest.approx(tuple(tests[0].confidence_interval()))
    assert (one["p"], four["p"]) == pytest.approx((tests[0].pvalue, 2 * tests[1].pvalue))
    assert one["wins"] == 3 * (NOISE[1, :6] - 0.25 < NOISE[0, :6]).sum() == 18 - one["losses"]
    assert (one["verdict"], four["verdict"], list(one["more_needed"])) == (
        "open",
        "better",
        ["seed"],
    )
    assert "over 6 seeds" in said.stderr

    project.cli("compare", "study", "--by", "x", "--baseline", "4", "--out", "found.csv")
    assert pd.read_csv("found.csv").difference[0] == pytest.approx(-four["difference"])


def test_other_settings_are_no_replications(project, capsys):
    store(project, "grid: {h: [2h, 3h], n: [0, 1, 2]}", lambda horizon, n, **_: horizon * n)
    (row,) = railbench.compare("study", by="h", baseline="180min").to_dict("records")
    assert (row["value"], row["difference"], row["wins"], row["ties"]) == (120, -60, 2, 1)
    assert (row["low"], row["p"], row["verdict"]) == (None, None, "untested")
    assert "run more instances or seeds" in capsys.readouterr().err


def test_three_seeds_that_change_nothing_are_no_certainty(project):
    store(project, "grid: {x: [0, 1]}\nseeds: [0, 1, 2]", lambda x, **_: 7 + x)
    row = railbench.compare("study", by="x").iloc[0]
    assert (row.p, row.more_needed) == (stats.binomtest(3, 3).pvalue, {"seed": 3})


def test_a_declared_option_is_a_cluster_like_a_seed(project):
    toy = project.folder / "toy.py"
    toy.write_text(
        toy.read_text().replace('name="toy",', 'name="toy", replications=["instance.scale"],')
    )
    body = "grid: {x: [0, 1], n: [0, 1], instance.scale: {from: 0, to: 7}}"
    store(project, body, lambda x, scale, **_: noisy(x, int(scale)))
    found = railbench.compare("study", by="x")
    assert found.p[0] == pytest.approx(stats.ttest_rel(NOISE[1, :8] - 0.25, NOISE[0, :8]).pvalue)


def test_failed_and_unpaired_runs_are_counted(project):
    body = "grid: {x: [0, 1]}\nseeds: [0, 1, 2, 3, 4]\nexclude: [{x: 0, seed: 4}]"
    store(project, body, lambda x, seed, **_: None if seed == x else x)
    row = railbench.compare("study", by="x").iloc[0]
    assert (row.pairs, row.losses, row.failed, row.baseline_failed, row.unpaired) == (2, 2, 1, 1, 2)


def test_relative_differences_weigh_instances_alike(project, capsys):
    gain = {1: -0.5, 10: -0.3, 1000: 0.2}
    store(
        project, "grid: {x: [0, 1]}", lambda x, size, **_: size * (1 + x * gain[size]), sizes=gain
    )
    assert railbench.compare("study", by="x").difference[0] == pytest.approx(65.5)
    assert "--relative" in capsys.readouterr().err
    assert railbench.compare("study", by="x", relative=True).difference[0] == pytest.approx(-20)
    apart = railbench.compare("study", by="x", relative=True, each="instance")
    assert list(apart.difference) == pytest.approx([-50, -30, 20])


def test_names_that_move_together_are_one_setting(project, capsys):
    store(project, "grid: {'x, n': [[0, 5], [1, 7]]}\nseeds: [0, 1]", lambda n, **_: n)
    assert railbench.compare("study", by="x").difference[0] == 2
    assert "n changes with x" in capsys.readouterr().err
    assert railbench.compare("study", by="x,n", baseline="1,7").value[0] == [0, 5]


def test_two_experiments_and_two_versions_of_the_code(project):
    store(project, "grid: {x: [0, 1]}\nseeds: [0, 1, 2]", noisy, "old", params="n: 1")
    store(project, "grid: {x: [1, 2]}\nseeds: [0, 1, 2]", noisy, "new", params="n: 4")
    for by in ("experiment", "n"):
        row = railbench.compare("old", "new", by=by).iloc[0]
        assert (row.pairs, row.unpaired, row.difference) == (3, 3, pytest.approx(3))
    with pytest.raises(InputError, match="one version of the code"):
        railbench.compare("old", by="code")
    body = "grid: {x: [0, 1]}\nseeds: [0, 1, 2]"
    store(project, body, lambda **task: noisy(**task) - 2, "old", code="second", params="n: 1")
    row = railbench.compare("old", by="code").iloc[0]
    assert (row.pairs, row.wins, row.difference) == (6, 6, pytest.approx(-2))


def test_weights_are_not_judged_by_the_objective_that_they_change(project):
    store(project, "grid: {weights.near: [1, 2]}\ncolumns: [far]", noisy)
    assert railbench.compare("study", by="weights.near").metric[0] == "far"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "--by"),
        ({"by": "n"}, "do not differ in 'n'; choose from x"),
        ({"by": "x", "metric": "naer"}, "did you mean 'near'"),
        ({"by": "x", "baseline": 7}, "no result has x=7; choose from 0, 1"),
        ({"by": "x"}, "no two runs differ in x and agree in seed"),
    ],
)
def test_what_cannot_be_compared_is_explained(project, options, message):
    body = "grid: {x: [0, 1]}\nseeds: [0, 1]\nexclude: [{x: 0, seed: 0}, {x: 1, seed: 1}]"
    store(project, body, noisy)
    with pytest.raises(InputError, match=message):
        railbench.compare("study", **options)
