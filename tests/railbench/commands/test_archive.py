import hashlib
import json
import zipfile
from pathlib import Path

import pytest

import railbench
from railbench.workspace.folder import Workspace
from railsolve import InputError

pytestmark = pytest.mark.usefixtures("ray")


def test_an_export_opens_and_reproduces_elsewhere(project, new_project):
    mine = railbench.run(project.experiment("grid: {x: [1, 3]}"))
    archive = railbench.export("study")
    colleague = new_project()
    there = {"workspace": colleague.workspace}
    with pytest.raises(InputError, match=r"toy\.py.*--trust"):
        railbench.import_(archive, **there)
    for _ in range(2):
        assert railbench.import_(archive, trust=True, **there) == "study"
    assert railbench.results("study", **there).equals(mine)
    assert railbench.reproduce(mine.key[1], **there)["agrees"]
    colleague.assert_one_run_per_task(mine.key)

    railbench.run("study", x=8, **there)
    with pytest.raises(InputError, match="--name"):
        railbench.import_(archive, trust=True, **there)
    assert railbench.import_(archive, trust=True, name="theirs", **there) == "theirs"


def edited(archive, change, sealed=False):
    """A copy whose first result is changed. Without its digest, it is as a release wrote them."""
    with zipfile.ZipFile(archive) as old, zipfile.ZipFile("edited.zip", "w") as new:
        index = json.loads(old.read("experiment.json"))
        change(index["results"][0], new)
        if not sealed:
            index.pop("digest", None)
        new.writestr("experiment.json", json.dumps(index))
        for name in set(old.namelist()) - {"experiment.json"}:
            new.writestr(name, old.read(name))
    return "edited.zip"


def derail(result, archive):
    solution = b'{"x": "ditch"}'
    result["files"]["solution.json"] = [digest := hashlib.sha256(solution).hexdigest(), 14]
    archive.writestr(f"files/{digest}", solution)


def test_an_edited_result_is_refused_and_adds_nothing(project):
    railbench.run(project.experiment("grid: {x: [5]}"))
    archive = railbench.export("study")
    for change, sealed, message in [
        (lambda r, _: r.update(objective=1), False, "objective is 9.0, not 1"),
        (lambda r, _: r["metrics"].update(far=1), False, "far is 25.0, not 1"),
        (lambda r, _: r.update(bound=10), False, "bound 10 is beyond"),
        (derail, False, "off the track"),
        (lambda r, _: r["task"]["params"].update(n=1), False, "its key stands for"),
        (lambda r, _: r["environment"].update(code="other"), False, "its key stands for"),
        (lambda r, _: r.update(verified=False), False, "contradicts"),
        (lambda r, _: r.update(status="optimal"), True, "changed after the export"),
    ]:
        with pytest.raises(InputError, match=message):
            railbench.import_(edited(archive, change, sealed), trust=True, workspace="new")
        assert not (project.folder / "new").exists()


@pytest.mark.drill
def test_a_result_that_other_code_scored_otherwise_comes_in_with_a_warning(project, capfd):
    with zipfile.ZipFile(Path(__file__).parent.parent / "workspace/format-1-50b499f.zip") as stored:
        stored.extractall("released")
    archive = railbench.export("circulation", workspace="released")
    railbench.import_(edited(archive, lambda r, _: r.update(objective=1)))
    assert "does not confirm 1 result" in capfd.readouterr().err
    ((_, record),) = Workspace().finished("circulation")
    assert (record.objective, record.lost) == (1, True)


def test_a_success_replaces_a_local_failure_and_not_the_reverse(project, new_project):
    project.experiment("")
    good = {"workspace": new_project().workspace}
    railbench.run("study", **good)
    project.journal.unlink(), project.journal.mkdir()
    assert railbench.run("study", name="mine").status[0] == "error"
    railbench.import_(railbench.export("mine"), trust=True, **good)
    assert railbench.results("mine", **good).status[0] == "feasible"
    railbench.import_(railbench.export("study", **good), trust=True)
    assert railbench.results("mine").objective[0] == 4
    assert [row["statuses"] for row in railbench.status()] == [{"feasible": 1}] * 2


@pytest.mark.parametrize("name", ["ü" * 180, "鉄" * 200, "a/" * 100])
def test_a_long_name_is_cut_to_fit_a_file(project, name):
    railbench.run(project.experiment(f"name: {name}"))
    assert railbench.report(name).is_file()
    assert railbench.import_(railbench.export(name), trust=True) == name


def escaping(members):
    index = json.loads(members["experiment.json"])
    del index["digest"]
    files = index["results"][0]["files"]
    files["../../outside"] = files["log.txt"]
    return members | {"experiment.json": json.dumps(index)}


DAMAGE = [
    escaping,
    lambda members: members | {"../outside": b"x"},
    lambda members: {name: data + b" " for name, data in members.items()},
    lambda members: {"experiment.json": members["experiment.json"]},
    lambda members: members | {"experiment.json": '{"format": 99}'},
    lambda members: {"stops.txt": b""},
]


def test_a_damaged_archive_adds_no_experiment(project):
    railbench.run(project.experiment(""))
    with zipfile.ZipFile(railbench.export("study")) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    for number, damage in enumerate(DAMAGE):
        with zipfile.ZipFile("damaged.zip", "w") as archive:
            for name, data in damage(members).items():
                archive.writestr(name, data)
        with pytest.raises(InputError):
            railbench.import_("damaged.zip", trust=True, workspace=f"new{number}")
        assert not (project.folder / f"new{number}" / "ledger.db").exists()
    assert not list(project.folder.rglob("outside"))
