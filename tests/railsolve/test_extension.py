"""`extend`, `highs` and `--write-model`, on a user's own problem."""

import json
from pathlib import Path

import highspy
import pytest

import railbench
from railsolve import InputError, find_problem, solve
from railsolve.errors import collect_notices
from railsolve.model_files import write_model
from railsolve.solving import judge_offer

FILE = Path(__file__).with_name("knapsack.py")
KNAPSACK = find_problem(FILE)
ITEMS = {"Zürich: a": (2, 3), "Zürich; a": (2, 4), "c": (3, 5), "d": (6, 11)}
HEAD = "import pyomo.environ as pyo\nfrom railsolve import *\n"
FEW = """
class Mine(Settings):
    most: int = parameter(2, "Items", ge=0)
    fee: float = parameter(0, "For each item")
def extend(model, instance, params):
    model.few = pyo.Constraint(expr=sum(model.take.values()) <= params.most)
    model.objective.expr -= params.fee * sum(model.take.values())
"""
CHECK = """
def check(instance, params, solution):
    count = len(solution["taken"])
    return Verdict(-params.fee * count, {"count": count}, ["too many"] * (count > params.most))
"""


@pytest.fixture
def mine(tmp_path):
    def written(text):
        (tmp_path / "mine.py").write_text(HEAD + text)
        return tmp_path / "mine.py"

    return written


def solved(**values):
    with collect_notices():
        return solve(KNAPSACK, ITEMS, KNAPSACK.parameters(**values))


def test_it_adds_constraints_costs_parameters_and_metrics_and_the_default_gives_way(mine):
    assert solved(method="mip").objective == 112
    few = solved(extend=mine(FEW + CHECK), fee=0.5)
    assert (few.status, few.objective, few.bound, few.message) == ("optimal", 110.5, 110.5, "")
    assert few.metrics == {"presolved": 1, "size": 6, "count": 1, "extension_cost": -0.5}
    assert solved(extend=mine(FEW + CHECK), most=3).objective == 112
    none = solved(extend=mine(FEW), most=0)
    assert (none.status, none.message) == ("infeasible", "the model has no solution with mine.py")


def test_what_is_not_checked_is_said_and_not_claimed(mine):
    bare = solved(extend=mine(FEW.rpartition("    model.objective")[0]))
    assert (bare.status, bare.objective, bare.bound) == ("optimal", 111, 111)
    assert "the extension is unchecked" in bare.message
    priced = solved(extend=mine(FEW), fee=1)
    assert (priced.status, priced.objective, priced.bound) == ("feasible", 111, None)
    assert "leaves out the costs that mine.py adds, with which it is 110" in priced.message


def test_its_check_can_refuse_a_plan_a_cost_and_an_offer(mine):
    idle = mine(FEW.replace("<= params.most", "<= 9") + CHECK)
    assert solved(extend=idle).violations == ["mine.py: too many"]
    params, offers = KNAPSACK.parameters(extend=idle), []
    offer = json.dumps({"solution": {"taken": list(ITEMS)[:3]}}).encode()
    assert judge_offer(KNAPSACK, ITEMS, params, offer, 0).status == "invalid"
    solve(KNAPSACK, ITEMS, params, on_offer=offers.append)
    assert offers == [], "it was offered before the model was extended"
    wrong = solved(extend=mine(FEW + CHECK.replace("-params.fee", "params.fee")), fee=1)
    assert "the method claims objective 110" in wrong.message


def test_a_method_that_cannot_obey_is_refused(mine, tmp_path):
    with pytest.raises(InputError, match=r"'greedy' does not solve the Pyomo model.* from mip"):
        solved(extend=mine(FEW), method="greedy")
    (own := tmp_path / "own.py").write_text(HEAD + "solve = lambda *_: Outcome({'taken': []})")
    with pytest.raises(InputError, match=r"gave no model to mine\.py"):
        solved(extend=mine(FEW), method=str(own))


