"""`solve`, `check`, `inspect` and `estimate`: one input, with no Ray and no MLflow."""

import json
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from railbench.console import note, say
from railbench.execution.runner import SOLUTION_FORMAT, path_key
from railbench.execution.supervisor import Supervisor
from railbench.experiment.given import Given, Override, read_overrides
from railbench.experiment.grid import instance_at
from railbench.experiment.planner import Planner, Setting
from railbench.experiment.reading import spread, with_extensions
from railbench.experiment.schema import Seed
from railbench.record import FAILED, LOG, SOLUTION
from railbench.workspace.store import FORMAT, require_format, write_whole
from railsolve import solving
from railsolve.catalogue import AnyProblem, find_problem, is_own_file
from railsolve.errors import InputError, collect_notices
from railsolve.formats.text import read_text
from railsolve.validation import validated

RESULT = "result.json"


def solve(
    problem: str | Path,
    instance: str | Path,
    overrides: Iterable[Override],
    out: Path | None,
    model: Path | None = None,
    step: int | None = None,
) -> dict[str, Any]:
    planner, setting, seed = _prepare(problem, read_overrides(overrides), out)
    found = instance_at(instance)
    if out:
        claim_folder(out, found.path)
    wanted = (str(model), 1 if step is None else step) if model else None
    if wanted:
        from railsolve.model_files import refuse_target

        refuse_target(planner.problem, Path(wanted[0]), wanted[1])
    elif step is not None:
        raise InputError("--step chooses the model that --write-model writes; add that")
    (task,) = planner.tasks(found, setting, [seed])
    paths = {path_key(planner.file(path)): str(path) for path in planner.snapshots}
    with Supervisor() as supervisor:
        delivery = supervisor.run_in_place(task, paths, wanted)
    record = delivery.record
    note(*record.notices)
    if delivery.bad_input:
        raise InputError(record.message)
    result = record.shown(found.label)
    if out:
        write_folder(out, delivery.files, result)
    elif record.status in FAILED:
        say(delivery.files[LOG].decode(errors="replace")[-3000:])
    return result


def check(
    problem: str | Path, instance: str | Path, solution: Path, overrides: Iterable[Override]
) -> dict[str, Any]:
    given = read_overrides(overrides)
    if (solution / RESULT).is_file():
        given = _as_solved(solution / RESULT) | given
    planner, setting, seed = _prepare(problem, given, None, solves=False)
    found = planner.problem
    with collect_notices() as notices:
        loaded = found.load(instance_at(instance).path, setting.options.model)
        if found.validate:
            found.validate(loaded, setting.params)
        plan = read_solution(found, loaded, solution)
        verdict = solving.check(found, loaded, setting.params, plan, seed)
    note(*notices)
    verified = not verdict.violations
    return {
        "status": "feasible" if verified else "invalid",
        "verified": verified,
        **asdict(verdict),
    }


def inspect(
    instance: str | Path, overrides: Iterable[Override], out: Path | None = None
) -> dict[str, Any]:
    from railsolve import inspection

    return asdict(inspection.inspect(instance_at(instance).path, _options(overrides), out))


def estimate(records: Path, overrides: Iterable[Override], out: Path) -> dict[str, Any]:
    from railbench.reporting import paper
    from railbench.reporting.plot import Figure
    from railsolve.problems.delays.read.estimation import command as estimation

    def draw(figure: Any, path: Path) -> None:
        path.write_bytes(paper.picture(Figure.of_plotly(path.stem, figure)).to_bytes("png"))

    claim_folder(out, records)
    with collect_notices() as notices:
        summary = estimation.estimate(records, _options(overrides), out, draw)
    note(*notices)
    return summary


def _options(overrides: Iterable[Override]) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for typed, given in spread(read_overrides(overrides)):
        name, dot, inner = typed.removeprefix("instance.").partition(".")
        if dot and not isinstance(options.setdefault(name, {}), dict):
            raise InputError(f"{given.where}: clashes with '{name}'; keep one")
        options[name] = options[name] | {inner: given.value} if dot else given.value
    return options


def read_solution(problem: AnyProblem, instance: Any, path: Path) -> Any:
    if (path / SOLUTION).is_file():
        path = path / SOLUTION
    if not path.exists():
        raise InputError(f"{path}: there is no such file; check the path")
    if problem.read_solution and path.suffix.lower() != ".json":
        return problem.read_solution(instance, path)
    return parse_solution(problem, read_text(path), str(path))


def parse_solution(problem: AnyProblem, text: str, name: str) -> Any:
    data = _json_object(text, name)
    require_format(validated(int, data.pop(SOLUTION_FORMAT, FORMAT), name), name)
    return validated(problem.solution, data, name)


def _json_object(text: str, name: str) -> dict[str, Any]:
    def refuse(constant: str) -> None:
        raise ValueError(f"{constant} is no number")

    try:
        return validated(dict[str, Any], json.loads(text, parse_constant=refuse), name)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{name}: is not JSON ({error}); `solve --out` writes an example"
        ) from None


def _prepare(
    name: str | Path, given: dict[str, Given], without: Path | None, solves: bool = True
) -> tuple[Planner, Setting, int]:
    values = dict(spread(given))
    problem = with_extensions(find_problem(name), values.items())
    planner = Planner(problem, Path(name) if is_own_file(name) else None, without, solves)
    seed = values.pop("seed", Given(0, ""))
    point = {planner.names.resolve(typed, value.where): value for typed, value in values.items()}
    return planner, planner.setting(point), validated(Seed, seed.value, seed.where)


def _as_solved(result: Path) -> dict[str, Given]:
    """The parameters and seed that a folder from `solve --out` was solved with."""
    data = _json_object(read_text(result), str(result))
    params = validated(dict[str, Any], data.get("params", {}), str(result))
    values = params | {"seed": data.get("seed", 0)}
    if is_own_file(values.get("method")):
        del values["method"]
    return {name: Given(value, str(result)) for name, value in values.items()}


def claim_folder(out: Path, instance: Path | None = None) -> None:
    if instance and out.resolve() == instance.resolve():
        raise InputError(f"{out}: is the instance itself; give --out another folder")
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{out}: {error.strerror}; give --out a folder to write to") from None


def write_folder(out: Path, files: dict[str, bytes], result: dict[str, Any]) -> Path:
    """Files of an earlier solve are replaced. The user's own files never are."""
    marker = out / RESULT
    earlier = (
        _json_object(read_text(marker), str(marker)).get("files", []) if marker.exists() else []
    )
    ours = {path for path in out.rglob("*") if str(path.relative_to(out)) in earlier}
    if theirs := [name for name in files if (out / name).exists() and out / name not in ours]:
        out = Path(out, f"result-{result['key']}")
        note(f"the folder holds a {theirs[0]} of your own, so the result goes to {out}")
        ours = set()
    for path in ours:
        path.unlink()
    for name, data in files.items():
        write_whole(out / name, data)
    listing = {"format": FORMAT, **result, "files": sorted(files)}
    write_whole(out / RESULT, json.dumps(listing, indent=2).encode())
    return out
