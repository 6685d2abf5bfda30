from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, special, stats

from railsolve.errors import InputError
from railsolve.formats.plans.correlation import copula_of
from railsolve.numerics import random as kernels
from railsolve.numerics.distributions import Distribution
from railsolve.numerics.jit import njit
from railsolve.numerics.lanes import LANES, load, store
from railsolve.numerics.sampling import Copula, Disturbances, Stream
from railsolve.railway.events import EventNetwork, trip_events

EXPONENTIAL = Disturbances(np.ones(4), np.ones(4), Distribution.named("exponential"))
TWO_TRIPS = EventNetwork(trip_events(["1", "2"], "A", "B", 0.0, 1.0))


def draw(disturbances, count, seed=0, stream=Stream.FRESH, antithetic=False):
    return np.hstack(list(disturbances.blocks(count, seed, stream, antithetic)), dtype=float)


@njit
def philox(words, seed):
    a, b, c, d = load(words[0]), load(words[1]), load(words[2]), load(words[3])
    for at, lanes in enumerate(kernels.philox(a, b, c, d, seed)):
        store(words[at], lanes & 0xFFFFFFFF)


def scores(exponentials):
    return special.ndtri(np.exp(-exponentials))


@pytest.mark.parametrize(
    ("counter", "key", "words"),
    [
        ((0, 0, 0, 0), 0, (0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8)),
        ((0xFFFFFFFF,) * 4, 2**64 - 1, (0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD)),
        (
            (0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344),
            0x299F31D0A4093822,
            (0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1),
        ),
    ],
)
def test_philox_gives_the_published_answers(counter, key, words):
    rows = np.repeat(np.array(counter, np.uint64)[:, None], LANES, axis=1)
    philox(rows, np.uint64(key))
    assert (words == rows.T).all()


def test_a_seed_gives_the_numbers_that_stored_solutions_were_made_with():
    stored = [0.5262335538864136, 1.1070802211761475, 0.805797815322876]
    assert draw(EXPONENTIAL, 200, seed=7)[2, [0, 33, 199]].tolist() == stored


@pytest.mark.parametrize(
    ("ours", "exact", "points"),
    [
        (kernels.log, np.log, np.geomspace(1e-9, 1e30, LANES)),
        (kernels.exp, np.exp, np.linspace(-40, 0, LANES)),
        (kernels.normal_cdf, special.ndtr, np.linspace(-6, 6, LANES)),
        (kernels.normal_quantile, special.ndtri, special.ndtr(np.linspace(-5, 5, LANES))),
    ],
)
def test_elementary_functions_are_right_to_single_precision(ours, exact, points):
    points = points.astype(np.float32)
    expected = exact(points.astype(float))
    njit(lambda row: store(row, ours(load(row))))(points)
    assert points == pytest.approx(expected, rel=5e-6)


@pytest.mark.parametrize(
    ("name", "law"),
    [
        ("exponential", stats.expon(scale=2)),
        ("pareto", stats.lomax(2, scale=2)),
        ("uniform", stats.uniform(0, 4)),
    ],
)
@pytest.mark.parametrize("rho", [0, 0.6])
def test_draws_and_formulas_follow_the_distribution(name, law, rho):
    distribution = Distribution.named(name)
    drawn = draw(Disturbances(np.ones(1), np.full(1, 2.0), distribution, Copula(rho)), 20_000)
    assert stats.kstest(drawn[0], law.cdf).pvalue > 0.01
    assert distribution.survival(3, 2) == pytest.approx(law.sf(3))
    assert distribution.mean_up_to(3, 2) == pytest.approx(integrate.quad(law.sf, 0, 3)[0])


def test_probability_and_cap():
    capped = Distribution.named("truncated_exponential")
    drawn = draw(Disturbances(np.full(1, 0.3), np.full(1, 8.0), capped), 50_000)
    assert drawn.max() == 10
    assert (drawn > 0).mean() == pytest.approx(0.3, abs=0.01)
    assert drawn.mean() == pytest.approx(0.3 * capped.mean_up_to(np.inf, 8), rel=0.03)


def test_a_number_depends_on_seed_stream_event_and_scenario_alone():
    many = draw(EXPONENTIAL, 700)
    fewer = replace(EXPONENTIAL, probability=np.ones(2), mean=np.ones(2))
    assert np.array_equal(draw(fewer, 150), many[:2, :150])
    for other in draw(EXPONENTIAL, 700, seed=1), draw(EXPONENTIAL, 700, stream=Stream.TRAINING):
        assert abs(np.corrcoef(other.ravel(), many.ravel())[0, 1]) < 0.06


def test_distributions_and_correlations_share_their_random_numbers():
    plain = draw(EXPONENTIAL, 300)
    uniform = draw(replace(EXPONENTIAL, distribution=Distribution.named("uniform")), 300)
    assert uniform == pytest.approx(2 * -np.expm1(-plain), abs=1e-5)
    assert draw(replace(EXPONENTIAL, copula=Copula(1e-10)), 300) == pytest.approx(plain, abs=1e-3)
    assert draw(replace(EXPONENTIAL, copula=copula_of(np.eye(4), TWO_TRIPS)), 300) == pytest.approx(
        plain, abs=1e-5
    )


def test_antithetic_twins_mirror_each_other():
    chance = np.exp(-draw(replace(EXPONENTIAL, copula=Copula(0.5)), 600, antithetic=True))
    assert chance[:, 0::2] + chance[:, 1::2] == pytest.approx(1, abs=1e-5)
    assert len(np.unique(chance[0])) > 595


@pytest.mark.parametrize("rho", [0, 0.4, 1])
def test_one_correlation_for_all(rho):
    found = np.corrcoef(scores(draw(replace(EXPONENTIAL, copula=Copula(rho)), 20_000)))
    assert found == pytest.approx(rho + (1 - rho) * np.eye(4), abs=0.025)


def test_a_singular_matrix_is_sampled():
    matrix = np.array([[1, 1, -0.5, 0], [1, 1, -0.5, 0], [-0.5, -0.5, 1, 0.3], [0, 0, 0.3, 1]])
    drawn = draw(replace(EXPONENTIAL, copula=copula_of(matrix, TWO_TRIPS)), 20_000)
    assert np.corrcoef(scores(drawn)) == pytest.approx(matrix, abs=0.025)


@pytest.mark.parametrize(
    ("matrix", "complaint"),
    [
        (np.eye(3), "each of the 4 events"),
        (np.triu(np.ones((4, 4))), "symmetric"),
        (1.9 * np.eye(4) - 0.9, "contradict"),
    ],
)
def test_bad_matrices_are_refused(matrix, complaint):
    with pytest.raises(InputError, match=complaint):
        copula_of(matrix, TWO_TRIPS)
