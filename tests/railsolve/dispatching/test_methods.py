import math
from functools import cache

import pytest

from railsolve import solve
from railsolve.errors import collect_notices
from railsolve.problems.dispatching.instance import Cost, Instance, Operation, Use
from railsolve.problems.dispatching.problem import PROBLEM
from railsolve.problems.dispatching.read.generator import Recipe, generate
from railsolve.solving import judge_offer
from tests.railsolve.dispatching.cases import optimum, random_instance, solved

EXTENSION = """
import pyomo.environ as pyo
from railsolve import Verdict

def extend(model, instance, params):
    model.held = pyo.Constraint(expr=model.start[0, 1] >= 22000)

def check(instance, params, solution):
    early = [e for e in solution.events if (e.train, e.operation) == (0, 1) and e.time < 22000]
    return Verdict(violations=["train 0 leaves early"] * len(early))
"""


@cache
def case(seed):
    instance = random_instance(seed, steps=3 + (seed % 4 == 3))
    return instance, optimum(instance)


def line(**values):
    return generate(Recipe(generator="single-track", **values))


def test_the_search_finds_the_enumerated_optimum_and_bounds_it():
    improved = 0
    for instance, best in map(case, range(40)):
        result = solved(instance, iterations=1000)
        if best == math.inf:
            assert result.status in ("infeasible", "no_solution")
        else:
            assert result.verified and result.bound <= best == result.objective
            improved += solved(instance, method="fcfs").objective > best
    assert improved > 10


@pytest.mark.parametrize("whole", [False, True])
def test_the_statement_proves_the_enumerated_optimum_or_that_there_is_none(whole, tmp_path):
    (empty := tmp_path / "empty.py").write_text("def extend(model, instance, params): pass")
    statuses = set()
    for instance, best in map(case, range(30)):
        with collect_notices():
            result = solved(instance, method="mip", iterations=0, extend=empty if whole else None)
        expected = ("infeasible", None) if best == math.inf else ("optimal", best)
        assert (result.status, result.objective) == expected
        statuses.add(result.status)
    assert statuses == {"optimal", "infeasible"}


def test_an_extension_is_obeyed(tmp_path):
    (path := tmp_path / "held.py").write_text(EXTENSION)
    instance = line(loops=1, trains_each_way=1)
    result = solved(instance, extend=path)
    assert result.status == "optimal" and result.objective > solved(instance).objective
    assert min(e.time for e in result.solution.events if e.train == 0 and e.operation) == 22000


def test_crowded_instances_give_only_plans_that_pass():
    statuses = [
        solved(random_instance(seed, 6, 10, "abcdefghijkl"), iterations=500).status
        for seed in range(15)
    ]
    assert "invalid" not in statuses and statuses.count("feasible") > 4


def test_two_trains_that_face_each_other_meet_in_the_loop():
    def train(here, there):
        return (
            Operation((1, 2), 5, 0, 0, (Use(here),)),
            Operation((3,), 1, resources=(Use("main"),)),
            Operation((3,), 2, resources=(Use("siding"),)),
            Operation((4,), 5, resources=(Use(there),)),
            Operation(()),
        )

    costs = Cost("op_delay", 0, 4, coeff=1), Cost("op_delay", 1, 4, coeff=1)
    instance = Instance((train("west", "east"), train("east", "west")), costs)
    assert solved(instance, method="fcfs").objective == 11 + 12


def test_first_come_is_first_served_even_if_that_costs_more():
    def train(enters, seconds):
        run = Operation((2,), seconds, enters, resources=(Use("track"),))
        return Operation((1,), start_ub=0), run, Operation(())

    costs = Cost("op_delay", 0, 2, 2, coeff=1), Cost("op_delay", 1, 2, 100, coeff=1)
    instance = Instance((train(1, 1), train(0, 100)), costs)
    assert solved(instance, method="fcfs").objective == 99
    assert solved(instance).objective == 2


def test_a_budget_repeats_on_two_cores_and_the_first_plan_is_offered():
    instance, offers = line(loops=5, trains_each_way=4), []
    params = PROBLEM.parameters(iterations=400, entry_delay=5)
    one, other = (
        solve(PROBLEM, instance, params, seed=3, cpus=2, on_offer=offers.append) for _ in range(2)
    )
    assert one.solution == other.solution and not one.cut_short
    first = judge_offer(PROBLEM, instance, params, offers[0], 3)
    assert first.verified and first.objective > one.objective
