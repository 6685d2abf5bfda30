import grimp
import pytest

from railsolve.catalogue import modules_of, problem_names
from railsolve.sources import reach

FILES = ["a/__init__", "a/b", "a/c", "a/d/__init__", "a/d/e", "f", "g"]
EVERYTHING = {"a", "a.b", "a.c", "a.d", "a.d.e"}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("import f, os", {"f"}),
        ("from .. import b", {"a.b"}),
        ("from ..c import name", {"a.c"}),
        ("class K:\n def m():\n  try: pass\n  except E: import g", {"g"}),
        ("match x:\n case 1: from a import (\n b, # )\n c)", {"a.b", "a.c"}),
        ("importlib.import_module('f')", {"f"}),
        ("__import__('g')", {"g"}),
        ("import_module('..b', __package__)", {"a.b"}),
        ("import_module('.c', 'a')", {"a.c"}),
        ("import_module(f'a.{name}')", EVERYTHING),
        ("METHODS = {'x': 'a.b:solve'}\nimport_module(METHODS[x])", {"a.b"}),
        ("'import f'  # import g", set()),
    ],
)
def test_each_way_to_import_is_seen(tmp_path, text, expected):
    for name in FILES:
        (file := tmp_path / f"{name}.py").parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text if name == "a/d/e" else "")
    assert set(reach(["a.d.e"], lambda top: tmp_path)) == {"a", "a.d", "a.d.e"} | expected


def test_a_problem_reaches_what_an_import_graph_says_and_not_every_problem():
    graph = grimp.build_graph("railsolve", cache_dir=None)
    starts = {modules_of(name)[0] for name in problem_names()}
    for start in starts:
        reached = set(reach([start]))
        assert graph.find_upstream_modules(start) <= reached
        assert len(reached & starts) <= 3


def test_a_former_name_and_a_problem_by_name_are_followed(tmp_path):
    assert "railsolve.railway.timetable" in reach(["railsolve.timetable"])
    (tmp_path / "mine.py").write_text("railsolve.find_problem('rotation')")
    roots = {"mine": tmp_path, "railsolve": reach(["railsolve"])["railsolve"].path.parent.parent}
    assert "railsolve.problems.rotation.problem" in reach(["mine"], roots.get)
