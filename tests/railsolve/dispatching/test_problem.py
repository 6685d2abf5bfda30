import gzip
import json

import numpy as np
import pytest

import railbench
from railsolve import InputError
from railsolve.problems.dispatching.instance import Cost, Instance, Operation, Use, entry_delays
from railsolve.problems.dispatching.problem import PROBLEM
from railsolve.problems.dispatching.read.generator import Recipe, generate
from railsolve.problems.dispatching.solution import Dispatch, Event
from tests.railsolve.dispatching.cases import solved


def crossing(release=0):
    def train(first, second):
        return (
            Operation((1,), start_ub=0),
            Operation((2,), 5, resources=(Use(first, release), Use(first))),
            Operation((3,), 5, 3, resources=(Use(second),)),
            Operation(()),
        )

    costs = Cost("op_delay", 0, 3, 10, 1, 7), Cost("op_delay", 1, 3, 15, 2)
    return Instance((train("a", "b"), train("b", "a")), costs)


def verdict(instance, rows, value=17):
    events = [Event(time=time, train=train, operation=op) for time, train, op in rows]
    plan = Dispatch(objective_value=value, events=events)
    return PROBLEM.check(instance, PROBLEM.parameters(), plan, 0)


ENTER = [(0, 0, 0), (0, 1, 0)]
FIRST, SECOND = [(0, 0, 1), (5, 0, 2), (10, 0, 3)], [(10, 1, 1), (15, 1, 2), (20, 1, 3)]
SWAP = [(0, 0, 1), (0, 1, 1), (5, 0, 2), (5, 1, 2), (10, 0, 3), (10, 1, 3)]


def test_the_checker_prices_seconds_and_the_threshold_itself():
    found = verdict(crossing(), ENTER + FIRST + SECOND)
    assert (found.objective, list(found.violations)) == (7 + 2 * 5, [])
    figures = [found.metrics[name] for name in ("late_trains", "waits", "waiting_time")]
    assert figures == [1, 1, 10 / 60]
    assert verdict(crossing(), ENTER + FIRST + SECOND, 16).violations == [
        "objective_value is 16, but the events cost 17"
    ]


@pytest.mark.parametrize(
    ("release", "rows", "message"),
    [
        (0, ENTER + SWAP, "train 0, operation 2 takes resource b at 5, while train 1, operation 1"),
        (0, [*ENTER, *FIRST[:2], SECOND[0], FIRST[2], *SECOND[1:]], "operation 2 still holds it"),
        (11, ENTER + FIRST + SECOND, "a at 15, but train 0, operation 1 releases it only at 16"),
        (0, ENTER + FIRST + SECOND[::2], "train 1, operation 3 is no successor of operation 1"),
        (0, ENTER + FIRST + SECOND[:2], "train 1, operation 2 is the train's last event, but not"),
        (0, ENTER[:1] + FIRST + SECOND, "train 1, operation 1 is the train's first event, but"),
        (0, ENTER[:1] + FIRST, "train 1 has no events"),
        (0, ENTER + SECOND + FIRST, "starts at 0, but is listed after an event at 20"),
        (0, [*ENTER, (0, 0, 1), (4, 0, 2)], "starts at 4, but operation 1 lasts until 5"),
        (0, [*ENTER, (0, 0, 1), (2, 0, 2)], "starts at 2, before its earliest start 3"),
        (0, [(1, 0, 0)], "starts at 1, after its latest start 0"),
        (0, [(0, -1, 0)], "train -1, operation 0 is not in the instance"),
    ],
)
def test_the_checker_names_what_is_wrong(release, rows, message):
    assert message in verdict(crossing(release), rows).violations[0]


def test_what_is_written_is_a_library_problem_with_its_solution(tmp_path):
    (out := tmp_path / "plan").mkdir()
    instance = generate(Recipe(generator="single-track", trains_each_way=2))
    result = solved(instance, method="fcfs", entry_delay=5)
    PROBLEM.write(instance, PROBLEM.parameters(), result.solution, out)
    written = json.loads((out / "displib_solution.json").read_text())
    assert list(written) == ["objective_value", "events"]
    for name in ("problem", "solution"):
        packed = gzip.compress((out / f"displib_{name}.json").read_bytes())
        (tmp_path / f"{name}.json.gz").write_bytes(packed)
    for files in (out.glob("displib_*"), tmp_path.glob("*.gz")):
        problem, solution = sorted(files)
        checked = railbench.check("dispatching", problem, solution)
        assert checked["verified"] and checked["objective"] == result.objective
        assert railbench.inspect(problem)["counts"]["trains"] == 4


@pytest.mark.parametrize(
    ("trains", "costs", "message"),
    [
        ("[]", "", "trains: is empty"),
        ("[[]]", "", r"trains\[0\]: is empty"),
        ('[[{"successors": [0]}]]', "", r"\[0\]\[0\].successors: 0 is no later operation"),
        ('[[{"successors": []}, {"successors": []}]]', "", "is a second exit"),
        ('[[{"successors": [2]}, {"successors": [2]}, {"successors": []}]]', "", "second entry"),
        ('[[{"successors": [], "start_lb": 1.5}]]', "", r"\[0\]\[0\].start_lb: should be a valid"),
        ('[[{"successors": [], "min_duration": -1}]]', "", "min_duration: should be greater"),
        ('[[{"successors": [], "start_up": 1}]]', "", "start_up: unknown name"),
        ('[[{"successors": [], "successors": []}]]', "", "has 'successors' twice"),
        ('[[{"successors": []}]]', '{"type": "op_delay", "train": 0, "operation": 1}', "no train"),
        ("[[", "", "is not JSON"),
    ],
)
def test_a_faulty_problem_is_refused_with_its_place(trains, costs, message, tmp_path):
    (path := tmp_path / "bad.json").write_text(f'{{"trains": {trains}, "objective": [{costs}]}}')
    with pytest.raises(InputError, match=f"bad.json: .*{message}"):
        PROBLEM.load(path, PROBLEM.options())


def test_entry_delays_have_their_mean_and_correlation():
    def drawn(rho):
        params = PROBLEM.parameters(entry_delay="5min", rho=rho)
        return np.array([entry_delays(crossing(), params, seed) for seed in range(2000)])

    for rho in (0, 0.6, 1):
        assert drawn(rho).mean() == pytest.approx(300, rel=0.08)
        assert np.corrcoef(drawn(rho).T)[0, 1] == pytest.approx(rho, abs=0.08)


def test_a_train_enters_late_by_its_delay():
    instance = generate(Recipe(generator="single-track", trains_each_way=1, interval="24h"))
    plan = solved(instance, method="fcfs", entry_delay=10).solution
    entered = [event.time for event in plan.events if event.operation == 1]
    assert all(plan.entry_delays)
    assert entered == [6 * 3600 + plan.entry_delays[0], 12 * 3600 + plan.entry_delays[1]]


@pytest.mark.parametrize("loops", [3, 40])
def test_the_picture_marks_the_waits(loops):
    instance = generate(Recipe(generator="single-track", loops=loops, trains_each_way=2))
    result = solved(instance, method="fcfs")
    figure = PROBLEM.figures(instance, PROBLEM.parameters(), result.solution)["occupation"]
    marked = sum(figure.data[-1].x[1::3]) - sum(figure.data[-1].x[::3])
    assert len(figure.layout.yaxis.ticktext) == min(60, 3 * loops + 1)
    if loops == 3:
        assert marked == pytest.approx(result.metrics["waiting_time"])
    assert marked >= 1