EXTEND = "def extend(model, instance, params):\n    "


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (EXTEND + "model.take['e']", r"mine.py:4: KeyError: .*'e'"),
        (EXTEND + "model.c = pyo.Constraint([1],\n rule=lambda m, i: m.no)", r"mine.py:5: Attr"),
        (EXTEND + "return model.take['c'] <= 0", r"mine.py:3: extend returns something"),
        (EXTEND + "model.more = pyo.Objective(expr=model.take['c'])", r"model.objective.expr \+="),
        (EXTEND + "model.c = pyo.Constraint(expr=model.take['c'] ** 2 <= 0)", "linear models only"),
        (EXTEND + "pass\ndef check(*_): return []", r"mine.py:5: check should return"),
        (EXTEND + "pass\ndef check(*_): return Verdict(0, {'size': 1})", "has a metric 'size'"),
        (EXTEND + "pass\nclass P(Settings):\n    room: int = 1", "the name 'room' is taken"),
        ("def extend(model): pass", r"mine.py:3: TypeError"),
        ("def extend(:", r"mine.py:3: SyntaxError"),
        ("", "add a function extend"),
    ],
)
def test_an_error_names_the_line(mine, text, complaint):
    with pytest.raises(InputError, match=complaint):
        solved(extend=mine(text))


def test_it_cannot_change_the_instance_under_the_checker(mine):
    assert solved(extend=mine(EXTEND + "instance['d'] = (0, 99)")).objective == 112
    assert ITEMS["d"] == (6, 11)


def test_the_users_highs_options_go_over_the_methods():
    assert solved(method="mip", highs={"presolve": "off"}).metrics["presolved"] == 0
    assert solved(method="mip", highs={"mip_heuristic_effort": 1}).objective == 112
    for options, complaint in [
        ({"presolv": "off"}, "did you mean 'presolve'"),
        ({"presolve": "seldom"}, "its default is choose"),
        ({"mip_max_nodes": 1.5}, "does not take"),
        ({"threads": 2}, "limits.cpus"),
        ({"objective_bound": 0}, "untrue"),
        ({"log_file": "x"}, "about files"),
    ]:
        with pytest.raises(ValueError, match=complaint):
            KNAPSACK.parameters(highs=options)


def test_tasks_without_them_have_no_trace_of_them():
    assert KNAPSACK.parameters().model_dump() == {"method": "", "room": 7}


def optimum_of(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 0)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getInfo().objective_function_value


@pytest.mark.parametrize("name", ["model.lp", "model.mps"])
def test_highs_reads_the_written_model_back(name, mine, tmp_path):
    params = KNAPSACK.parameters(extend=mine(FEW), fee=1 / 3)
    write_model(KNAPSACK, ITEMS, params, tmp_path / name)
    assert optimum_of(tmp_path / name) == pytest.approx(111 - 1 / 3, rel=1e-12)
    assert "take(Zurich_a)" in (tmp_path / name).read_text()
    with pytest.raises(InputError, match="solves 1; choose"):
        write_model(KNAPSACK, ITEMS, params, tmp_path / name, step=2)


def test_the_commands_take_it(mine, tmp_path):
    (items := tmp_path / "items.json").write_text(json.dumps(ITEMS))
    out, file = tmp_path / "out", mine(FEW + CHECK)
    plain = railbench.solve(FILE, items, out=out, write_model=tmp_path / "model.lp")
    assert (plain["objective"], optimum_of(tmp_path / "model.lp")) == (103, 112)
    verdict = railbench.check(FILE, items, out, extend=file, most=0)
    assert verdict["violations"] == ["mine.py: too many"]
    with pytest.raises(InputError, match=r"argument most: most: .* greater than or equal to 0"):
        railbench.solve(FILE, items, extend=file, most=-1)
    with pytest.raises(InputError, match="unknown parameter 'most'"):
        railbench.solve(FILE, items, most=1)
