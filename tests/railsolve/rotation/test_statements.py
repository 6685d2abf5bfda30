"""The Pyomo statements: equal to the arrays, and open to extensions."""

import highspy
import numpy as np
import pytest
from scipy import sparse

from railsolve import InputError, Run, solve
from railsolve.highs import HighsModel
from railsolve.model_files import write_model
from railsolve.problems.rotation.methods.pricing import all_hyperarcs
from railsolve.problems.rotation.model.hyperarcs import columns, hypernode_columns
from railsolve.problems.rotation.model.hypergraph import build
from railsolve.problems.rotation.model.statement import hyperflow_model
from railsolve.problems.rotation.parameters import Options
from railsolve.problems.rotation.problem import PROBLEM
from railsolve.problems.rotation.read.generator import Recipe, generate
from tests.railsolve.rotation.cases import (
    crossing,
    parameters,
    random_week,
    shuttle,
    solved,
    week,
    with_half_pairs,
)


@pytest.mark.parametrize("seed", range(8))
def test_the_weekly_statement_has_the_rows_that_column_generation_works_with(seed):
    graph = build(random_week(seed, trains=(3, 2, 2), limits=True), parameters())
    keys = np.unique(all_hyperarcs(graph))
    model = hyperflow_model(graph, keys)
    held = HighsModel(model, Run(), log=False)
    lp = held.highs.getLp()
    matrix = sparse.csc_array((lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_))
    stated = matrix[:, held.columns([*model.y.values(), *model.x.values()])].toarray()
    fast = sparse.hstack([hypernode_columns(graph), columns(graph, keys)[0]]).toarray()

    flow = [*model.covering.values(), *model.out_flow.values(), *model.in_flow.values()]
    assert (stated[held.rows(flow)] == fast[: graph.flow_rows]).all()
    # The arrays hold services only in sum, and scale each row as they like.
    due = graph.tables.capacities.intervals["row"]
    limited = np.delete(fast[graph.flow_rows :], due, axis=0)
    rows = [*model.vehicles.values(), *model.workshops.values(), *model.parking.values()]

    def directions(rows):
        return sorted(np.round(row / row.max(), 9).tolist() for row in rows if row.any())

    assert np.allclose(directions(stated[held.rows(rows)]), directions(limited))


@pytest.fixture
def days(instances):
    return PROBLEM.load(instances.parent / "templates/rotation/dated", Options())


def extension(folder, *body, check="Verdict()"):
    lines = ["import pyomo.environ as pyo", "from railsolve import Verdict"]
    lines += ["def extend(model, instance, params):", *(f"    {line}" for line in body)]
    lines += ["def check(instance, params, solution):", f"    return {check}"]
    (path := folder / "mine.py").write_text("\n".join(lines))
    return path


def test_a_forbidden_turn_costs_a_vehicle_even_with_vehicles_first(tmp_path):
    mine = extension(
        tmp_path,
        "for a in model.A:",
        "    if (a[0], a[3]) == ('out Mon', 'back Mon'): model.x[a].fix(0)",
    )
    result = solved(week(shuttle(), has_fleet=False), extend=mine)
    assert (result.status, result.metrics["vehicles"]) == ("optimal", 2)
    with pytest.raises(InputError, match="cannot obey mine"):
        solved(week(shuttle()), extend=mine, method="coarse_to_fine")


def test_a_week_takes_a_cost_on_its_connections(tmp_path):
    mine = extension(
        tmp_path,
        "night = [model.x[c.hyperarc] for c in model.connections if 'back' in c.moves[0][0][0]]",
        "model.objective.expr += 3 * sum(night)",
        check="Verdict(3 * sum('back' in c.from_trip for c in solution.connections))",
    )
    result = solved(week(shuttle()), extend=mine)
    assert (result.status, result.objective) == ("optimal", pytest.approx(50_021))


def test_a_week_too_large_to_extend_is_refused_unless_the_user_insists(tmp_path):
    large, mine = generate(Recipe(trips=800)), extension(tmp_path, "pass")
    with pytest.raises(InputError, match=r"more than 500,000 are not practical.*max_hyperarcs=\d+"):
        solved(large, extend=mine)
    PROBLEM.validate(large, parameters(method="ip", extend=mine, max_hyperarcs=10**6))


def test_an_extended_model_starts_from_a_plan(days, tmp_path):
    mine, no_search = extension(tmp_path, "pass"), {"mip_max_nodes": 0, "presolve": "off"}
    for instance in (days, with_half_pairs(20)):
        offers, params = [], parameters(extend=mine, highs=no_search)
        assert solve(PROBLEM, instance, params, on_offer=offers.append).verified and offers


def test_days_take_a_rule_and_a_reward_by_name(days, tmp_path):
    mine = extension(
        tmp_path,
        "model.mine = pyo.Constraint(expr=model.does['U3', 'trip 203/Mon'] == 0)",
        "model.objective.expr -= 10**6 * model.used['U3']",
        check="Verdict(-(10**6) * bool(solution.duties['U3'].trips))",
    )
    result = solved(days, extend=mine)
    assert result.status == "optimal" and result.objective < 0
    trips = result.solution.duties["U3"].trips
    assert trips and "203/Mon" not in trips


def test_an_impossible_rule_is_not_blamed_on_the_slots(days, tmp_path):
    mine = extension(tmp_path, "model.mine = pyo.Constraint(expr=sum(model.used.values()) <= 1)")
    result = solved(days, extend=mine)
    assert result.status == "infeasible" and "slots" not in result.message


@pytest.mark.parametrize("ending", ["lp", "mps"])
def test_written_models_have_names_and_the_optimum(days, tmp_path, ending):
    for instance, name in ((crossing(), "covering(early_Mon)"), (days, "used(U1)")):
        write_model(PROBLEM, instance, parameters(), path := tmp_path / f"model.{ending}")
        assert name in path.read_text()
        highs = highspy.Highs()
        highs.readModel(str(path))
        highs.run()
        assert highs.getObjectiveValue() == pytest.approx(solved(instance, gap=0).objective)
