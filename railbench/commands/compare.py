"""`compare`: which value of a setting is better, by how much, and whether that is beyond chance."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from railbench.commands.results import on_pending, pending_in
from railbench.console import counted
from railbench.experiment.terms import Terms
from railbench.record import Record
from railbench.reporting import export, wording
from railbench.reporting.comparison import Comparison, Difference, correct
from railbench.reporting.design import Design, members
from railbench.reporting.statistics import ALPHA, MOST_GROWTH, Codes
from railbench.reporting.table import (
    Row,
    Table,
    columns_of,
    is_maximized,
    lead_metric,
    main_metrics,
)
from railbench.workspace.folder import Workspace
from railbench.workspace.ledger import Description, Entry
from railsolve.errors import InputError, suggest
from railsolve.formats.yaml_file import parse_yaml, scalar
from railsolve.units import parse_seconds

EXPERIMENT, CODE = "experiment", "code"
_CONTENT = "instance.content"


@dataclass
class Findings:
    rows: list[Row] = field(default_factory=list)
    """As JSON and CSV hold them."""
    shown: list[Row] = field(default_factory=list)
    """As people read them."""
    notes: list[str] = field(default_factory=list)

    def formatted(self, form: str) -> bytes:
        rows = self.shown if form in ("table", "latex") else self.rows
        return export.formatted(columns_of(rows), rows, form, {})


class _Found(NamedTuple):
    comparison: Comparison
    baseline: int
    difference: Difference


def compare(
    workspace: Workspace,
    experiments: Sequence[str | Path],
    by: Sequence[str],
    metrics: Sequence[str] = (),
    baseline: Any = None,
    relative: bool = False,
    each: Sequence[str] = (),
) -> Findings:
    described = list({d.name: d for d in map(workspace.experiment, experiments)}.values())
    if not described or (not by and len(described) == 1):
        known = [*(name for one in described for name in one.varied), CODE]
        raise InputError(f"name an experiment, and with --by what to compare; {suggest('', known)}")
    first, terms = described[0], Terms.stored(described[0].terms)
    if len({one.problem for one in described}) > 1 and not metrics:
        raise InputError("the experiments are of different problems; name a --metric of both")
    by = [CODE if n in ("version", "version.code") and n not in first.varied else n for n in by]
    by, each = [terms.proper(n) for n in by or [EXPERIMENT]], [terms.proper(n) for n in each]
    if set(by) & set(each):
        raise InputError("--each names what --by compares; leave it out")
    versions = by == [CODE] and CODE not in first.varied
    wanted, findings = list(metrics) or [lead_metric(replace(first, goals=None), by)], Findings()
    design = Design(terms, wanted)
    if versions:
        findings.notes += _read_versions(workspace, described, design)
    else:
        findings.notes += _read(workspace, described, design, by == [EXPERIMENT])
    require_varied(design, [*by, *each])

    found, held = [], [*design.swept, _CONTENT] if versions else []
    among = _under_several_versions(design, held) if versions else np.arange(len(design))
    for metric in wanted:
        require_metric(workspace, first, design, metric)
        for group in members(design.codes(each)[among]):
            one = Comparison(design, by, metric, is_maximized(first, metric), among[group], held)
            if (base := _baseline(one, baseline, first)) is not None:
                found += [_Found(one, base, d) for d in one.against(base, relative).values()]
    _require_pairs(design, by, baseline, found)
    correct([one.difference for one in found])
    for item in found:
        unit = "%" if relative else first.units.get(item.comparison.metric, "")
        _add(findings, item, each, unit, len(found))
    _tidy(findings.shown)
    findings.notes += _notes(found, relative)
    if len(among) < len(design):
        findings.notes.append(f"{counted(len(design) - len(among), 'run')} had one version only")
    if "objective" in wanted and any(map(terms.is_weight, [*by, *found[0].comparison.along])):
        findings.notes.append("weights change what the objective measures; take another --metric")
    if not metrics and (others := [name for name in main_metrics(first) if name != wanted[0]]):
        findings.notes.append(f"for the other main metrics, add --metric {','.join(others)}")
    return findings


def _read(
    workspace: Workspace, described: Sequence[Description], design: Design, apart: bool
) -> list[str]:
    """Unless they are kept `apart`, experiments are pooled, and a task of several counts once."""
    seen: set[str] = set()
    pending = 0

    def results(name: str) -> Iterator[tuple[Entry, Record]]:
        nonlocal pending
        count = 0
        for entry, record in workspace.finished(name):
            count += 1
            if apart or entry.task.key not in seen:
                seen.add(entry.task.key)
                yield entry, record
        pending += pending_in(workspace, name, False, count)

    for name in (description.name for description in described):
        more = partial(_of_experiment, name if apart else None) if len(described) > 1 else None
        design.add(results(name), more)
    return on_pending(pending)


def _of_experiment(name: str | None, entry: Entry, record: Record) -> Row:
    return {EXPERIMENT: name}


def _read_versions(
    workspace: Workspace, described: Sequence[Description], design: Design
) -> list[str]:
    """Earlier runs too, the oldest version first."""
    every = {r.task.key: (e, r) for d in described for e, r in workspace.finished(d.name, True)}
    releases: dict[str, str] = {}

    def version(entry: Entry, record: Record) -> Row:
        code = record.code_version
        if code not in releases:
            known = [n for n in ("railbench", "commit") if record.environment.get(n)]
            facts = ", ".join(f"{name} {record.environment[name][:12]}" for name in known)
            when = datetime.fromtimestamp(record.finished).isoformat(" ", "minutes")
            releases[code] = f"code {code} first ran at {when} ({facts})"
        # An instance that was edited is another one, unless the code itself made it.
        return {CODE: code, _CONTENT: None if entry.task.origin else entry.task.instance["$file"]}

    design.add(sorted(every.values(), key=lambda result: result[1].finished), version)
    if len(releases) < 2:
        raise InputError("all its results come from one version of the code; run it under another")
    design.terms.replications.append(_CONTENT)
    return list(releases.values())


def _under_several_versions(design: Design, held: Sequence[str]) -> Codes:
    """A change to one method's file leaves the other methods' results as they were."""
    cell = design.codes([*held, "instance", "seed"])
    first = np.unique(design.codes([*held, "instance", "seed", CODE]), return_index=True)[1]
    return np.flatnonzero(np.bincount(cell[first])[cell] > 1)


def require_varied(design: Design, names: Sequence[str]) -> None:
    for name in names:
        if design.count([name]) < 2:
            known = name in design.terms.defaults or name in ("instance", "seed", EXPERIMENT)
            remedy = suggest("" if known else name, design.varied)
            raise InputError(f"the results do not differ in '{name}'; {remedy}")


def require_metric(workspace: Workspace, one: Description, design: Design, metric: str) -> None:
    if not any(design.verified):
        raise InputError(f"'{one.name}' has no checked result; see `railbench results`")
    if not design.has(metric):
        checked = next(((e, r) for e, r in workspace.finished(one.name) if r.verified), None)
        table = Table(one, [checked] if checked else [])
        known = [name for name in table.metrics if name != metric]
        raise InputError(f"no checked result has a value for '{metric}'; {suggest(metric, known)}")


def _baseline(comparison: Comparison, asked: Any, description: Description) -> int | None:
    if asked is None:
        return 0
    design, by = comparison.design, comparison.by
    parts = [asked]
    if len(by) > 1:
        parts = asked.strip("[]").split(",") if isinstance(asked, str) else list(asked)

    def fits(name: str, part: Any, row: int) -> bool:
        stored, typed = design.inputs[row].get(name), design.typed(name, row)
        text = part.strip() if isinstance(part, str) else wording.value(part, 12)
        if text in (wording.value(typed), wording.value(stored, 17)):
            return True
        if name == CODE and len(text) >= 4:
            return str(stored).startswith(text)
        if name == EXPERIMENT:
            return Path(text).stem == stored
        if isinstance(stored, int | float) and description.units.get(name) in ("min", "s"):
            with contextlib.suppress(ValueError):
                return parse_seconds(text) == stored * (
                    60 if description.units[name] == "min" else 1
                )
        value = parse_yaml(text, "--baseline").data if text.startswith("[") else scalar(text)
        return value == stored

    for level, rows in enumerate(comparison.levels if len(parts) == len(by) else ()):
        if all(fits(name, part, rows[0]) for name, part in zip(by, parts, strict=True)):
            return level
    return None


def _require_pairs(design: Design, by: Sequence[str], asked: Any, found: Sequence[_Found]) -> None:
    if not found and asked is not None:
        firsts = np.unique(design.codes(by), return_index=True)[1]
        known = [",".join(map(wording.value, design.values(by, row).values())) for row in firsts]
        raise InputError(f"--baseline: no result has {','.join(by)}={asked}; {suggest('', known)}")
    if not any(
        f.difference.pairs or f.difference.failed or f.comparison.failed(f.baseline) for f in found
    ):
        others = wording.listing(name for name in design.varied if name not in by)
        raise InputError(
            f"no two runs differ in {','.join(by)} and agree in {others or 'all else'}; "
            "run each value on the same instances, seeds and other settings"
        )


def _add(findings: Findings, found: _Found, each: Sequence[str], unit: str, family: int) -> None:
    comparison, baseline, difference = found
    design, by, estimate = comparison.design, comparison.by, difference.estimate
    rows = difference.row, int(comparison.levels[baseline][0])
    stored = [[design.inputs[row].get(name) for name in by] for row in rows]
    verdict = wording.verdict(difference, comparison.sign)
    more = estimate.more_needed(ALPHA / family) if estimate and verdict == "open" else {}
    counts = {name: getattr(difference, name) for name in ("wins", "ties", "losses", "failed")}
    counts |= {"baseline_failed": comparison.failed(baseline), "unpaired": difference.unpaired}
    findings.rows.append(
        {name: design.inputs[difference.row].get(name) for name in each}
        | {"by": ",".join(by)}
        | dict(
            zip(("value", "baseline"), (v if len(by) > 1 else v[0] for v in stored), strict=True)
        )
        | {"metric": comparison.metric, "pairs": difference.pairs, "difference": difference.mean}
        | dict(zip(("low", "high"), difference.interval, strict=True))
        | {"p": difference.p, **counts, "unit": unit, "verdict": verdict}
        | {"clusters": estimate.clusters if estimate else {}, "more_needed": more}
    )
    typed = [", ".join(map(wording.value, design.values(by, row).values())) for row in rows]
    beyond = f"over {MOST_GROWTH:,} times as many" if verdict == "open" else None
    findings.shown.append(
        {name: wording.value(design.typed(name, difference.row)) for name in each}
        | {"metric": f"{comparison.metric} ({unit})" if unit else comparison.metric}
        | {", ".join(by): typed[0], "baseline": typed[1], "pairs": difference.pairs}
        | {"difference": difference.mean, "95% interval": wording.interval(difference)}
        | {"p": wording.p_value(difference.p)}
        | {name.replace("_", " "): count for name, count in counts.items()}
        | {"verdict": verdict, "to settle": wording.clusters(more, "more ") or beyond}
    )


def _tidy(shown: Sequence[Row]) -> None:
    for column in ("95% interval", "p", "failed", "baseline failed", "unpaired", "to settle"):
        if not any(row[column] for row in shown):
            for row in shown:
                del row[column]


def _notes(found: Sequence[_Found], relative: bool) -> Iterator[str]:
    comparison = found[0].comparison
    design, estimates = comparison.design, [e for f in found if (e := f.difference.estimate)]
    if along := [name for name in comparison.along if name != _CONTENT]:
        yield f"{wording.listing(along)} changes with {','.join(comparison.by)}, and is part of it"
    if counts := max((e.clusters for e in estimates), key=lambda c: sum(c.values()), default={}):
        holm = f"; p is corrected for {len(found):,} comparisons" if len(found) > 1 else ""
        yield f"the intervals are over {wording.clusters(counts)}{holm}"
        if counts.get("instance", 5) < 5 and len(counts) > 1:
            names = ",".join(design.replications["instance"]).removesuffix(f",{_CONTENT}")
            yield f"so few instances say little about others; --each {names} compares within each"
    elif estimates:
        yield wording.no_interval(design.terms)
    if any(estimate.inert for estimate in estimates):
        yield "where every replication gave the same two results, p is that of the sign test"
    if not relative and any(one.unlike_sizes for one in {f.comparison for f in found}):
        yield "the instances differ in size, so the largest decides; --relative weighs them alike"
    if relative and any(f.difference.unpaired for f in found):
        yield "a difference from a baseline of zero has no relative size, and counts as unpaired"
    if any(f.difference.failed or f.comparison.failed(f.baseline) for f in found):
        yield "runs without a checked solution are in no pair; weigh them with the differences"
    if design.cut_short:
        yield f"a time limit cut {counted(design.cut_short, 'run')} short"
