"""`export` and `import`: one experiment with all that it refers to, as one zip file."""

import hashlib
import json
import os
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from railbench.commands.reproduce import differing, values_of
from railbench.console import counted, note
from railbench.execution.runner import SOLUTION_FORMAT
from railbench.execution.supervisor import Supervisor
from railbench.record import FAILED, SOLUTION, Record, record_data, record_from
from railbench.task import digest_of, is_key_of
from railbench.workspace.folder import Workspace
from railbench.workspace.ledger import Description, Entry, Plan
from railbench.workspace.store import FORMAT, Store, require_format
from railsolve import InputError
from railsolve.catalogue import is_own_file
from railsolve.validation import validated

MAX_MEMBER_BYTES = 4_000_000_000
_INDEX = "experiment.json"
_UNDECIDED = ("error", "timeout", "out_of_memory")


def export(workspace: Workspace, experiment: str | Path, out: Path | None) -> Path:
    description, store = workspace.experiment(experiment), workspace.store
    out = out or description.file_name(".zip")
    results = list(workspace.finished(description.name))
    records = {r.task.key: r for _, record in results for r in _with_origins(record, store)}
    index = {
        "format": FORMAT,
        "description": vars(
            replace(description, source=Path(description.source).name, report=None)
        ),
        "entries": [json.loads(entry.dump()) for entry, _ in results],
        "results": [record_data(record) for record in records.values()],
    }
    index["digest"] = digest_of(index["entries"], index["results"])
    digests = {digest for record in records.values() for digest, _ in record.files.values()}
    snapshots = {file["$file"] for record in records.values() for file in record.task.files()}
    digests |= snapshots | {d for snapshot in snapshots for d in store.manifest(snapshot).values()}
    partial = out.with_name(f".{out.name}.partial")
    try:
        with zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr(_INDEX, json.dumps(index))
            for digest in sorted(digests):
                archive.writestr(f"files/{digest}", store.read(digest))
        os.replace(partial, out)
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise InputError(f"{out}: {error.strerror}; give --out a file to write") from None
    finally:
        partial.unlink(missing_ok=True)
    return out


def _with_origins(record: Record | None, store: Store) -> Iterator[Record]:
    while record:
        yield record
        record = store.glance(record.task.origin) if record.task.origin else None


def import_archive(workspace: Workspace, path: Path, name: str | None, trust: bool) -> str:
    """Add an exported experiment to the workspace, and return the name that it has there."""
    try:
        with zipfile.ZipFile(path) as archive:
            description, entries, records = _read_index(archive, path)
            description = replace(description, name=name or description.name)
            _refuse_surprises(workspace, path, description, entries, records, trust)
            members = set(archive.namelist()) - {_INDEX}
            for member in members:
                if member != f"files/{hashlib.sha256(_read(archive, member)).hexdigest()}":
                    raise ValueError(f"{member} does not match its hash")
            for record in records:
                for digest, size in record.files.values():
                    if archive.getinfo(f"files/{digest}").file_size != size:
                        raise ValueError(f"files/{digest} has another size than is listed")
            store = workspace.store
            news = [r for r in records if _worth(r) > _worth(store.get(r.task.key))]
            news = _checked(news, lambda digest: _read(archive, f"files/{digest}"), path)
            with workspace.sweeping(description.name):
                for member in members:
                    store.add(_read(archive, member))
                for record in news:
                    if _worth(record) > _worth(store.get(record.task.key)):
                        workspace.ledger.restate(store.put(record, {}))
                found = (
                    (entry, getattr(store.glance(entry.task.key), "status", None))
                    for entry in entries
                )
                workspace.ledger.begin(description, Plan(found))
    except (FileNotFoundError, IsADirectoryError) as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from None
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, TypeError) as error:
        raise InputError(
            f"{path}: is no whole railbench export ({error}); export it again"
        ) from None
    return description.name


def _worth(record: Record | None) -> tuple[int, bool]:
    """Of two results with one key, the one that is worth more stays."""
    if record is None:
        return 0, False
    return 3 if record.verified else 1 if record.status in FAILED else 2, not record.lost


