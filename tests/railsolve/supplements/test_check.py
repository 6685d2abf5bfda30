import pytest

from railsolve.problems.supplements.problem import PROBLEM
from railsolve.problems.supplements.solution import Allocation
from tests.railsolve.supplements.cases import interference, train, written

GOOD = {"A": [0, 0.5, 0.5], "B": [0, 1, 1]}


@pytest.fixture
def verdict(tmp_path):
    data = {
        "trains": [train("A"), train("B", 24)],
        "interferences": [interference("A", 3, "B", 1, 2.5)],
        "restrictions": [
            {"name": "r", "terms": [{"train": "B", "event": 2}], "at_least": 0.5, "at_most": 1.5}
        ],
    }
    instance = written(tmp_path, data)

    def check(supplements, **params):
        plan = Allocation(supplements=supplements)
        return PROBLEM.check(instance, PROBLEM.parameters(test_scenarios=100, **params), plan, 0)

    return check


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"A": [0, -0.1, 0.5]}, "A event 2 is negative"),
        ({"B": [0, 1, 1.01]}, "uses 2.01 min of a budget of 2"),
        ({"A": [0, 1, 1]}, "B event 1 is planned 2 min after A event 3; the margin is 2.5"),
        ({"B": [0, 0, 1]}, "restriction 'r' comes to 0, below 0.5"),
        ({"B": [0, 2, 0]}, "above 1.5"),
        ({"B": [0, 1]}, "has 3 events but 2 supplements"),
        ({"C": []}, "not in the instance"),
        ({"A": [1e308, 1e308, 0]}, "beyond all reason"),
    ],
)
def test_a_broken_plan_is_refused(verdict, change, complaint):
    assert not verdict(GOOD).violations
    assert complaint in " ".join(verdict(GOOD | change).violations)


def test_with_beta_a_plan_pays_for_the_budget_that_it_needs(verdict):
    found = verdict(GOOD | {"B": [0, 1, 2]}, beta=0.5)
    assert found.metrics["gamma"] == 1.5
    assert found.objective == pytest.approx(found.metrics["sample_delay"] + 0.5 * 2 * 1.5)
