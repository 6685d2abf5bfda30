"""Every Pyomo model can be read, extended and written, and the worked extensions work."""

import re
from dataclasses import replace

import pyomo.environ as pyo
import pytest

from railbench.bundled import locate
from railsolve import Run, find_problem, solve
from railsolve.catalogue import problem_names
from railsolve.errors import collect_notices
from railsolve.model_files import write_model
from railsolve.problems.supplements.instance import Restriction
from railsolve.solving import check
from tests.conftest import ROOT
from tests.railsolve.rescheduling.cases import blockage, fork, laid
from tests.railsolve.test_extension import optimum_of
from tests.test_docs import blocks

TEMPLATES = ROOT / "templates"
LATE = {"source_delays": TEMPLATES / "delay_management/source_delays.csv"}
TRANSFERS = {"transfers": TEMPLATES / "delay_management/transfers.csv"}
CASES = {
    "supplements": ("supplements/instance.yaml", {}, {"scenarios": 50, "test_scenarios": 100}),
    "delay-management": ("delay_management/timetable.csv", TRANSFERS, LATE),
    "circulation": ("circulation", {}, {}),
    "rescheduling": ("rescheduling", {}, {"method": "offline"}),
    "passengers": ("passengers", {}, {"method": "no_feedback", "weights": {"delay_minute": 0}}),
    "rotation": ("rotation/week.yaml", {}, {"method": "ip", "vehicles_first": False}),
    "timetabling": ("timetabling/line_plan.yaml", {}, {"method": "mip"}),
    "dispatching": ("single-track-small", {}, {"method": "mip"}),
}
"""A small instance with its options, and parameters under which one model is solved exactly."""
DEARER = """
import pyomo.environ as pyo
from railsolve import Verdict
def extend(model, instance, params):
    model.mine = pyo.Var(bounds=(0, 9), domain=pyo.Integers)
    model.at_least = pyo.Constraint(expr=model.mine >= 1.5)
    model.objective.expr += 0.25 * model.mine - 1
def check(instance, params, solution):
    return Verdict(-0.5)
"""
OPTIMISING = [name for name in problem_names() if name != "delays"]


def case(name, **values):
    problem, (path, options, given) = find_problem(name), CASES[name]
    with collect_notices():
        instance = problem.load(locate("instances", path, TEMPLATES), problem.options(**options))
    return problem, instance, problem.parameters(**given | values)


def solved(name, **values):
    with collect_notices():
        return solve(*case(name, **values))


@pytest.mark.parametrize("name", OPTIMISING)
def test_an_extension_moves_the_optimum_by_its_cost_and_so_does_the_file(name, tmp_path):
    (mine := tmp_path / "mine.py").write_text(DEARER)
    best = solved(name).objective
    extended = solved(name, extend=mine)
    assert extended.verified, extended.message
    assert extended.objective == pytest.approx(best - 0.5, rel=1e-4, abs=1e-4)
    for file in (tmp_path / "model.lp", tmp_path / "model.mps"):
        with collect_notices():
            write_model(*case(name, extend=mine), file)
        assert optimum_of(file) == pytest.approx(extended.objective, rel=1e-6)


@pytest.mark.parametrize("name", OPTIMISING)
@pytest.mark.parametrize("time_limit", [0, 60])
def test_no_method_gets_round_an_extension_that_allows_nothing(name, time_limit, tmp_path):
    (mine := tmp_path / "mine.py").write_text(DEARER.replace("1.5", "10"))
    for method in find_problem(name).extendable:
        offers, given = [], case(name, extend=mine, method=method)
        with collect_notices():
            result = solve(*given, time_limit=time_limit, on_offer=offers.append)
        assert (result.solution, offers) == (None, []), method
        assert result.status in ("infeasible", "no_solution")


@pytest.mark.parametrize("name", OPTIMISING)
def test_the_page_names_each_part_of_the_model(name):
    (problem, instance, params), run, models = case(name), Run(), []

    def seen(model, instance):
        models.append(model)
        raise StopIteration

    run._on_model = seen
    method = params.method or problem.extendable[0]
    with collect_notices(), pytest.raises(StopIteration):
        problem.methods[method](instance, params.model_copy(update={"method": method}), run)
    parts = {part.name for part in models[0].component_objects((pyo.Var, pyo.Constraint))}
    # These two use the model of `circulation`, and their pages refer to it.
    pages = [name, *["circulation"] * (name in ("rescheduling", "passengers"))]
    text = "".join((ROOT / f"docs/problems/{page}.md").read_text() for page in pages)
    assert parts - set(re.findall(r"`(\w+)`", text)) == set()


