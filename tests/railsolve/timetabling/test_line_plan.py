"""Line plans: the network that they give, and what is said of faulty ones."""

from itertools import product

import numpy as np
import pytest

from railsolve import InputError
from railsolve.problems.timetabling.problem import PROBLEM
from tests.conftest import ROOT
from tests.railsolve.timetabling.networks import checked, solved

TEMPLATE = ROOT / "templates/timetabling/line_plan.yaml"


@pytest.fixture
def plan(tmp_path):
    def load(text, **options):
        (tmp_path / "plan.yaml").write_text(text)
        return PROBLEM.load(tmp_path / "plan.yaml", PROBLEM.options(**options))

    return load


def allowed(network, times):
    return (network.durations(np.array(times)) <= network.activities.upper).all()


def two_trains(first, second, stops, more=""):
    return f"""
period: 30
headway: 2
{more}
lines:
  - {{name: P, stops: [A, B], drive: [{list(first)}], one_way: true}}
  - {{name: Q, stops: {stops}, drive: [{list(second)}], one_way: true}}
"""


@pytest.mark.parametrize(
    ("first", "second", "exact"),
    [
        ((5, 5), (5, 5), True),
        ((5, 5), (12, 12), True),
        ((12, 13), (5, 7), True),
        ((4, 10), (5, 9), False),
    ],
)
def test_headways_allow_just_the_times_without_overtaking(plan, first, second, exact):
    network = plan(two_trains(first, second, "[A, B]"))
    for one, other, gap in product(
        range(first[0], first[1] + 1), range(second[0], second[1] + 1), range(30)
    ):
        safe = 2 <= gap <= 28 and 2 <= gap + other - one <= 28
        possible = allowed(network, [0, one, gap, gap + other])
        assert possible == safe if exact else possible <= safe


@pytest.mark.parametrize(("first", "second"), [((5, 5), (7, 7)), ((5, 8), (6, 10))])
def test_a_single_track_holds_one_direction_at_a_time(plan, first, second):
    network = plan(two_trains(first, second, "[B, A]", "single_track: [[B, A]]"))
    for one, other, start in product(
        range(first[0], first[1] + 1), range(second[0], second[1] + 1), range(30)
    ):
        safe = one + 2 <= start and start + other + 2 <= 30
        assert allowed(network, [0, one, start, start + other]) == safe


def test_the_template_has_every_kind_and_keeps_its_fixed_departure(plan):
    network = plan(TEMPLATE.read_text())
    assert set(network.activities.kind) == {
        "drive",
        "wait",
        "sync",
        "turnaround",
        "change",
        "headway",
    }
    result = solved(network)
    times = result.solution.by_position(network)
    assert result.status == "optimal" and times[0] == 5
    assert checked(network, times + 1).violations == ["event 1 is fixed at 5, not 6"]


@pytest.mark.parametrize(
    ("drive", "frequency", "vehicles"), [(25, 1, 1), (26, 1, 2), (26, 4, 5), (9, 3, 2)]
)
def test_turns_need_the_fewest_vehicles(plan, drive, frequency, vehicles):
    line = f"{{name: L, stops: [A, B], drive: [{drive}], frequency: {frequency}}}"
    result = solved(plan(f"period: 60\nturn: 5\nturn_weight: 1\nlines: [{line}]"))
    assert result.metrics["vehicles"] == vehicles


def test_passengers_wait_for_the_first_run_of_a_frequent_line(plan):
    network = plan("""
period: 60
lines:
  - {name: P, stops: [A, B], drive: [10], one_way: true, departs: [0]}
  - {name: Q, stops: [B, C], drive: [10], one_way: true, departs: [40], frequency: 3}
transfers: [{at: B, from: P, to: Q, passengers: 6}]
""")
    result = solved(network)
    assert result.metrics["mean_transfer_wait"] == 7
    assert result.objective == 6 * (7 + 20)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("drive: [13, 10]", "drive: [13]", r"yaml:16: drive: has 1 times; give 2"),
        ("[9, 11]", "[11, 9]", r"yaml:11: .*swap them"),
        ("[9, 11]", "[9, 10, 11]", r"yaml:11: .*\[least, most\]"),
        ("[9, 11]", "9.5", r"yaml:11: .*integer"),
        ("name: RB2", "name: RE1", "given twice"),
        ("name: RB2", """name: 'R"2'""", "double quotes"),
        ("{Castle: [2", "{Castel: [2", "did you mean 'Castle'"),
        ("- [Castle, Elm]", "- [Avon, Elm]", r"yaml:21: single_track: no line runs"),
        ("to: RB2", "to: RB3", "did you mean 'RB2'"),
        ("going_to: Elm", "going_to: Avon", "in these directions"),
        ("minimum: 4", "maximum: 2", "below the minimum"),
        ("going_to: Elm", "maximum: 9", "runs once a period"),
        ("frequency: 2", "frequncy: 2", "did you mean 'frequency'"),
        ("drive: [13, 10]", "drive: [13, 30]", "plan.yaml: RB2 and RB2 cannot both pass"),
        ("Castle, Dale]", "Castle, Avon]", "comes twice"),
        (
            "transfers:",
            "demand: [{origin: Avn, destination: Elm, passengers: 1}]\ntransfers:",
            "'Avon'",
        ),
    ],
)
def test_faults_are_named_with_their_line(plan, old, new, message):
    with pytest.raises(InputError, match=message):
        plan(TEMPLATE.read_text().replace(old, new))
