"""One anneal: a timetable cooled from a given temperature until nothing moves."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from railsolve import Run
from railsolve.columns import Flags, Floats

from ...model.pesp import Times
from .graph import Graph, assess, reweighted
from .mirrored import Symmetry, graft_mirrored, run_mirrored
from .moves import Stage, graft, run_stage, widest_narrow
from .sets import labels, regions
from .sweep import noise_table

COLD = 0.012
"""Where cooling ends. Temperatures and penalties are in units of `temperature_unit`."""
SET_UP = 6
"""Drawing a stage's blocks takes about as long as this many sweeps."""
REPAIRS = 20
"""The most stages spent on arcs that are still broken when cooling ends."""
LINE_COSTS = 5
"""With routed passengers, the unit is at most so many times the cost for each line."""
MIX = 0.3
"""The share of the newest routes in the weights while cooling."""


class Passengers(Protocol):
    """Weights that depend on the timetable."""

    work: int
    """One routing takes about as long as this many sweeps."""

    def route(self, times: Times | None, trust: Floats | None = None) -> tuple[float, Floats]:
        """The cost and each arc's weight in this timetable, or in one that is not known yet."""


class Candidate(NamedTuple):
    times: Times
    broken: int
    cost: float
    work: int

    @property
    def rank(self) -> tuple[int, float]:
        """Sorts the timetables with fewer broken arcs first, and then the cheaper."""
        return self.broken, self.cost


@dataclass(frozen=True)
class Recipe:
    seed: int
    sweeps: int
    hot: float
    inner: float = math.inf
    """The highest temperature for the slack within a line."""
    stiffness: float = 1.0
    """A factor on the weights within lines while it is hot."""
    parent: Times | None = None
    donor: Times | None = None
    kick: bool = False
    """Put the donor's lines at a shift drawn at a high temperature, not at the best one."""
    trust: float = 1.0
    """The share of the slack that passengers reckon with at first. With less, they try the routes
    that would be best if the timetable suited them."""
    doubted: int = 0
    """`trust` holds for the arcs of so many lines only; 0 for all."""


class Annealer:
    """Follows recipes. Once calibrated it does not change, so threads can share it."""

    def __init__(
        self, graph: Graph, run: Run, passengers: Passengers | None = None,
        symmetry: Symmetry | None = None,
    ) -> None:  # fmt: skip
        self.graph, self.run, self.passengers, self.symmetry = graph, run, passengers, symmetry
        self.events = len(graph.first) - 1
        self.weights = passengers.route(None)[1] if passengers else graph.arcs["weight"]
        self.unit = temperature_unit(reweighted(graph, self.weights)[0])
        self.line = _lines(graph)
        self.noise = noise_table(np.random.default_rng(run.seed), graph.period)

    def calibrate(self, found: Candidate) -> bool:
        """Lower the temperatures to suit an anneal's cost. Returns whether they fell by much.

        The weights overstate what a bad transfer costs where its passengers have other routes.
        """
        before, lines = self.unit, len(np.unique(self.line))
        if self.passengers and found.cost > 0 and not found.broken:
            self.unit = min(before, LINE_COSTS * found.cost / lines)
        return self.unit < 0.7 * before

    def judge(self, times: Times) -> Candidate:
        """A timetable with its broken arcs and its cost."""
        broken, cost = assess(self.graph, times, np.ones(len(self.graph.arcs), np.float32))
        return Candidate(
            times, broken, self.passengers.route(times)[0] if self.passengers else cost, 0
        )

    def follow(self, recipe: Recipe) -> Candidate:
        """The timetable that an anneal by this recipe ends with."""
        random = np.array([recipe.seed], np.uint64)
        if recipe.parent is None and self.symmetry:
            times = self.symmetry.start.copy()
        elif recipe.parent is None:
            times = np.random.default_rng(recipe.seed).integers(
                self.graph.period, size=self.events, dtype=np.int32
            )
        else:
            times = recipe.parent.copy()
        anneal = _Anneal(self, times, random)
        if recipe.donor is not None and self.symmetry:
            graft_mirrored(self.graph, times, recipe.donor, random, self.symmetry)
        elif recipe.donor is not None:
            anneal.reroute(recipe.donor, 1.0)
            placing = Stage(self.unit * recipe.kick, 0.0, 0.02 * self.unit, 1.0, 1)
            graft(anneal.graph, times, recipe.donor, placing, self.noise, random)
        doubt: Any = (1 - recipe.trust) * self._arcs_of_lines(recipe) if recipe.trust < 1 else None
        if recipe.parent is not None:
            anneal.reroute(times, 1.0, doubt)
        stages = list(_stages(recipe, self.unit))
        for done, stage in enumerate(stages, 1):
            if not self.run.remaining:
                break
            anneal.cool(stage, None if doubt is None else doubt * (1 - done / len(stages)))
        return anneal.finish()

    def _arcs_of_lines(self, recipe: Recipe) -> Flags:
        arcs, generator = self.graph.arcs, np.random.default_rng(recipe.seed)
        if not recipe.doubted:
            return np.ones(len(arcs), bool)
        chosen = np.isin(self.line, generator.choice(self.line, recipe.doubted))
        return chosen[arcs["tail"]] | chosen[arcs["head"]]