def worked(name, file, **values):
    """With the extension, and its check's verdict on the plan that is made without it."""
    plain = solved(name, **values)
    given = case(name, extend=TEMPLATES / "extensions" / file, **values)
    with collect_notices():
        return plain, solve(*given), check(*given, plain.solution, 0)


def test_a_guaranteed_connection():
    plain, kept, verdict = worked("delay-management", "guaranteed_connection.py", missed_delay=5)
    assert (plain.objective, kept.objective, kept.status) == (26 + 5 + 8, 26 + 15 + 8, "optimal")
    assert (kept.metrics["missed_connections"], kept.metrics["guaranteed_wait"]) == (0, 8)
    assert "does not wait for IC 1" in verdict.violations[0]


def test_a_least_supplement_equals_the_same_as_a_restriction():
    plain, slow, verdict = worked("supplements", "section_supplement.py")
    problem, instance, params = case("supplements")
    restricted = replace(
        instance, restrictions=(*instance.restrictions, Restriction("", {3: 1}, 2))
    )
    assert slow.objective == pytest.approx(solve(problem, restricted, params).objective, rel=1e-4)
    assert (slow.status, slow.metrics["section_supplement"]) == ("optimal", pytest.approx(2))
    assert slow.objective > plain.objective
    assert "IC 1 has" in verdict.violations[0]


def test_a_cap_on_shunting_holds_over_all_steps():
    day, cap = laid(fork(), blockage("BC", (12, 14.5))), TEMPLATES / "extensions/shunting_cap.py"
    problem = find_problem("rescheduling")
    given = [
        problem.parameters(extend=cap, station="C", most=most, update="3h") for most in (99, 1)
    ]
    free, capped = (solve(problem, day, params) for params in given)
    assert free.metrics["shunting_at_station"] > 1 >= capped.metrics["shunting_at_station"]
    assert capped.objective > free.objective
    assert capped.metrics["steps"] > 1
    assert "C shunts" in check(problem, day, given[1], free.solution, 0).violations[0]


def extension(folder, *lines):
    (folder / "mine.py").write_text("\n    ".join(["def extend(model, instance, params):", *lines]))
    return folder / "mine.py"


@pytest.mark.parametrize("name", ["circulation", "rescheduling"])
@pytest.mark.parametrize("how", ["fix(0)", "setub(0)"])
def test_a_fixed_variable_or_a_bound_holds_as_a_constraint_does(name, how, tmp_path):
    plan, trip = solved(name).solution, "106"

    def composition(plan):
        units = [(t.position, d.type) for d in plan.duties for t in d.tasks if t.trip == trip]
        return "+".join(kind for _, kind in sorted(units))

    x = f"model.X[{trip!r}, {composition(plan)!r}]"
    bounded = solved(name, extend=extension(tmp_path, f"{x}.{how}"))
    rule = ["import pyomo.environ as pyo", f"model.mine = pyo.Constraint(expr={x} <= 0)"]
    assert bounded.objective == pytest.approx(
        solved(name, extend=extension(tmp_path, *rule)).objective
    )
    assert composition(bounded.solution) != composition(plan)


def test_a_delay_between_whole_seconds_is_rounded_the_way_that_obeys(tmp_path):
    result = solved("delay-management", extend=extension(tmp_path, "model.y[0].setlb(0.51 / 60)"))
    assert (result.status, result.solution.delays[0][0]) == ("optimal", 1)


def test_a_transfer_that_the_model_misses_is_missed(tmp_path):
    mine = extension(tmp_path, "model.z[0].fix(1)")
    result = solved(
        "delay-management", extend=mine, source_delays=None, short_delays=0, long_delays=0
    )
    assert (result.status, result.metrics["missed_connections"]) == ("optimal", 1)


def test_the_manuals_extension_prices_what_it_checks(tmp_path):
    (text,) = (b for b in blocks(ROOT / "docs/extending.md", "python") if "def extend" in b)
    (mine := tmp_path / "mine.py").write_text(text)
    result = solved("circulation", extend=mine, fee=7)
    assert result.status == "optimal"
    assert result.metrics["extension_cost"] == 7 * result.metrics["units_at_depot"] > 0
