"""The checker refuses each kind of broken plan, and the written files read back."""

import csv

import numpy as np
import pytest

from railsolve import InputError
from railsolve.problems.delay_management.problem import PROBLEM
from railsolve.problems.delay_management.solution import Disposition
from railsolve.problems.timetabling.solution import PeriodicTimetable
from tests.railsolve.delay_management.days import EXAMPLE, example, loaded, solved

PARAMS = PROBLEM.parameters(source_delays=EXAMPLE / "source_delays.csv")
BEST = [0, 540, 540, 960, 0, 0, 480, 420]
"""IC 1, R 3 and R 2, in seconds."""


def violations(instance, params, solution, seed=0):
    return " ".join(PROBLEM.check(instance, params, solution, seed).violations)


@pytest.mark.parametrize(
    ("event", "change", "complaint"),
    [
        (0, -1, "07:00 departure of IC 1 at Westport is 1 s too early"),
        (1, -1, "drive before the 07:20 arrival of IC 1 at Midfield is 1 s too short"),
        (2, -1, "stop before the 07:22 departure of IC 1 at Midfield is 1 s too short"),
        (3, -1, "the other order does not hold either"),
        (3, -480, "headway"),  # IC 1 would overtake between the stations.
    ],
)
def test_a_second_too_little_is_refused(event, change, complaint):
    assert violations(example(), PARAMS, Disposition(delays=[BEST])) == ""
    delays = [late + change * (at == event) for at, late in enumerate(BEST)]
    assert complaint in violations(example(), PARAMS, Disposition(delays=[delays]))


def test_no_event_of_an_optimal_plan_can_be_earlier(instances):
    instance, params = loaded(instances / "generated-region", span="3h"), PROBLEM.parameters()
    result, seen = solved(instance), set()
    links = instance.day.turns, instance.day.headways, instance.day.transfers
    for event in np.unique(np.concatenate([some.target for some in links])):
        delays = list(result.solution.delays[0])
        delays[event] -= 1
        verdict = PROBLEM.check(instance, params, Disposition(delays=[delays]), 0)
        assert verdict.violations or verdict.objective > result.objective
        seen |= {w for w in ("turn", "headway") if w in " ".join(verdict.violations)}
    assert seen == {"turn", "headway"}


def test_a_plan_for_other_delays_or_another_timetable_is_refused(instances):
    instance, params = loaded(instances / "generated-region"), PROBLEM.parameters()
    solution = solved(instance, method="no_wait").solution
    assert "other source delays" in violations(instance, params, solution, seed=1)
    assert "for each of" in violations(instance, params, Disposition(delays=[[0]]))
    network, computing = instance.network, PROBLEM.parameters(delay_weight=1)
    assert "lacks the periodic" in violations(instance, computing, solution)
    zeros = solution.model_copy(
        update={"timetable": PeriodicTimetable.of(network, 0 * network.times)}
    )
    assert "must last" in violations(instance, computing, zeros)
    assert "own counts" in violations(instance, params, zeros)


def test_a_delay_beyond_the_listed_headways_is_refused():
    instance = example(order_window=2)
    assert "order_window" in violations(instance, PARAMS, Disposition(delays=[BEST]))
    with pytest.raises(InputError, match="order_window"):
        solved(instance, **dict(PARAMS))


def test_the_decisions_read_as_a_dispatchers_list(tmp_path):
    PROBLEM.write(example(), PARAMS, solved(example(), **dict(PARAMS)).solution, tmp_path)
    assert (tmp_path / "decisions.csv").read_text().splitlines()[1:] == [
        "07:25,Midfield,go before,R 3,IC 1,0,",
        "07:34,Midfield,wait for,R 2,IC 1,8,40",
    ]
    calls = list(csv.reader((tmp_path / "disposition.csv").read_text().splitlines()))
    assert calls[2] == ["IC 1", "Midfield", "07:29", "07:31", "9", "9"]


def test_the_written_timetable_and_source_delays_read_back(instances, tmp_path):
    instance = loaded(instances / "generated-region")
    result = solved(instance, seed=3)
    PROBLEM.write(instance, PROBLEM.parameters(), result.solution, tmp_path)
    assert PROBLEM.read_solution(instance, tmp_path).delays == result.solution.delays
    again = solved(instance, source_delays=tmp_path / "source_delays.csv")
    assert again.solution.source_delays == result.solution.source_delays
    lines = (tmp_path / "disposition.csv").read_text().splitlines()
    (tmp_path / "disposition.csv").write_text("\n".join(lines[:-1]))
    with pytest.raises(InputError, match="no time for 1 events"):
        PROBLEM.read_solution(instance, tmp_path)
