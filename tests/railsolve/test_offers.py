"""The methods that search hand over plans that the checker accepts, should they be killed."""

import pytest

from railbench.bundled import locate
from railsolve import Run, find_problem, solve
from railsolve.errors import collect_notices
from railsolve.solving import judge_offer

CASES = [
    ("supplements", {}),
    ("supplements", {"step": "1min"}),
    ("supplements", {"method": "lp", "scenarios": 8, "step": "1min", "gap": 0.2}),
    ("timetabling", {}),
    ("timetabling", {"method": "mip", "iterations": 0}),
    ("timetabling", {"delay_weight": 2}),
    ("timetabling", {"robustness": "light"}),
    ("delay-management", {"scenarios": 1}),
    ("delay-management", {"scenarios": 2}),
    ("delay-management", {"scenarios": 1, "method": "fixed_order"}),
    ("delay-management", {"scenarios": 1, "method": "big_m"}),
]


@pytest.mark.parametrize(("name", "values"), CASES, ids=str)
@pytest.mark.drill
def test_the_first_and_the_last_offer_pass(name, values):
    problem, offers = find_problem(name), []
    params = problem.parameters(**{"method": next(iter(problem.methods)), **values})
    with collect_notices():
        instance = problem.load(locate("instances", problem.instances[0]), problem.options())
        final = solve(problem, instance, params, time_limit=20, on_offer=offers.append)
    first, last = (judge_offer(problem, instance, params, offers[at], 0) for at in (0, -1))
    assert first.verified and last.verified, (first.message, last.message)
    assert final.objective <= first.objective + 1e-6
    assert last.bound is None or (final.bound is not None and last.bound <= final.objective + 1e-6)


def test_a_part_makes_a_whole_of_its_offers():
    run, offers = Run(), []
    run._on_offer = lambda *offer: offers.append(offer)
    run.part(1).offer("lost", objective=1)
    run.part(1, as_whole=str.upper).offer("a", objective=1, bound=0)
    run.part(1, traced=True, as_whole=str.upper).part(1, traced=True).offer("b", objective=2)
    run.part(1, as_whole=lambda _: None).offer("withheld")
    assert offers == [("A", None, None), ("B", 2, None)]
