"""An extension's own parameters in sweeps and searches, on Ray."""

import json

import pytest

import railbench
from railsolve import InputError
from tests.railsolve.test_extension import CHECK, FEW, FILE, HEAD, ITEMS

pytestmark = pytest.mark.usefixtures("ray")


def experiment(project, text):
    (project.folder / "items.json").write_text(json.dumps(ITEMS))
    (project.folder / "mine.py").write_text(HEAD + FEW + CHECK)
    (project.folder / "study.yaml").write_text(f"problem: {FILE}\ninstances: items.json\n{text}")
    return "study.yaml"


@pytest.mark.drill
def test_it_is_swept_keyed_by_content_and_reproduced(project):
    grid = "grid: {extend: [null, mine.py], most: [2, 3], highs.presolve: [on, off]}"
    study = experiment(project, grid + "\ncolumns: [count]")
    rows = railbench.run(study)
    found = sorted(zip(rows.method, rows.objective, strict=True))
    assert found == [("greedy", 103)] * 2 + [("mip", 111)] * 2 + [("mip", 112)] * 2
    extended = rows[rows.method == "mip"]
    assert list(extended.presolved) == [each == "on" for each in extended["highs.presolve"]]

    (project.folder / "mine.py").write_text(HEAD + FEW.replace("<= params.most", "<= 1") + CHECK)
    assert railbench.run(study, dry_run=True).cached[0] == 2
    assert railbench.reproduce(extended.key[extended.objective.idxmax()])["agrees"]
    with pytest.raises(InputError, match=r"argument method: the method 'greedy' does not solve"):
        railbench.run(study, method="greedy")


def test_its_parameters_are_searched_for_its_metrics(project):
    search = "search: {space: {most: {from: 1, to: 3}}, trials: 3, maximize: count}"
    rows = railbench.run(experiment(project, "params: {extend: mine.py}\n" + search))
    assert dict(zip(rows.most, rows["count"], strict=True)) == {1: 1, 2: 1, 3: 3}
