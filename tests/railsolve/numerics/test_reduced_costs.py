from functools import partial
from itertools import product

import numpy as np
import pytest
from scipy import sparse

from railsolve import Run
from railsolve.numerics.reduced_costs import MatrixModel, ReducedCostSearch


@pytest.mark.parametrize("seed", range(25))
def test_it_ends_at_the_optimum_of_a_set_partitioning_and_never_bounds_above_it(seed):
    random = np.random.default_rng(seed)
    matrix = random.random((6, 15)) < 0.33
    matrix[random.integers(6, size=15), np.arange(15)] = True
    costs = random.integers(1, 30, 15).astype(float)
    plans = np.array(list(product([0, 1], repeat=15)))
    least = (plans[(plans @ matrix.T == 1).all(axis=1)] @ costs).min(initial=np.inf)
    model = MatrixModel(sparse.csc_array(matrix.astype(float)), np.ones(6), np.ones(15, bool))
    relaxed = model.relaxation(Run(), costs).solve()
    if relaxed.status == "infeasible":
        assert least == np.inf
        return
    by_column = relaxed.objective + costs - relaxed.duals @ model.matrix
    search = ReducedCostSearch(partial(model.solve_on, Run(), costs), by_column, gap=0)
    count = 1
    while not search.exhausted:
        count = 2 * search.branch_on_cheapest(count)
        assert search.bound <= least + 1e-6
    answer = search.answer()
    expected = ("infeasible", None) if least == np.inf else ("optimal", pytest.approx(least))
    assert (answer.status, answer.objective) == expected
