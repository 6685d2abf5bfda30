"""The manual's examples run, its links lead somewhere, and its generated pages are current."""

import json
import re
import runpy

import jsonschema
import pytest

import railbench
from railbench.bundled import bundled
from railsolve.formats.yaml_file import read_yaml
from tests.conftest import ROOT

DOCS = ROOT / "docs"
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(DOCS.rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def test_generated_pages_are_current():
    for page, write in runpy.run_path(str(DOCS / "generate.py"))["PAGES"].items():
        assert (DOCS / page).read_text() == write(), "run `make docs`"


def test_links_lead_to_files_and_headings():
    for page in PAGES:
        for name, heading in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
            target = page.parent / name if name else page
            assert target.exists(), f"{page.name}: {name}"
            if heading:
                titles = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
                anchors = [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]
                assert heading in anchors, f"{page.name}: {name}#{heading}"


@pytest.mark.parametrize("page", [ROOT / "README.md", DOCS / "experiments.md", DOCS / "search.md"])
@pytest.mark.drill
def test_experiments_in_the_manual_are_valid(page, tmp_path, capsys):
    assert blocks(page, "yaml")
    for text in blocks(page, "yaml"):
        (tmp_path / "example.yaml").write_text(text)
        planned = railbench.run(tmp_path / "example.yaml", workspace=tmp_path, dry_run=True)
        # In a dry run, a chain has the tasks of the experiment that runs first.
        first = re.search(r"runs first, with (\d+) task", capsys.readouterr().err)
        assert (int(first[1]) if first else planned.tasks[0]) > 0


@pytest.mark.parametrize("name", bundled("experiments"))
def test_bundled_experiments_are_valid_and_say_what_they_are_for(name):
    data = read_yaml(bundled("experiments")[name]).data
    assert {"question", "expected_time", "quick"} <= data.keys()
    jsonschema.validate(data, json.loads((DOCS / "experiment.schema.json").read_text()))
