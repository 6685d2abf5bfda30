"""Write the pages that come from the code: python docs/generate.py"""

import ast
import json
import re
from functools import partial
from pathlib import Path
from typing import Any

import railbench
from railbench.experiment.schema import ExperimentFile
from railbench.reporting.export import cell
from railsolve.problems.delays.read.estimation.options import EstimationOptions

_DOCS = Path(__file__).parent
_PROBLEMS = _DOCS.parent / "solvers" / "railsolve" / "problems"
_MODEL = re.compile(r"(<!-- model: (.+?) -->).*?<!-- end -->", re.DOTALL)
_INTRO = """# Reference

Written by `make docs` from the code. `railbench list` and `railbench describe` print most of it.
"""


def _table(rows: list[dict[str, Any]]) -> str:
    def line(values: Any) -> str:
        return "| " + " | ".join(cell(v).replace("|", r"\|") for v in values) + " |\n"

    body = [line(f"`{v}`" if name == "name" else v for name, v in row.items()) for row in rows]
    return "\n" + line(rows[0]) + line(["---"] * len(rows[0])) + "".join(body)


def reference() -> str:
    listed = railbench.list_()
    text = _INTRO + "\n## Bundled experiments\n" + _table(listed["experiments"])
    text += "\n## Bundled instances\n" + _table(listed["instances"])
    for name in (problem["name"] for problem in listed["problems"]):
        described = railbench.describe(name)
        text += f"\n## {name}\n\n{described['summary']}. See [its page](problems/{name}.md).\n"
        for part in ("methods", "parameters", "metrics"):
            text += f"\n**{part.capitalize()}**\n" + _table(described[part])
    text += "\n## estimate\n\nThe options of [`railbench estimate`](problems/estimation.md).\n"
    return text + _table(_estimation_options())


def _estimation_options() -> list[dict[str, Any]]:
    defaults = EstimationOptions().model_dump(mode="json")
    return [
        {
            "name": name,
            "default": defaults[name],
            "unit": (field.json_schema_extra or {}).get("unit", ""),
            "description": field.description,
        }
        for name, field in EstimationOptions.model_fields.items()
    ]


def schema() -> str:
    described = ExperimentFile.model_json_schema()
    # A list of one may be written without brackets, and seeds as a range.
    for model in (described, *described["$defs"].values()):
        for name, field in model["properties"].items():
            if name in ("instances", "seeds", "columns", "minimize", "maximize"):
                others = [field["items"], *([{"type": "object"}] if name == "seeds" else [])]
                model["properties"][name] = {"anyOf": [field, *others]}
    return json.dumps(described, indent=1, ensure_ascii=False) + "\n"


def mathematics(files: list[str]) -> str:
    """The tables of a model, from the docstrings of these files and of their functions.

    A file's lines `symbol | name in Pyomo | meaning` make the symbols. A function's first sentence
    says in words what its lines "`component`: equation" do. An indented line goes on from the last.
    """
    symbols, families = [], []
    for file in files:
        module = ast.parse((_PROBLEMS / file).read_text(encoding="utf-8"))
        rows = [line.split(" | ") for line in _lines(module)]
        symbols += [row for row in rows if len(row) == 3]
        for function in (node for node in ast.walk(module) if isinstance(node, ast.FunctionDef)):
            words, *lines = _lines(function) or [""]
            for found in filter(
                None, (re.fullmatch(r"(`\w+`(?:, `\w+`)*): (.+)", line) for line in lines)
            ):
                families.append([*found.groups(), words])
                words = ""
    heads = ("symbol", "in Pyomo", "meaning"), ("in Pyomo", "equation", "meaning")
    return "".join(
        _table([dict(zip(head, row, strict=True)) for row in rows])
        for head, rows in zip(heads, (symbols, families), strict=True)
        if rows
    )


def _lines(node: ast.Module | ast.FunctionDef) -> list[str]:
    return re.sub(r"\n +", " ", ast.get_docstring(node) or "").splitlines()


def with_models(page: Path) -> str:
    """The page with each `<!-- model: FILE … -->`, up to `<!-- end -->`, filled in."""

    def filled(found: re.Match[str]) -> str:
        return f"{found[1]}\n{mathematics(found[2].split())}\n<!-- end -->"

    return _MODEL.sub(filled, page.read_text(encoding="utf-8"))


PAGES = {"reference.md": reference, "experiment.schema.json": schema} | {
    f"problems/{page.name}": partial(with_models, page) for page in _DOCS.glob("problems/*.md")
}

if __name__ == "__main__":
    for page, write in PAGES.items():
        (_DOCS / page).write_text(write(), encoding="utf-8")
