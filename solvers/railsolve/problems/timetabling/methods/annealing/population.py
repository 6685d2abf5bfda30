"""Many short anneals, of which a shrinking population is reheated and recombined.

The arrangement of the whole network freezes early, and differs by several percent between
anneals however slow they are. So a third of the effort goes into finding good arrangements.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from ...model.pesp import Times
from .cooling import Annealer, Candidate, Recipe

FOUNDING = 0.35
"""The share of the effort for anneals from scratch."""
FOUNDERS = 96
SHORTEST = 400
"""Sweeps of the shortest anneal from scratch."""
LARGEST, SMALLEST = 24, 3
"""The population when breeding starts, and at the end."""
CALIBRATIONS = 4
BATCH = 8
"""Anneals that run side by side. It does not follow `cpus`, so neither does the result."""
KICK = 0.15
"""The share of grafts that throw a few of the parent's own lines to another place."""


class Population:
    """Spends `iterations` sweeps. It hurries if they would take longer than `seconds`."""

    def __init__(self, annealer: Annealer, iterations: int, seconds: float) -> None:
        self.annealer, self.run = annealer, annealer.run
        self.iterations = iterations
        self.generator = np.random.default_rng([self.run.seed, 1])
        self.members: list[Candidate] = []
        self.work = 0
        self.cut_short = False
        self._started, self._allowed = self.run.elapsed, max(seconds, 1e-9)
        self._spent = [0] * (5 if annealer.passengers else 3)
        self._turn = 0

    @property
    def best(self) -> Candidate:
        """The member that ranks first."""
        return self.members[0]

    def begin(self, start: Times | None) -> None:
        """A first timetable, quickly: one short anneal, and `start` if there is one."""
        if start is not None:
            self.add(start)
        for _ in range(CALIBRATIONS):
            self._admit([first := self.annealer.follow(replace(self._founder(), sweeps=SHORTEST))])
            if not self.annealer.calibrate(first):
                break

    def add(self, times: Times) -> None:
        """Admit a timetable that was found in another way."""
        self._admit([self.annealer.judge(times)])

    def steps(self) -> Iterator[float]:
        """Work batch by batch, and yield the share of the effort spent before each."""
        with ThreadPoolExecutor(self.run.cpus) as pool:
            each = pool.map if self.run.cpus > 1 else map
            while (progress := self._progress()) < 1:
                yield progress
                if progress < FOUNDING or len(self.members) < 2:
                    self._admit(each(self.annealer.follow, self._founders()))
                else:
                    self._breed((progress - FOUNDING) / (1 - FOUNDING), each)

    def _progress(self) -> float:
        by_work = self.work / max(1, self.iterations)
        if not self.run.remaining:
            self.cut_short = True
            return 1.0
        by_clock = (self.run.elapsed - self._started) / self._allowed
        if by_clock > by_work:
            self.cut_short = True
            return by_clock
        return by_work

    def _effort(self) -> float:
        """The sweeps that the whole search is expected to get."""
        if not self.work:
            return self.iterations
        possible = self.work * self._allowed / max(1e-9, self.run.elapsed - self._started)
        self.cut_short |= possible < self.iterations
        return min(possible, self.iterations)

    def _length(self) -> int:
        """Sweeps of an anneal from scratch."""
        return max(SHORTEST, round(FOUNDING * self._effort() / FOUNDERS))

    def _founders(self) -> list[Recipe]:
        count = min(BATCH, math.ceil(FOUNDING * self._effort() / SHORTEST / 2))
        return [self._founder() for _ in range(max(1, count))]

    def _founder(self) -> Recipe:
        # How long lines are while hot decides which arrangement freezes, so let it vary.
        inner, stiffness = self._between(0.004, 0.1), self._between(0.8, 1.35)
        trust = self._between(0.02, 0.5) if self.annealer.passengers else 1.0
        return Recipe(self._seed(), self._length(), 0.5, inner, stiffness, trust=trust)

    def _admit(self, candidates: Iterable[Candidate]) -> None:
        for candidate in candidates:
            self.work += candidate.work
            self.members.append(candidate)
        self._select(LARGEST)

    def _breed(self, progress: float, each: Callable[..., Iterable[Candidate]]) -> None:
        """A child replaces only its own parent, which keeps the population varied."""
        self._select(round(LARGEST * (SMALLEST / LARGEST) ** progress))
        kind = self._spent.index(min(self._spent))
        parents = [(self._turn + step) % len(self.members) for step in range(BATCH)]
        self._turn = int(self.generator.integers(len(self.members)))
        recipes = [self._child(parent, kind) for parent in parents]
        for parent, child in zip(parents, each(self.annealer.follow, recipes), strict=True):
            self.work += child.work
            self._spent[kind] += child.work
            if child.rank < self.members[parent].rank:
                self.members[parent] = child
        self._select(LARGEST)

    def _child(self, parent: int, kind: int) -> Recipe:
        """Kind 0 and 1 take lines from another member and settle; kind 2 is a long reheat.

        In kind 3 passengers hope for better times of a few lines, and in kind 4 of all.
        """
        count, times = len(self.members), self.members[parent].times
        if kind > 2:
            hot, trust = self._between(0.01, 0.1), self.generator.random() * 0.8
            doubted = int(self.generator.integers(1, 7)) * (kind == 3)
            sweeps = round(self._between(10, 400)) if doubted else self._length() // 4
            return Recipe(
                self._seed(), sweeps, hot, 0.02, parent=times, trust=trust, doubted=doubted
            )
        if kind == 2:
            hot, inner = self._between(0.04, 0.18), self._between(0.015, 0.06)
            return Recipe(self._seed(), self._length() // 2, hot, inner, parent=times)
        kick = bool(self.generator.random() < KICK)
        other = parent if kick else (parent + self.generator.integers(1, count)) % count
        sweeps, hot = (0, 0.025) if kind == 0 else (100, 0.045)
        donor = self.members[other].times
        return Recipe(self._seed(), sweeps, hot, parent=times, donor=donor, kick=kick)

    def _select(self, count: int) -> None:
        self.members.sort(key=lambda member: member.rank)
        del self.members[count:]

    def _seed(self) -> int:
        return int(self.generator.integers(2**63))

    def _between(self, low: float, high: float) -> float:
        return low * (high / low) ** self.generator.random()
