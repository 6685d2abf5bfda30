"""Duties, on the example of Figures 3.3, 3.4 and 3.13 to 3.15 in Nielsen's thesis."""

from dataclasses import replace

import pytest

from railsolve.problems.circulation.instance import with_existing
from railsolve.problems.circulation.methods.duties.graph import Chain, fundamental_duties
from railsolve.problems.circulation.methods.duties.path import candidate_paths
from railsolve.problems.circulation.methods.solver import CirculationModel
from railsolve.problems.circulation.parameters import CirculationParameters
from railsolve.run import Run
from tests.railsolve.circulation.cases import build, link, plan, solved, trip

FUNDAMENTAL = {
    1: "1AB:1 1BC:1 1CD:1",
    2: "1AB:2 1BC:2",
    3: "2DC:1 2CB:2 2BA:2",
    4: "2DC:2 2CB:3",
    5: "2CB:1 2BA:1",
    6: "3AB:1 3BC:2 3CD:2",
    7: "3BC:1 3CD:1",
}
COMPOSITIONS = {"1AB": "ss", "1BC": "ss", "1CD": "s", "2DC": "sl", "2CB": "ssl", "2BA": "ss"}
COMPOSITIONS |= {"3AB": "s", "3BC": "ls", "3CD": "ls"}


def example():
    times = [600, 660, 720, 730, 790, 850, 960, 1020, 1080]
    trips = [trip(name, name[1], name[2], at) for name, at in zip(COMPOSITIONS, times, strict=True)]
    names = list(COMPOSITIONS)
    return build(
        trips,
        [link(names[at], names[at + 1]) for at in (0, 1, 3, 4, 6, 7)],
        morning={("A", "s"): 2, ("D", "s"): 1, ("D", "l"): 1},
        evening={("A", "s"): 1, ("D", "s"): 2, ("D", "l"): 1},
        fixed={name: tuple(units) for name, units in COMPOSITIONS.items()},
    )


def duties(**paths):
    starts = {1: "A", 2: "A", 3: "D", 4: "D"}
    return plan(
        *(
            f"{unit} {starts[path[0]]} {' '.join(FUNDAMENTAL[at] for at in path)}"
            for unit, path in paths.items()
        )
    )


@pytest.fixture(scope="module")
def graph():
    _, circulation = CirculationModel(example(), CirculationParameters(), Run()).solve()
    pieces, _ = fundamental_duties(example(), circulation)
    number = {tasks: at for at, tasks in FUNDAMENTAL.items()}
    return pieces, [number[" ".join(f"{t}:{k + 1}" for t, k in piece.tasks)] for piece in pieces]


def test_the_seven_fundamental_duties_and_their_graph(graph):
    pieces, numbers = graph
    assert sorted(numbers) == list(FUNDAMENTAL)
    named = list(zip(numbers, pieces, strict=True))
    arcs = {(u, v) for u, first in named for v, second in named if first.can_precede(second)}
    assert arcs == {(2, 5), (5, 6), (3, 6), (4, 7)}


def test_the_twelve_paths(graph):
    pieces, numbers = graph
    paths = set()
    for name in "sl":
        found, complete = candidate_paths(pieces, {}, [Chain(name, at, ()) for at in "ABCD"], 100)
        assert complete
        paths |= {"".join(str(numbers[at]) for at in path.pieces) for path in found if path.pieces}
    assert paths == {"1", "2", "25", "256", "3", "36", "4", "47", "5", "56", "6", "7"}


@pytest.mark.parametrize("model", ["flow", "path"])
@pytest.mark.parametrize(
    "existing",
    [
        duties(s1=[1], s2=[2, 5, 6], s3=[3], l1=[4, 7]),
        duties(s1=[1], s2=[2, 5], s3=[3, 6], l1=[4, 7]),
    ],
)
def test_either_path_cover_is_found_again(model, existing):
    result = solved(with_existing(example(), existing), duties=model, evening="fixed")
    assert result.solution.duties == existing.duties
    assert result.metrics["duty_similarity"] == pytest.approx(1)


def test_the_path_model_keeps_whole_duties_where_the_flow_model_sees_no_difference():
    first = [trip("a", "A", "B", 0), trip("b", "C", "B", 10)]
    last = [trip("c", "B", "A", 300), trip("d", "B", "C", 200)]
    between = [trip("x", "B", "B", 100), trip("y", "B", "B", 110)]
    old = with_existing(build(first + between + last), plan("s1 A a:1 x:1 c:1", "s2 C b:1 y:1 d:1"))
    new = replace(build(first + last), existing=old.existing, morning=old.morning)
    assert solved(new, duties="flow").metrics["duty_similarity"] < 0.5
    result = solved(new, duties="path")
    assert result.solution.duties == plan("s1 A a:1 c:1", "s2 C b:1 d:1").duties
    assert result.metrics["duty_similarity"] == pytest.approx(0.1 + 0.9 * 100 / 150)
    other = solved(new, duties="path", similarity_start=0.2, similarity_end=0.3)
    assert other.metrics["duty_similarity"] == pytest.approx(0.5 + 0.5 * 100 / 150)


def test_too_many_paths_are_narrowed_and_said_to_be(graph):
    pieces = [replace(graph[0][0], destination="A", needed=at, released=at + 1) for at in range(30)]
    flow = [Chain("s", "A", tuple(range(0, 30, 2))), Chain("s", "A", tuple(range(1, 30, 2)))]
    paths, complete = candidate_paths(pieces, {}, flow, 1000)
    assert not complete
    assert set(flow) <= set(paths)
    assert len(paths) <= 1000
