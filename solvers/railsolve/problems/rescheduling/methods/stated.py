"""A step through the Pyomo model, which an extension may have changed."""

from collections.abc import Collection
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC
from scipy import sparse

from railsolve import Run
from railsolve.columns import Flags, Floats
from railsolve.highs import HighsModel
from railsolve.numerics.reduced_costs import CompiledModel
from railsolve.units import format_clock

from ..model.matrix import Choosing, WindowModel
from ..model.statement import step_model
from ..model.transitions import TransitionCache
from ..model.window import Window
from .step import MISSING, Decision, StepModel, Unworkable, above_least, astray_by_transition


class StatedModel(CompiledModel, Choosing):
    """The window's Pyomo model with the extension, compiled, and with X substituted away.

    It begins with the same columns Z as `program`. `seen` is the instance that the extension gets.
    """

    def __init__(self, program: WindowModel, cache: TransitionCache, run: Run, seen: Any) -> None:
        window = program.window
        try:
            form = step_model(window, cache, run)
        except TimeoutError:
            raise _stuck(window, cut_short=True) from None
        run.extend(form.model, seen)
        held = HighsModel(form.model, run, log=False)
        if held.contradictory:
            raise _stuck(window, cut_short=False)
        self.choices, gives = program.gives()
        by_link = dict(zip(window.instance.connections, form.z, strict=True))
        z = held.columns(variable for each in program.open for variable in by_link[each.link])
        x = held.columns(form.x[trip][each] for trip, each in self.choices)
        kept = np.r_[z, np.setdiff1d(np.arange(len(held.variables)), np.r_[z, x])]
        self.gives = sparse.csr_array(gives[:, : len(z)])
        self.gives.resize((len(x), len(kept)))
        spread = sparse.vstack([sparse.eye_array(len(kept)), self.gives], "csr")
        super().__init__(held, kept, spread[np.argsort(np.r_[kept, x])], len(z))
        short = held.columns(d for index, d in form.model.D.items() if index[-1] == "shortage")
        self.shortages = np.isin(kept, short)


class StatedStep(StepModel):
    """The same search as on the arrays, but nothing stands in for the model's own answer."""

    def __init__(self, window: Window, run: Run, cache: TransitionCache, seen: Any = None) -> None:
        self.window, self.run = window, run
        with run.building(), PauseGC():
            self._programs = [program := WindowModel(window, cache)]
            self._model = self.model = StatedModel(program, cache, run, seen or window.day)
        self._z = slice(program.choices)

    def solve(self, extra: Any = None, *, exact: bool = False) -> Decision:
        """`exact` drops the tie-break and node limit."""
        model, program, tie = self.model, self._programs[0], self.tie(exact)
        costs, floor = above_least(program, model.costs.copy(), model.past)
        astray = self._padded(astray_by_transition(program))
        astray[model.shortages] = MISSING * self.window.balance
        answer = self.searched(costs + tie * astray, max(tie, 1e-6), **self.effort(exact))
        if answer.values is None:
            raise _stuck(self.window, answer.cut_short, answer.status == "infeasible")
        # An optimum of the relaxation has the best stocks already.
        values = model.exact(answer.values, costs) if answer.duals is None else answer.values
        bound = floor + answer.bound if exact and answer.bound is not None else None
        cost, proved = floor + float(costs @ values), answer.status == "optimal"
        return Decision(model.compositions(values), cost, bound, proved, answer.cut_short)

    def cancelling_only(self, trips: Collection[str]) -> StatedModel:
        """The model, in which from now on no other trip may lose all its planned units."""
        self.model.upper[self._padded(self._programs[0].cancelling_others(trips)) > 0] = 0
        return self.model

    def _cancels(self) -> Flags:
        return self._padded(super()._cancels()) > 0

    def _along_trains(self, costs: Floats) -> Floats:
        return self._programs[0].along_trains(costs)

    def _padded(self, by_transition: Any) -> Floats:
        """From the columns of the arrays to those of the model."""
        return np.r_[by_transition[self._z], np.zeros(len(self.model.costs) - self._z.stop)]


def _stuck(window: Window, cut_short: bool, proved: bool = True) -> Unworkable:
    why = "has no plan that obeys the extension" if proved else "found no plan within its nodes"
    why = "ran out of time before it had a plan" if cut_short else why
    message = f"the step at {format_clock(window.now)} {why}"
    return Unworkable(message, cut_short, proved and not cut_short)


def step_for(window: Window, run: Run, cache: TransitionCache, seen: Any = None) -> StepModel:
    """The step on the Pyomo model if that is wanted, and else on the arrays."""
    return StatedStep(window, run, cache, seen) if run.extended else StepModel(window, run, cache)
