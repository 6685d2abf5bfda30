"""The Duty Path Model: choose whole duties, each the most like the existing one it replaces."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from railsolve import Run
from railsolve.highs import HighsModel, linear

from ...model.formulation import plus
from .graph import Chain, FundamentalDuty
from .similarity import Named, Similarity

MAX_PAIRS = 5_000_000
"""Paths times existing duties that are compared."""
MAX_COLUMNS = 20_000
"""Of those, the pairs that enter the model: for each existing duty, its most similar paths."""


def duty_path(
    pieces: Sequence[FundamentalDuty],
    required: Mapping[int, int],
    similarity: Similarity,
    known: Named,
    run: Run,
) -> tuple[Named, bool]:
    """Improve the duties of one unit type. Also says whether they are proved the most similar."""
    flow = [chain for _, chain in known]
    paths, complete = candidate_paths(pieces, required, flow, MAX_PAIRS // len(similarity.old))
    number = {path: at for at, path in enumerate(paths)}
    scores = similarity.matrix(paths)
    each = MAX_COLUMNS // len(similarity.old)
    ranked = np.argsort(-scores, axis=0, kind="stable")[:each]
    pairs: list[tuple[int | None, int]] = [(old, number[chain]) for old, chain in known]
    pairs += [(old, path) for old, best in enumerate(ranked.T.tolist()) for path in best]
    # Any path can also go to a unit that replaces none.
    unnamed = range(len(paths)) if len(paths) <= each else (number[chain] for chain in flow)
    pairs = list(dict.fromkeys([*pairs, *((None, path) for path in unnamed)]))

    model = _cover(pairs, paths, scores, Counter(chain.start for chain in flow))
    highs = HighsModel(model, run, log=False, mip_max_nodes=500)
    columns = highs.columns(model.Q.values())
    used = Counter((old, number[chain]) for old, chain in known)
    answer = highs.solve(gap=1e-6, start=(columns, [used[pair] for pair in pairs]))
    if answer.values is None:
        return known, False
    counts = answer.values[columns].round().astype(int).tolist()
    chosen = [
        (old, paths[at]) for (old, at), n in zip(pairs, counts, strict=True) for _ in range(n)
    ]
    return chosen, complete and len(paths) <= each and answer.status == "optimal"


def _cover(
    pairs: Sequence[tuple[int | None, int]],
    paths: Sequence[Chain],
    scores: Any,
    morning: Mapping[str, int],
) -> Any:
    """max Σ s·Q: an old duty gets at most one path, a fundamental duty lies on exactly one."""
    model, units = pyo.ConcreteModel(), sum(morning.values())
    model.Q = pyo.Var(range(len(pairs)), domain=pyo.NonNegativeIntegers, bounds=(0, units))
    by_old, by_piece, by_start = defaultdict(list), defaultdict(list), defaultdict(list)
    gains = []
    for (old, at), chosen in zip(pairs, model.Q.values(), strict=True):
        by_start[paths[at].start].append(chosen)
        for piece in paths[at].pieces:
            by_piece[piece].append(chosen)
        if old is not None:
            by_old[old].append(chosen)
            gains.append((float(scores[at, old]), chosen))
    model.one_path = pyo.Constraint(list(by_old), rule=lambda _, u: linear(plus(by_old[u])) <= 1)
    model.cover = pyo.Constraint(list(by_piece), rule=lambda _, v: linear(plus(by_piece[v])) == 1)
    model.stock = pyo.Constraint(
        list(by_start), rule=lambda _, s: linear(plus(by_start[s])) == morning[s]
    )
    model.similarity = pyo.Objective(expr=linear(gains), sense=pyo.maximize)
    return model


def candidate_paths(
    pieces: Sequence[FundamentalDuty],
    required: Mapping[int, int],
    flow: Sequence[Chain],
    limit: int,
) -> tuple[list[Chain], bool]:
    """All paths of the duty graph; if too many, those along `flow` and the shortest waits."""
    name, stations = flow[0].type, dict.fromkeys(chain.start for chain in flow)
    own = [at for at, piece in enumerate(pieces) if piece.type == name]
    joined = set(required.values())
    free = [at for at in own if at not in joined]
    in_flow = {link for chain in flow for link in pairwise(chain.pieces)}
    ranked = {
        at: [required[at]]
        if at in required
        else sorted(
            (other for other in free if pieces[at].can_precede(pieces[other])),
            key=lambda other: (at, other) not in in_flow,
        )
        for at in own
    }
    firsts = [at for at in free if pieces[at].origin in stations]
    widest = width = max([1, *map(len, ranked.values())])
    while width > 1 and _count(ranked, width, firsts) > limit:
        width = width * 2 // 3
    paths = [Chain(name, station, ()) for station in stations]
    pending: list[tuple[int, ...]] = [(at,) for at in firsts]
    while pending:
        path = pending.pop()
        if path[-1] not in required:
            paths.append(Chain(name, pieces[path[0]].origin, path))
        pending += [(*path, other) for other in ranked[path[-1]][:width]]
    return paths, width == widest


def _count(successors: Mapping[int, Sequence[int]], width: int, firsts: Sequence[int]) -> int:
    paths_from: dict[int, int] = {}
    for at in sorted(successors, reverse=True):
        paths_from[at] = 1 + sum(paths_from[other] for other in successors[at][:width])
    return sum(paths_from[at] for at in firsts)
