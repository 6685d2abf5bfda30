"""The slides' example is a hyperassignment of six and six vertices, in parts of two.

The slides name its seven cliques, and say that a point which keeps all clique inequalities breaks
theirs. Its costs stand only in a picture, so 0.615, 0.635 and 1.010 cannot be recomputed.
"""

import numpy as np
import pytest
from scipy.optimize import linprog

from railsolve.problems.rotation.methods.cuts import Separator, odd_clique_set
from tests.railsolve.rotation.cases import random_week, solved

VERTICES = [f"{side}{number}" for side in "uv" for number in range(1, 7)]
EDGES = [{f"u{a}", f"v{b}"} for a in range(1, 7) for b in range(1, 7)] + [
    {f"u{a}", f"u{a + 1}", f"v{b}", f"v{b + 1}"} for a in (1, 3, 5) for b in (1, 3, 5)
]
PACKING = np.array([[vertex in edge for edge in EDGES] for vertex in VERTICES], float)


def assignments(free=frozenset(VERTICES)):
    if not free:
        yield np.zeros(len(EDGES))
    for index, edge in enumerate(EDGES):
        if edge <= free and min(free) in edge:
            yield from (x + np.eye(len(EDGES))[index] for x in assignments(free - edge))


ALL = np.array(list(assignments()))


NAMED = [{"v5", "v6", "u3", "u4"}, {"v5", "u3"}, {"v5", "u4"}]
SEVEN_CLIQUES = np.array(
    [PACKING[VERTICES.index(v)] for v in ("v1", "v3", "v4", "u2", "u3", "u4")]
    + [[edge in NAMED for edge in EDGES]]
)


def drawn(seed):
    return np.random.default_rng(seed).random(len(EDGES))


def bounds(costs):
    """Without cuts, with cliques, with odd clique sets, and the optimum."""
    separator, rows, limits, found = Separator(PACKING), [np.zeros(len(EDGES))], [0], []

    def relax():
        return linprog(costs, rows, limits, PACKING, np.ones(12))

    found.append(relax().fun)
    for odd_sets in (False, True):
        while cuts := separator.cuts(relax().x, odd_sets):
            rows += [row.toarray()[0] for row, _ in cuts]
            limits += [limit for _, limit in cuts]
        found.append(relax().fun)
    assert (np.array(limits) + 1e-9 >= ALL @ np.array(rows).T).all()
    return *found, (ALL @ costs).min()


def test_only_an_odd_clique_set_allows_no_more_than_three_of_the_slides_red_hyperedges():
    red = SEVEN_CLIQUES.sum(0) >= 2
    assert bounds(-1.0 * red) == pytest.approx((-3.5, -3.5, -3, -3))


def test_cliques_then_odd_clique_sets_close_the_gap():
    plain, cliques, odd_sets, optimum = bounds(drawn(63))
    assert plain + 0.005 < cliques < odd_sets - 0.005
    assert odd_sets == pytest.approx(optimum)


@pytest.mark.parametrize("seed", range(15))
def test_no_cut_loses_an_assignment(seed):
    assert (np.diff(bounds(drawn(seed))) > -1e-9).all()


@pytest.mark.parametrize(("p", "limit"), [(2, 3), (3, 2), (4, 1)])
def test_the_seven_cliques_of_the_slides(p, limit):
    row, found = odd_clique_set(SEVEN_CLIQUES, p)
    assert found == limit == (ALL @ row.toarray()[0]).max()


def test_cuts_raise_the_bound_of_a_week():
    instance = random_week(15, trains=(3, 2, 2), options=3)
    plain, cut = (solved(instance, method="lp", cuts=c) for c in ("none", "odd_clique_set"))
    assert cut.metrics["cuts"] > 0
    assert plain.metrics["lp_bound"] + 1 < cut.metrics["lp_bound"]
    assert cut.bound <= min(cut.objective, plain.objective)
