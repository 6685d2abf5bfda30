"""Solve a circulation model in steps: the plan at hand, the relaxation, its neighbours, the proof.

The relaxation is within a per cent of the optimum, but branching on the whole model is slow.
Trains about as long as in the relaxation make a model that presolve shrinks a hundredfold, and its
plan lets reduced costs rule out most columns before the proof.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from railsolve.columns import Flags, Floats
from railsolve.highs import Answer, HighsModel, SolverError
from railsolve.numerics.reduced_costs import ZERO, ReducedCostSearch

NEIGHBOURHOODS = ((1, 0.0005), (1, 0.002), (2, 0.002), (4, 0.005), (8, 0.02))
"""In turn: the cars by which a train may differ from the relaxation's, and the largest reduced
cost as a share of the relaxation's value."""
FEW = 15_000
"""So few columns need no limit on the cars."""
CLOSE = 0.002
"""Within this gap, reduced costs leave so little that the proof is the quickest way on."""
NODES = 200
"""Per neighbourhood. A limit on nodes, not on time, keeps the search reproducible."""
_ALL_NODES = 2**31 - 1


@dataclass(frozen=True)
class DecisionColumns:
    """Where the decisions are in the HiGHS model."""

    x: NDArray[np.int32]
    trip: NDArray[np.int64]
    cars: NDArray[np.int64]
    """For each of `x`, the number of its trip and the length of its composition."""
    z: NDArray[np.int32]


class NeighbourhoodSearch:
    """Keeps the relaxation's basis, so that a solve after new costs or cuts starts warm."""

    def __init__(self, highs: HighsModel, columns: DecisionColumns) -> None:
        self.highs, self.columns = highs, columns
        self.relaxation: float | None = None
        """The value of the last relaxation."""
        self._decisions = np.concatenate([columns.x, columns.z])
        self._count = highs.highs.getNumCol()
        self._basis: Any = None

    def solve(self, gap: float, start: Flags | None = None) -> Answer:
        """`start` marks, among `columns.x`, the compositions of a plan that may still work."""
        search = ReducedCostSearch(self._solve_on, np.full(self._count, -np.inf), gap, 1e-7)
        if start is not None:
            self._try(search, "the plan at hand", self._only(start), gap, NODES)
        relaxed, reduced = self._relax()
        search.cut_short |= relaxed.cut_short
        self.relaxation = bound = relaxed.objective if relaxed.status == "optimal" else None
        if bound is None:
            return relaxed if relaxed.status == "infeasible" else search.answer()
        search.least, search.bound = bound + reduced, max(search.bound, bound)
        self.highs.run.record(bound=bound)
        print(f"relaxation: {bound:.10g} after {self.highs.run.elapsed:.1f} s")
        tried = np.zeros(self._count, bool)
        for width, share in NEIGHBOURHOODS:
            if search.within(max(gap, CLOSE)) or search.cut_short:
                break
            near = (reduced <= share * abs(bound) + ZERO) & search.promising(0)
            if near[self._decisions].sum() > FEW:
                near &= self._near(relaxed, width)
            elif search.within(2 * share):
                break
            if (near & ~tried).any():
                self._try(
                    search, f"{near.sum():,} columns near the relaxation", near, gap / 2, NODES
                )
                tried = near
        if not search.within() and not search.cut_short:
            self._try(search, "the proof", search.promising(0), gap, _ALL_NODES)
        return search.answer()

    def tightened(self, answer: Answer) -> Answer | None:
        """The same compositions with the best stocks and yard links; None if time runs out."""
        assert answer.values is not None
        tight = self._solve_on(answer.values > ZERO, None, 0, mip_max_nodes=_ALL_NODES)
        if tight.status != "optimal":
            return None
        return replace(answer, objective=tight.objective, values=tight.values)

    def _relax(self) -> tuple[Answer, Floats]:
        # Upper bounds are implied, and would take a share of the reduced costs.
        self._allow(np.ones(self._count, bool), np.inf)
        solver, reduced = self.highs.highs, np.zeros(self._count)
        warm = self._basis is not None and len(self._basis.row_status) == solver.getNumRow()
        if warm:
            solver.setBasis(self._basis)
        self.highs.set_options(solver="simplex" if warm else "ipm")
        try:
            relaxed = self.highs.solve(relax=True)
        except SolverError:
            # The interior point method can fail on an infeasible model, where simplex says so.
            self.highs.set_options(solver="simplex")
            relaxed = self.highs.solve(relax=True)
        self.highs.set_options(solver="choose")
        if relaxed.status == "optimal":
            self._basis = solver.getBasis()
            reduced[self._decisions] = np.array(solver.getSolution().col_dual)[self._decisions]
        return relaxed, reduced

    def _try(
        self, search: ReducedCostSearch, name: str, allowed: Flags, gap: float, nodes: int
    ) -> None:
        proving, first = nodes == _ALL_NODES, search.best.values is None
        # HiGHS's own heuristics are wasted once there is a plan, or in the proof a good one.
        searching = not (proving and search.within(0.01))
        answer = search.branch(
            allowed,
            gap,
            mip_max_nodes=nodes,
            output_flag=proving,
            mip_heuristic_run_feasibility_jump=first,
            mip_heuristic_run_root_reduced_cost=first,
            mip_heuristic_run_rens=searching,
            mip_heuristic_run_rins=searching,
        )
        self.highs.set_options(output_flag=False)
        if search.best is answer:
            self.highs.run.record(incumbent=answer.objective)
        found = answer.status if answer.objective is None else f"{answer.objective:.10g}"
        print(f"{name}: {found} after {self.highs.run.elapsed:.1f} s")

    def _solve_on(self, allowed: Flags, start: Floats | None, gap: float, **options: Any) -> Answer:
        self._allow(allowed)
        self.highs.set_options(**options)
        known = None if start is None else (np.arange(self._count), start)
        return self.highs.solve(gap=gap, start=known)

    def _allow(self, allowed: Flags, upper: float = 1) -> None:
        self.highs.highs.clearSolver()
        self.highs.set_bounds(self._decisions, 0, np.where(allowed[self._decisions], upper, 0))

    def _only(self, chosen: Flags) -> Flags:
        """These compositions, and any on the trips that have none of them."""
        settled = np.bincount(self.columns.trip, chosen) > 0
        return self._with_any_transition(chosen | ~settled[self.columns.trip])

    def _near(self, relaxed: Answer, width: int) -> Flags:
        assert relaxed.values is not None
        trip, cars = self.columns.trip, self.columns.cars
        used = relaxed.values[self.columns.x] > ZERO
        shortest, longest = np.full(trip[-1] + 1, cars.max()), np.zeros(trip[-1] + 1, int)
        np.minimum.at(shortest, trip[used], cars[used])
        np.maximum.at(longest, trip[used], cars[used])
        near = (cars >= shortest[trip] - width) & (cars <= longest[trip] + width)
        return self._with_any_transition(near)

    def _with_any_transition(self, compositions: Flags) -> Flags:
        allowed = np.ones(self._count, bool)
        allowed[self.columns.x] = compositions
        return allowed
