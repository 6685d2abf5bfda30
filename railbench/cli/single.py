"""Commands that need no workspace."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from railbench import api
from railbench.cli.common import (
    Instance,
    Json,
    Overrides,
    Problem,
    print_facts,
    print_json,
    print_rows,
)
from railbench.console import printable, say

Seed = Annotated[int | None, Option(help="The seed for random numbers; 0 by default.")]


def _seeded(overrides: list[str] | None, seed: int | None) -> list[str]:
    return [*(overrides or ()), *([] if seed is None else [f"seed={seed}"])]


_LISTED = 20


def solve(
    problem: Problem,
    instance: Instance,
    overrides: Overrides = None,
    seed: Seed = None,
    time_limit: Annotated[str | None, Option(help="Such as 90s or 5min; 1h by default.")] = None,
    out: Annotated[Path | None, Option(help="A folder for the solution and the log.")] = None,
    write_model: Annotated[
        Path | None, Option(help="Write the Pyomo model first, to a file ending in .mps or .lp.")
    ] = None,
    step: Annotated[
        int | None, Option(help="Of a rolling horizon, the step to write; 1 by default.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Solve one instance and check the solution, with no Ray and no MLflow."""
    from railbench.record import CRASHED

    limit = [] if time_limit is None else [f"limits.time={time_limit}"]
    given = [*_seeded(overrides, seed), *limit]
    result = api.solve(problem, instance, *given, out=out, write_model=write_model, model_step=step)
    if as_json:
        print_json(result)
    else:
        facts = {name: result[name] for name in ("status", "objective", "bound", "gap", "verified")}
        facts |= result["metrics"] | {"seconds": round(result["seconds"]["total"], 2)}
        print_facts(
            facts | {"cut_short": result["cut_short"] or None, "message": result["message"]}
        )
    if result["status"] in CRASHED:
        raise Exit(1)


def check(
    problem: Problem,
    instance: Instance,
    solution: Annotated[Path, Argument(help="A solution file, or a folder from `solve --out`.")],
    overrides: Overrides = None,
    seed: Seed = None,
    as_json: Json = False,
) -> None:
    """Check and score anyone's solution."""
    verdict = api.check(problem, instance, solution, *_seeded(overrides, seed))
    if as_json:
        print_json(verdict)
    else:
        print_facts(
            {name: verdict[name] for name in ("verified", "objective")} | verdict["metrics"]
        )
        _print_lines("violation", verdict["violations"])
    if not verdict["verified"]:
        raise Exit(1)


def inspect(
    instance: Instance,
    overrides: Overrides = None,
    out: Annotated[
        Path | None, Option(help="A folder for a timetable's track: tables and a map.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Show what was read from a file, and what was assumed, repaired or dropped."""
    found = api.inspect(instance, *(overrides or ()), out=out)
    if as_json:
        print_json(found)
        return
    print_facts({"kind": found["kind"], **found["counts"], **found["assumed"]})
    for title, rows in found["contents"].items():
        print_rows(rows[:_LISTED], title.capitalize())
        if rows[_LISTED:]:
            print(f"… and {len(rows) - _LISTED:,} more; --json and --out give them all")
    _print_lines("warning", found["warnings"])


def estimate(
    records: Annotated[Path, Argument(help="A table of planned and actual times.")],
    overrides: Overrides = None,
    out: Annotated[Path, Option(help="A folder for the estimates.")] = Path("estimate"),
    as_json: Json = False,
) -> None:
    """Estimate disturbances and their correlation from delay records."""
    (print_json if as_json else print_facts)(api.estimate(records, *(overrides or ()), out=out))


def list_(as_json: Json = False) -> None:
    """List the problems and the bundled experiments and instances."""
    (print_json if as_json else _print_parts)(api.list_())


def describe(problem: Problem, as_json: Json = False) -> None:
    """Show a problem's methods, parameters and metrics."""
    found = api.describe(problem)
    if as_json:
        print_json(found)
        return
    print(printable(f"{found['name']}: {found['summary']}"))
    _print_parts({part: found[part] for part in ("methods", "parameters", "metrics")})
    if found["instances"]:
        print("\nBundled instances: " + ", ".join(found["instances"]))


def init(folder: Annotated[Path, Argument(help="Where to write.")] = Path()) -> None:
    """Write an experiment and input templates to start from."""
    import shlex

    done = api.init(folder)
    for path in done["written"]:
        print(path)
    for path in done["kept"]:
        say(f"kept {path}, which was already there")
    say(f"next: railbench run {shlex.quote(str(folder / 'experiment.yaml'))}")


def _print_parts(parts: dict[str, Any]) -> None:
    for title, rows in parts.items():
        print_rows(rows, title.capitalize())


def _print_lines(kind: str, lines: list[str]) -> None:
    for line in lines:
        print(printable(f"{kind}: {line}"))
