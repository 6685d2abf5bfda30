import pytest

import railbench
from railbench.workspace.folder import Workspace
from railsolve import InputError

pytestmark = pytest.mark.usefixtures("ray")
STORED = ("results/*/*", "files/*/*", "studies/*", "mlartifacts/*/*")


def stored(project):
    return {path for pattern in STORED for path in project.workspace.glob(pattern)}


def test_it_frees_exactly_what_nothing_else_needs(project):
    kept = railbench.run(project.experiment("grid: {x: [1, 2]}", "kept"))
    before = stored(project)
    project.write("three.txt", "3")
    search = "search: {trials: 3, space: {x: [1, 2, 7]}, minimize: near}"
    railbench.search(project.experiment(search, instances="[two.txt, three.txt]"))
    railbench.report("study")
    with Workspace().sweeping("kept"), pytest.raises(InputError, match="'kept' is running"):
        railbench.remove("study")

    assert project.cli("remove", "study").stdout.startswith("removed study: 4 results")
    assert stored(project) == before
    assert [row["experiment"] for row in railbench.status()] == ["kept"]
    assert project.mlflow().get_experiment_by_name("study") is None
    project.assert_one_run_per_task(kept.key, "kept")
    with pytest.raises(InputError, match="has not been run here"):
        railbench.remove("study")
    assert railbench.remove("kept")["results"] == 2
    assert not stored(project)


def test_the_origin_of_a_chain_and_a_users_own_run_stay(project):
    project.experiment("grid: {x: [5]}", name="first")
    (key,) = railbench.run(project.experiment("", instances="[{solutions_of: first.yaml}]")).key
    client = project.mlflow()
    mine = client.create_run(client.get_experiment_by_name("first").experiment_id)
    assert railbench.remove("first")["results"] == 0
    assert [run.info.run_id for run in project.runs("first", view=3)] == [mine.info.run_id]
    assert railbench.reproduce(key)["origin"]["agrees"]
    assert railbench.remove("study")["results"] == 2
