import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.base.range import NumericRange

from railsolve import InputError, Run
from railsolve.highs import HighsModel, SolverError

VALUES, SIZES = [6, 5, 8, 9, 6, 7, 3], [2, 3, 6, 7, 5, 9, 4]


def knapsack():
    model = pyo.ConcreteModel()
    model.take = pyo.Var(range(7), domain=pyo.Binary)
    model.unused = pyo.Var(bounds=(1, 2))
    model.fits = pyo.Constraint(expr=(3, sum(s * model.take[i] for i, s in enumerate(SIZES)), 15))
    worth = 10 + sum(v * model.take[i] for i, v in enumerate(VALUES))
    model.worth = pyo.Objective(expr=worth, sense=pyo.maximize)
    return model


def market_split():
    """Has a plan at once, and no proof for hours."""
    shares = np.random.default_rng(1).integers(0, 100, (6, 50)).tolist()
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(50), domain=pyo.Binary)
    model.short = pyo.Var(range(6), domain=pyo.NonNegativeReals)
    model.split = pyo.ConstraintList()
    for r, row in enumerate(shares):
        total = sum(a * model.x[i] for i, a in enumerate(row))
        model.split.add(total + model.short[r] == sum(row) // 2)
    model.cost = pyo.Objective(expr=sum(model.short.values()))
    return model


@pytest.mark.parametrize("cpus", [1, 2, 1])
def test_agrees_with_enumeration_whatever_the_thread_count(cpus):
    plans = itertools.product([0, 1], repeat=7)
    best = 10 + max(np.dot(x, VALUES) for x in plans if 3 <= np.dot(x, SIZES) <= 15)
    model = knapsack()
    highs = HighsModel(model, Run(cpus=cpus))
    answer = highs.solve(gap=0)
    highs.load(answer)
    assert (answer.status, answer.objective, answer.bound) == ("optimal", best, best)
    assert pyo.value(model.worth) == pytest.approx(best)
    assert 1 <= model.unused.value <= 2


def test_changes_reach_the_live_model():
    model = knapsack()
    highs = HighsModel(model, Run(), log=False)
    take, fits = highs.columns(model.take.values()), highs.rows([model.fits])
    highs.set_costs(take, 1)
    assert highs.solve().objective == pytest.approx(14)
    relaxed = highs.solve(relax=True)
    assert relaxed.objective == pytest.approx(14 + 1 / 6)
    assert relaxed.duals[fits] == pytest.approx(1 / 6)
    highs.add_rows(np.ones((1, 7)), -np.inf, 2)
    extra = highs.add_columns(np.zeros((2, 1)), 1, 0, 1.5)
    assert highs.solve().objective == pytest.approx(13.5)
    highs.set_integer(extra)
    assert highs.solve().objective == pytest.approx(13)
    highs.set_bounds(take, 0, 0)
    assert highs.solve().status == "infeasible"
    highs.set_row_bounds(fits, 0, 15)
    assert highs.solve().objective == pytest.approx(11)


def test_each_solve_gets_its_own_time_and_returns_plan_and_bound():
    run = Run()
    model = market_split()
    highs = HighsModel(model, run, log=False)
    start = (highs.columns(model.x.values()), 0)
    for _ in range(2):
        answer = highs.solve(time_limit=0.5, start=start, trace=True)
        assert (answer.status, answer.cut_short) == ("feasible", True)
        assert answer.bound < answer.objective
    assert run.trace[-1]["incumbent"] == answer.objective
    assert highs.solve(time_limit=0.5, relax=True).status == "optimal"


def test_options_arrive_in_the_solver(capfd):
    HighsModel(knapsack(), Run()).solve(gap=0.25)
    assert "Solving report" in capfd.readouterr().out
    HighsModel(knapsack(), Run(), presolve="off").solve(gap=0.25)
    log = capfd.readouterr().out
    assert "Presolve is switched off" in log
    assert "tolerance: 25%" in log
    with pytest.raises(SolverError, match="no_such_option"):
        HighsModel(knapsack(), Run(), no_such_option=1)


def test_a_contradiction_between_constants_is_infeasible():
    model = knapsack()
    model.take.fix(1)
    assert HighsModel(model, Run()).solve().status == "infeasible"


def test_an_unbounded_model_is_not_called_infeasible():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(domain=pyo.Integers)
    model.cost = pyo.Objective(expr=model.x)
    with pytest.raises(SolverError, match="nbounded"):
        HighsModel(model, Run()).solve()


def test_rows_count_in_a_model_without_variables():
    model = pyo.ConcreteModel()
    model.cost = pyo.Objective(expr=3)
    highs = HighsModel(model, Run())
    highs.add_rows(np.zeros((1, 0)), 0, 2)
    assert highs.solve().objective == 3
    highs.add_rows(np.zeros((1, 0)), 1, 2)
    assert highs.solve().status == "infeasible"


def test_numbers_that_highs_would_change_give_no_false_answer():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(domain=pyo.Binary)
    model.y = pyo.Var(bounds=(0, 1e12))
    model.enough = pyo.Constraint(expr=model.x + 1e-10 * model.y >= 2)
    model.cost = pyo.Objective(expr=model.x + model.y)
    highs = HighsModel(model, Run())
    with pytest.raises(SolverError, match="scale the model"):
        highs.solve()
    with pytest.raises(InputError, match="lower the weights"):
        highs.set_costs([0], 1e20)
    model.cost.expr = -1e20 * model.x
    with pytest.raises(InputError, match="lower the weights"):
        HighsModel(model, Run())


@pytest.mark.parametrize(
    ("domain", "best"),
    [
        (lambda: pyo.RangeSet(0, 10), 7),
        (lambda: pyo.Set(initialize=[5, 6]), 6),
        (lambda: pyo.RangeSet(0, 10, 0), 7.5),
        (lambda: pyo.RangeSet(0, 10, 5), None),
        (lambda: pyo.RangeSet(ranges=[NumericRange(0, 2, 0), NumericRange(9, 10, 0)]), None),
        (lambda: pyo.RangeSet(0.25, 10.25, 1), None),
        (lambda: pyo.Set(initialize=[0, 3, 10]), None),
    ],
)
def test_a_domain_with_holes_is_refused_and_not_read_as_any_integer(domain, best):
    model = pyo.ConcreteModel()
    model.allowed = domain()
    model.x = pyo.Var(domain=model.allowed)
    model.most = pyo.Constraint(expr=model.x <= 7.5)
    model.goal = pyo.Objective(expr=model.x, sense=pyo.maximize)
    if best:
        assert HighsModel(model, Run()).solve().objective == best
    else:
        with pytest.raises(InputError, match="x: its domain"):
            HighsModel(model, Run())


def test_each_better_plan_is_passed_on_while_highs_searches():
    weights = np.random.default_rng(0).integers(20, 90, 30)
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(30), domain=pyo.Binary)
    model.room = pyo.Constraint(expr=sum(int(w) * model.x[i] for i, w in enumerate(weights)) <= 500)
    worth = sum(int(w + 7) * model.x[i] for i, w in enumerate(weights))
    model.goal = pyo.Objective(expr=worth, sense=pyo.maximize)
    highs, plans = HighsModel(model, Run()), []
    answer = highs.solve(on_plan=plans.append)
    assert plans[-1].objective == pytest.approx(answer.objective)
    for plan in plans:
        assert plan.values[highs.columns(model.x.values())] @ (weights + 7) == pytest.approx(
            plan.objective
        )
