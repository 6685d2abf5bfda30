"""DISPLIB's own problems, solutions and test cases."""

import csv

import pytest

from railsolve.problems.dispatching.problem import PROBLEM
from tests.railsolve.dispatching.cases import solved


@pytest.fixture
def displib(shared_data):
    return shared_data / "displib"


def known(displib):
    with (displib / "best_known.csv").open() as file:
        return {row["instance"]: row for row in csv.DictReader(file)}


def loaded(path):
    return PROBLEM.load(path, PROBLEM.options())


def test_the_checker_gives_every_library_solution_its_value(displib):
    assert len(known(displib)) == 57
    for name, row in known(displib).items():
        instance = loaded(displib / f"problems/{name}.json.gz")
        plan = PROBLEM.read_solution(instance, displib / f"solutions/{name}.json.gz")
        verdict = PROBLEM.check(instance, PROBLEM.parameters(), plan, 0)
        assert verdict.objective == int(row["library_2025"]), name


@pytest.mark.parametrize(
    ("name", "value"),
    {
        "swapping1": 30,
        "swapping2": 15,
        "headway1": 34,
        "infeasible1": None,
        "infeasible2": None,
    }.items(),
)
def test_the_cases_of_the_specification(displib, name, value):
    instance = loaded(displib / f"testing/displib_testinstances_{name}.json")
    proved = solved(instance, method="mip", iterations=0)
    assert (proved.status, proved.objective) == ("optimal" if value else "infeasible", value)
    assert solved(instance).objective == value
    if value:
        path = displib / f"testing/displib_solution_testinstances_{name}.json"
        plan = PROBLEM.read_solution(instance, path)
        assert PROBLEM.check(instance, PROBLEM.parameters(), plan, 0).objective == value


@pytest.mark.parametrize(
    ("name", "within"),
    {"smi_headway_11": 0.05, "nor2_1": 0.02, "swi_3": 0, "wab_small_13": 0.6}.items(),
)
def test_a_short_search_comes_near_the_best_known(displib, name, within):
    result = solved(loaded(displib / f"problems/{name}.json.gz"), iterations=10_000)
    row = known(displib)[name]
    assert result.bound <= int(row["lower_bound"]) <= result.objective
    assert result.objective <= (1 + within) * int(row["best_known"])


def test_the_records_are_below_the_best_known(displib, pytestconfig):
    records = sorted(pytestconfig.rootpath.glob("benchmarks/records/*.json.gz"))
    assert records
    for path in records:
        instance = loaded(displib / "problems" / path.name)
        plan = PROBLEM.read_solution(instance, path)
        verdict = PROBLEM.check(instance, PROBLEM.parameters(), plan, 0)
        assert verdict.objective < int(known(displib)[path.name.split(".")[0]]["best_known"])
