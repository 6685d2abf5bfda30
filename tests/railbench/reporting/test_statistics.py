import numpy as np
import pytest
from scipy import stats

from railbench.reporting.statistics import estimate, holm, without_effect_of

TRIES = 1000


def crossed(*sizes):
    return dict(
        zip(
            ("instance", "seed", "incident"),
            np.indices(sizes).reshape(len(sizes), -1),
            strict=False,
        )
    )


def drawn(random, clusters, spreads):
    effects = (
        spread * random.normal(size=codes.max() + 1)[codes]
        for codes, spread in zip(clusters.values(), spreads, strict=True)
    )
    return sum(effects) + random.normal(size=len(clusters["instance"]))


def test_one_kind_of_cluster_is_the_t_test_on_their_means():
    values = np.random.default_rng(0).normal(0.4, 1, (6, 4))
    found = estimate(values.ravel(), {"seed": np.repeat(np.arange(6), 4)})
    test = stats.ttest_1samp(values.mean(axis=1), 0)
    assert found.p == pytest.approx(test.pvalue)
    assert found.mean + found.half_width == pytest.approx(test.confidence_interval().high)
    assert estimate(values.ravel(), {"seed": np.zeros(24, int)}).half_width is None


@pytest.mark.parametrize(
    ("clusters", "spreads", "most"),
    [
        (crossed(8), [0], 0.97),
        (crossed(6, 5), [3, 0], 0.97),
        (crossed(6, 5), [0, 3], 0.97),
        (crossed(2, 30), [1, 1], 0.98),
        (crossed(12, 12), [2, 2], 0.98),
        (crossed(10, 10), [0, 0], 0.99),
        (crossed(5, 3, 8), [1, 0.5, 2], 0.995),
        ({"instance": np.repeat(np.arange(5), [30, 3, 3, 2, 2])}, [2], 0.995),
    ],
)
def test_a_95_percent_interval_covers_95_percent(clusters, spreads, most):
    random = np.random.default_rng(1)
    found = [estimate(drawn(random, clusters, spreads), clusters) for _ in range(TRIES)]
    covered = [abs(each.mean) <= each.half_width for each in found]
    assert 0.935 <= np.mean(covered) <= most
    assert [each.p >= 0.05 for each in found[:60]] == covered[:60]


def test_the_further_seeds_give_the_power_that_they_promise():
    values = stats.zscore(np.arange(6.0), ddof=1) + 0.5
    total = 6 + estimate(values, {"seed": np.arange(6)}).more_needed(0.05)["seed"]
    power = stats.nct.sf(stats.t.isf(0.025, total - 1), total - 1, 0.5 * total**0.5)
    assert power == pytest.approx(0.8, abs=0.02)


def test_more_seeds_are_not_advised_where_the_instances_disagree():
    clusters = crossed(4, 5)
    values = np.array([3, -1, 2, 0])[clusters["instance"]] + 0.01 * clusters["seed"]
    assert list(estimate(values, clusters).more_needed(0.05)) == ["instance"]


def test_holm():
    assert holm([0.04, None, 0.01, 0.03, 0.5]) == pytest.approx([0.09, None, 0.04, 0.09, 0.5])


def test_a_level_gains_nothing_by_missing_the_hard_case():
    cell, level = np.array([0, 1, 0]), np.array([0, 0, 1])
    fair = without_effect_of(cell, level, np.array([1.0, 101, 3]))
    assert fair[2] - fair[:2].mean() == pytest.approx(2)