class _Anneal:
    """A timetable on its way down, with the weights and penalties that it has met."""

    def __init__(self, annealer: Annealer, times: Times, random: np.ndarray) -> None:
        self.annealer, self.times, self.random = annealer, times, random
        self.graph, self.weights = annealer.graph, annealer.weights
        if annealer.passengers:
            self.graph = reweighted(annealer.graph, self.weights)[0]
        self.urgency = np.ones(len(self.graph.arcs), np.float32)
        self.work = self.routed_at = 0

    def cool(self, stage: Stage, doubt: Floats | None) -> None:
        self._run(stage)
        passengers = self.annealer.passengers
        if passengers and self.work - self.routed_at >= passengers.work:
            # Remembering earlier routes keeps a transfer in view that is bad only for the moment.
            self.reroute(self.times, MIX, doubt)

    def finish(self) -> Candidate:
        unit, run = self.annealer.unit, self.annealer.run
        self.reroute(self.times, 1.0)
        quench = Stage(0.0, 0.0, 4 * unit, 1.0, 3)
        broken, cost = self._run(quench)
        for _ in range(REPAIRS):
            if broken and run.remaining:
                self._run(Stage(2 * COLD * unit, 2 * COLD * unit, 2 * unit, 1.0, 3))
                broken, cost = self._run(quench)
        if passengers := self.annealer.passengers:
            cost, self.work = passengers.route(self.times)[0], self.work + passengers.work
        return Candidate(self.times, broken, cost, self.work)

    def reroute(self, times: Times, share: float, doubt: Floats | None = None) -> None:
        if not (passengers := self.annealer.passengers):
            return
        routed = passengers.route(times, None if doubt is None else 1 - doubt)[1]
        weights = (1 - share) * self.weights + share * routed
        self.weights = np.where(weights > 1e-5 * self.annealer.unit / self.graph.period, weights, 0)
        before, urgency = self.graph, self.urgency
        self.graph = reweighted(self.annealer.graph, self.weights)[0]
        self.urgency = np.ones(len(self.graph.arcs), np.float32)
        self.urgency[_bounded(self.graph)] = urgency[_bounded(before)]
        self.work = self.routed_at = self.work + passengers.work

    def _run(self, stage: Stage) -> tuple[int, float]:
        self.work += stage.sweeps + SET_UP
        given = self.graph, self.times, stage, self.urgency, self.annealer.noise, self.random
        symmetry = self.annealer.symmetry
        return run_mirrored(*given, symmetry) if symmetry else run_stage(*given)


def _bounded(graph: Graph) -> np.ndarray:
    return graph.arcs["span"] < graph.period - 1


def _stages(recipe: Recipe, unit: float) -> Iterator[Stage]:
    sweeps = min(30, max(3, round(math.sqrt(recipe.sweeps) / 2)))
    count = max(2, recipe.sweeps // (sweeps + SET_UP))
    for step in range(count):
        done = step / (count - 1)
        heat = recipe.hot * (COLD / recipe.hot) ** done
        stiffness = recipe.stiffness ** min(1.0, max(0.0, math.log(heat / 0.04, 4)))
        penalty = 0.3 * (1 / 0.3) ** done
        yield Stage(heat * unit, min(heat, recipe.inner) * unit, penalty * unit, stiffness, sweeps)
    if count > 2:
        yield Stage(0.4 * COLD * unit, 0.4 * COLD * unit, 2 * unit, 1.0, sweeps)


def _lines(graph: Graph) -> np.ndarray:
    events, random = len(graph.first) - 1, np.zeros(1, np.uint64)
    return labels(regions(graph, widest_narrow(graph.period), events, False, random))


def temperature_unit(graph: Graph) -> float:
    """How much a typical line's cost varies with its shift, among neighbours placed at random."""
    events, widest, line = len(graph.first) - 1, widest_narrow(graph.period), _lines(graph)
    lines = max(len(np.unique(line[graph.arcs["tail"]])), events / 30, 1)
    spread = graph.arcs["weight"].astype(float) * graph.arcs["spread"]
    between = spread[graph.arcs["span"] > widest]
    return math.sqrt(2 * (math.fsum(between**2) or math.fsum(spread**2)) / lines) or 1.0
