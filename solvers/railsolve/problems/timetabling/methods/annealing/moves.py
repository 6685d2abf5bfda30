"""The two things done to a timetable: a stage of sweeps at one temperature, and a graft."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from railsolve.numerics.jit import njit

from ...model.pesp import Times
from .blocks import Blocks, blocks_of
from .graph import Graph, assess
from .sets import Sets, containing, draw, groups, regions
from .sweep import sweep

GROUP = 8
"""The most lines that shift together in a sweep."""
NARROW_PENALTY = 20.0
"""Breaking a narrow arc costs this many times as much as breaking a wide one, such as a headway."""


class Stage(NamedTuple):
    temperature: float
    """For where a block lies in the period."""
    inner: float
    """For the slack within a block."""
    penalty: float
    stiffness: float
    """A factor on the weights of narrow arcs."""
    sweeps: int


@njit(cache=True)
def widest_narrow(period: int) -> int:
    """Arcs up to this span hold events together as a line."""
    return (period - 1) // 2


@njit(cache=True, nogil=True)
def run_stage(
    graph: Graph, times: Times, stage: Stage, urgency: NDArray[np.float32], noise: Any, random: Any
) -> tuple[int, float]:
    """Draw new blocks and sweep over them. Returns the arcs left broken, and the cost."""
    costly = priced(graph, stage.penalty, stage.stiffness, urgency)
    count, widest = len(times), widest_narrow(graph.period)
    lines = regions(costly, widest, count, np.bool_(False), random)
    parts = _parts(costly, lines, random)
    nothing = Sets(lines.first[:1], lines.events[:0])
    whole = blocks_of(costly, lines, np.bool_(False))
    trees = nothing
    if whole.first[-1] < count:
        trees = containing(regions(costly, widest, count, np.bool_(True), random), _tied(whole))
    families = (
        blocks_of(
            costly, groups(costly, parts, times, count, np.int64(GROUP), random), np.bool_(True)
        ),
        whole,
        blocks_of(
            costly, parts if len(parts.first) > len(lines.first) else nothing, np.bool_(False)
        ),
        blocks_of(costly, trees, np.bool_(False)),
    )
    sweep(costly, families, times, stage.temperature, stage.inner, stage.sweeps, noise, random)
    return assess(graph, times, urgency)


@njit(cache=True, nogil=True)
def graft(graph: Graph, times: Times, donor: Times, stage: Stage, noise: Any, random: Any) -> None:
    """Copy a group of up to half the lines from `donor`, and shift it to where it fits."""
    costly = priced(graph, stage.penalty, 1.0, np.ones(len(graph.arcs), np.float32))
    lines = regions(costly, widest_narrow(graph.period), len(times), np.bool_(False), random)
    parts = _parts(costly, lines, random)
    most = GROUP if stage.temperature else max(2, len(parts.first) // 2)
    group = groups(costly, parts, donor, np.int64(1), most, random)
    for event in group.events:
        times[event] = donor[event]
    block = blocks_of(costly, group, np.bool_(True))
    none = Blocks(block.first[:1], block.clusters, block.events, block.terms, block.links)
    sweep(
        costly,
        (block, none, none, none),
        times,
        stage.temperature,
        0.0,
        stage.sweeps,
        noise,
        random,
    )


@njit(cache=True)
def priced(graph: Graph, penalty: float, stiffness: float, urgency: Any) -> Graph:
    """The graph with a price on each broken bound, and its narrow arcs' weights scaled."""
    period, arcs = graph.period, graph.arcs.copy()
    for index, arc in enumerate(arcs):
        arc.penalty = penalty * urgency[index] if arc.span < period - 1 else 0.0
        if arc.span <= widest_narrow(period):
            arc.penalty *= NARROW_PENALTY
            arc.weight *= stiffness
    return Graph(
        period, arcs, graph.first, graph.incident, graph.neighbour, graph.tables, graph.mirror
    )


@njit(cache=True)
def _parts(graph: Graph, lines: Sets, random: Any) -> Sets:
    """The lines; or pieces of them, where narrow arcs tie much of the network into one."""
    count, longest = len(lines.events), 0
    for line in range(len(lines.first) - 1):
        longest = max(longest, lines.first[line + 1] - lines.first[line])
    if 3 * longest <= count or not len(graph.arcs):
        return lines
    widest = 0
    for _ in range(8):
        span = graph.arcs[draw(random, len(graph.arcs))].span
        widest = max(widest, span if span <= widest_narrow(graph.period) else 0)
    return regions(graph, widest, 1 + draw(random, longest), np.bool_(False), random)


@njit(cache=True)
def _tied(blocks: Blocks) -> NDArray[np.bool_]:
    """The events that share a cluster, and so cannot move against each other in these blocks."""
    tied = np.zeros(len(blocks.events), np.bool_)
    for index in range(blocks.first[-1]):
        events = blocks.events[blocks.clusters[index].events : blocks.clusters[index + 1].events]
        for event in events:
            tied[event] = len(events) > 1
    return tied
