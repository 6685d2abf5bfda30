"""Retime blocks: minimise from the leaves to the root, then sample shifts on the way back down."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from railsolve.numerics.jit import njit
from railsolve.numerics.lanes import load_at, repeated, store_at

from ...model.pesp import Times
from .blocks import Blocks
from .graph import WIDTH, Graph, padded
from .sets import draw

NOISE = 1 << 14


def noise_table(generator: np.random.Generator, period: int) -> NDArray[np.float32]:
    """The least of cost + temperature × noise is a draw from the Boltzmann distribution."""
    return -generator.gumbel(size=NOISE + period).astype(np.float32)


@njit(cache=True)
def sweep(
    graph: Graph,
    families: tuple[Blocks, ...],
    times: Times,
    temperature: float,
    inner: float,
    repeats: int,
    noise: NDArray[np.float32],
    random: NDArray[np.uint64],
) -> None:
    """Retime every block, `repeats` times over. At temperature 0 each gets its best times."""
    largest = 1
    for blocks in families:
        for block in range(len(blocks.first) - 1):
            largest = max(largest, blocks.first[block + 1] - blocks.first[block])
    stride = padded(graph.period + padded(graph.period))
    # Row c: the least cost of cluster c and all below it, by its shift.
    costs = np.empty(largest * stride + WIDTH, np.float32)
    costs = costs[-(costs.ctypes.data // 4) % 16 :]
    shifts = np.empty(largest, np.int64)
    heat = np.float32(temperature)
    for _ in range(repeats):
        for blocks in families:
            for block in range(len(blocks.first) - 1):
                first, stop = blocks.first[block], blocks.first[block + 1]
                _price(graph, blocks, first, stop, times, costs, stride)
                _pass_up(graph, blocks, first, stop, times, costs, stride, shifts)
                _pass_down(
                    graph.period, blocks, first, stop, times, costs, stride, shifts,
                    heat, np.float32(inner), noise, draw(random, NOISE),
                )  # fmt: skip


@njit(inline="always")
def _wrapped(value: int, period: int) -> int:
    """value mod period, for a value from −period to period − 1."""
    return value + (period & (value >> 63))


@njit(inline="always")
def _sum(
    terms: Any, start: int, stop: int, times: Times, tables: Any, period: int, shift: int, lane: int
) -> Any:
    total = repeated(np.float32(0), WIDTH)
    for index in range(np.uint64(start), np.uint64(stop)):
        term = terms[index]
        apart = _wrapped(times[term.own] - times[term.other], period)
        if shift:
            apart = _wrapped(apart + shift - period, period)
        total = (
            total + load_at(tables, term.table + term.offset + apart + lane, WIDTH) * term.weight
        )
    return total


@njit(cache=True, _nrt=False, forceinline=True)
def _price(
    graph: Graph, blocks: Blocks, first: int, stop: int, times: Times, costs: Any, stride: int
) -> None:
    """Each cluster's cost against the events outside the block, for every shift."""
    for lane in range(0, graph.period, WIDTH):
        for index in range(first, stop):
            cluster = blocks.clusters[np.uint64(index)]
            total = _sum(
                blocks.terms,
                cluster.outer,
                cluster.inner,
                times,
                graph.tables,
                graph.period,
                0,
                lane,
            )
            store_at(costs, (index - first) * stride + lane, total)


@njit(cache=True, _nrt=False, forceinline=True)
def _pass_up(
    graph: Graph,
    blocks: Blocks,
    first: int,
    stop: int,
    times: Times,
    costs: Any,
    stride: int,
    shifts: Any,
) -> None:
    """Add each cluster's best answer to its parent's costs; `shifts` gets its first choice."""
    period, links = graph.period, blocks.links
    for index in range(stop - 1, first, -1):
        cluster, end = (
            blocks.clusters[np.uint64(index)],
            blocks.clusters[np.uint64(index + 1)].outer,
        )
        row, choices = (index - first) * stride, np.int64(cluster.choices)
        apart = _wrapped(times[cluster.other] - times[cluster.own], period)
        shift = shifts[np.uint64(index - first)] = _wrapped(apart + cluster.offset - period, period)
        if end > cluster.inner:
            for lane in range(0, choices, WIDTH):
                total = _sum(
                    blocks.terms, cluster.inner, end, times, graph.tables, period, shift, lane
                )
                store_at(links, cluster.link + lane, total)
        # A second copy behind the first, so that reads need not wrap round.
        for lane in range(padded(period) - WIDTH, -1, -WIDTH):
            store_at(costs, row + period + lane, load_at(costs, row + lane, WIDTH))
        for lane in range(0, period, WIDTH):
            best = repeated(np.float32(np.inf), WIDTH)
            for choice in range(choices):
                below = load_at(
                    costs, row + lane + _wrapped(shift + choice - period, period), WIDTH
                )
                best = min(best, below + links[np.uint64(cluster.link + choice)])
            above = cluster.parent * stride + lane
            store_at(costs, above, load_at(costs, above, WIDTH) + best)


@njit(cache=True, _nrt=False, forceinline=True)
def _pass_down(
    period: int, blocks: Blocks, first: int, stop: int, times: Times, costs: Any, stride: int,
    shifts: Any, heat: float, inner: float, noise: Any, drawn: int,
) -> None:  # fmt: skip
    for index in range(first, stop):
        cluster, chosen, best = blocks.clusters[np.uint64(index)], 0, np.float32(np.inf)
        if index == first:
            for choice in range(period):
                value = costs[np.uint64(choice)] + heat * noise[np.uint64(drawn + choice)]
                chosen, best = choice if value < best else chosen, min(best, value)
            drawn = (drawn + period) % NOISE
        else:
            shift = _wrapped(
                shifts[cluster.parent] + shifts[np.uint64(index - first)] - period, period
            )
            row = (index - first) * stride + shift
            for choice in range(np.int64(cluster.choices)):
                value = (
                    blocks.links[np.uint64(cluster.link + choice)]
                    + inner * noise[np.uint64(drawn + choice)]
                )
                value += costs[np.uint64(row + choice)]
                chosen, best = choice if value < best else chosen, min(best, value)
            chosen = _wrapped(shift + chosen - period, period)
            drawn = (drawn + cluster.choices) % NOISE
        shifts[np.uint64(index - first)] = chosen
        for position in range(
            np.uint64(cluster.events), np.uint64(blocks.clusters[np.uint64(index + 1)].events)
        ):
            event = blocks.events[position]
            times[event] = _wrapped(times[event] + chosen - period, period)