def _checked(records: list[Record], read: Callable[[str], bytes], path: Path) -> list[Record]:
    """The results, once the checker here has scored their solutions.

    One that other code made may be scored otherwise today. It is kept, but never served as cached.
    """

    def contents(snapshot: str) -> dict[str, bytes]:
        manifest = validated(dict[str, str], json.loads(read(snapshot)), str(path))
        return {place: read(digest) for place, digest in manifest.items()}

    doubts = {}
    with Supervisor() as supervisor:
        for record in (record for record in records if record.verified):
            solution = json.loads(read(record.files[SOLUTION][0]))
            solution = validated(dict[str, Any], solution, str(path))
            solution.pop(SOLUTION_FORMAT, None)
            offer = json.dumps({"solution": solution, "bound": record.bound})
            here = supervisor.run_stored(record.task, contents, offer=offer).record
            if not (doubt := _doubt(record, here)):
                continue
            if here.versions == record.versions and here.status not in _UNDECIDED:
                raise InputError(
                    f"{path}: result {record.task.key} is not what its solution gives ({doubt}); "
                    "ask for a new export"
                )
            doubts[record.task.key] = f"the checker did not confirm this on import: {doubt}"
    if doubts:
        key = next(iter(doubts))
        note(
            f"the checker here does not confirm {counted(len(doubts), 'result')}, which `run` will "
            f"compute again; for {key}, {doubts[key]}"
        )
    return [
        replace(r, lost=True, notices=[*r.notices, doubts[r.task.key]])
        if r.task.key in doubts
        else r
        for r in records
    ]


def _doubt(claimed: Record, here: Record) -> str:
    if not here.verified:
        return f"{here.status}: {here.message}"
    stored = values_of(claimed) | {"gap": claimed.gap}
    scored = values_of(here) | {"gap": here.gap, "status": claimed.status}
    # The method's own metrics, and those that the checker has gained since, cannot be compared.
    both = scored.keys() & stored.keys()
    differences = differing({n: stored[n] for n in both}, {n: scored[n] for n in both})
    listed = (f"{n} is {d['now']}, not {d['stored']}" for n, d in sorted(differences.items()))
    return "; ".join(list(listed)[:3])


def _read(archive: zipfile.ZipFile, member: str) -> bytes:
    if archive.getinfo(member).file_size > MAX_MEMBER_BYTES:
        raise ValueError(f"{member} unpacks to over {MAX_MEMBER_BYTES:,} bytes")
    return archive.read(member)


def _read_index(
    archive: zipfile.ZipFile, path: Path
) -> tuple[Description, list[Entry], list[Record]]:
    index = validated(dict[str, Any], json.loads(_read(archive, _INDEX)), str(path))
    require_format(index["format"], str(path))
    if index.get("digest") not in (None, digest_of(index["entries"], index["results"])):
        raise ValueError("its results were changed after the export")
    for data in index["results"]:
        validated(Record, data, str(path))
    records = [record_from(data) for data in index["results"]]
    for record in records:
        # These become paths below the workspace.
        outside = [n for n in record.files if n.startswith("/") or ".." in Path(n).parts]
        if outside or not record.task.key.isalnum():
            raise ValueError(f"result {record.task.key!r} names a file outside itself")
        planned = record.status in ("optimal", "feasible")
        if record.verified != planned or (record.objective is not None and not planned):
            raise ValueError(f"result {record.task.key} contradicts its own status")
        # The earliest exports give no versions for a task whose worker was lost.
        if not (is_key_of(record.task, record.versions) or (record.lost and not planned)):
            raise ValueError(f"result {record.task.key} is not of the task that its key stands for")
    entries = validated(list[Entry], index["entries"], str(path))
    versions = {record.task.key: record.versions for record in records if record.environment}
    for task in (entry.task for entry in entries):
        if task.key in versions and not is_key_of(task, versions[task.key]):
            raise ValueError(f"entry {task.key} is not the task that its key stands for")
    return validated(Description, index["description"], str(path)), entries, records


def _refuse_surprises(
    workspace: Workspace,
    path: Path,
    description: Description,
    entries: list[Entry],
    records: list[Record],
    trust: bool,
) -> None:
    tasks = [entry.task for entry in entries] + [record.task for record in records]
    named = [file["name"] for task in tasks for file in task.files()]
    named += [str(text) for task in tasks for text in (task.problem, task.params.get("method"))]
    if (code := sorted(set(filter(is_own_file, named)))) and not trust:
        raise InputError(
            f"{path}: holds Python code ({', '.join(code)}), which `reproduce` and `report` would "
            "run; add --trust if you trust its author"
        )
    if workspace.exists and description.name in workspace.experiments():
        here = {entry.task.key for entry in workspace.ledger.entries(description.name)}
        if here - {entry.task.key for entry in entries}:
            raise InputError(
                f"{workspace.folder}: already has another '{description.name}'; "
                "import this one with --name"
            )
