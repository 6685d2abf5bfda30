"""The one way from a Pyomo model to HiGHS."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Literal, Self

import highspy
import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike, NDArray
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.core.expr import LinearExpression, MonomialTermExpression
from pyomo.repn.plugins.standard_form import (
    BoundType,
    LinearStandardFormCompiler,
    StandardFormFormat,
)
from scipy import sparse

from railsolve.errors import InputError, suggest
from railsolve.run import Run

_Status = highspy.HighsModelStatus
_LIMITS = {
    _Status.kTimeLimit,
    _Status.kIterationLimit,
    _Status.kSolutionLimit,
    _Status.kInterrupt,
    _Status.kHighsInterrupt,
    _Status.kObjectiveBound,
    _Status.kObjectiveTarget,
}
_INFINITE_COST = 1e20
_ROUNDING, _DROPPED = 1e-14, 1e-9
"""HiGHS drops coefficients up to the second size. Those up to the first were meant to be zero."""
_pool_threads: int | None = None


class SolverError(RuntimeError):
    """HiGHS refused a call, or ended in a state that says nothing about the model."""


@dataclass(frozen=True)
class Answer:
    """One solve. `values` is by column, and None when no feasible point is known."""

    status: Literal["optimal", "feasible", "infeasible", "no_solution"]
    objective: float | None = None
    bound: float | None = None
    values: NDArray[np.float64] | None = None
    duals: NDArray[np.float64] | None = None
    """By row, for a linear program solved to optimality."""
    cut_short: bool = False


class HighsModel:
    """A Pyomo model held in HiGHS, which can be changed and solved again from its last basis.

    The model goes over as one matrix, several times faster than through Pyomo's own solver
    interfaces. `options` are HiGHS's own; `log` prints its output into the task's log.
    """

    def __init__(self, model: pyo.Block, run: Run, *, log: bool = True, **options: Any) -> None:
        self.run = run
        self.highs = highspy.Highs()
        self.contradictory = self._lost_coefficients = False
        self.variables: list[Any] = []
        self.constraints: list[Any] = []
        self._column: dict[int, int] = {}
        self._row: dict[int, int] = {}
        self._has_integers = False
        self.set_options(output_flag=log, threads=run.cpus, random_seed=run.seed % 2**31)
        self.set_options(**{**options, **run.highs_options})
        with run.building():
            self._pass(model)

    @classmethod
    def empty(cls, run: Run, **options: Any) -> Self:
        """Without rows, columns or a log, for a model that is put together from arrays."""
        return cls(pyo.ConcreteModel(), run, log=False, **options)

    def set_options(self, **options: Any) -> None:
        """Set HiGHS's own options. An unknown name or value raises SolverError.

        An option that the user has set keeps the user's value.
        """
        for name, wanted in options.items():
            value = self.run.highs_options.get(name, wanted)
            _ok(self.highs.setOptionValue(name, value), f"option {name}={value!r}")

    def columns(self, variables: Iterable[Any]) -> NDArray[np.int32]:
        """The column of each Pyomo variable. A fixed variable has none."""
        return np.array([self._column[id(variable)] for variable in variables], np.int32)

    def rows(self, constraints: Iterable[Any]) -> NDArray[np.int32]:
        """The row of each Pyomo constraint. One without variables has none."""
        return np.array([self._row[id(constraint)] for constraint in constraints], np.int32)

    def set_costs(self, columns: ArrayLike, costs: ArrayLike) -> None:
        """Give these columns new costs: one each, or one for all."""
        _ok(self.highs.changeColsCost(*_indexed(columns, _finite(costs))), "new costs")

    def set_bounds(self, columns: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        """Give these columns new bounds: one each, or one for all."""
        _ok(self.highs.changeColsBounds(*_indexed(columns, lower, upper)), "new bounds")

    def set_row_bounds(self, rows: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        """Give these rows new bounds: one each, or one for all."""
        _ok(self.highs.changeRowsBounds(*_indexed(rows, lower, upper)), "new row bounds")

    def add_rows(self, matrix: Any, lower: ArrayLike, upper: ArrayLike) -> NDArray[np.int32]:
        """Add lower ≤ matrix · columns ≤ upper, and return the new rows."""
        rows = sparse.csr_array(matrix)
        added = self.highs.getNumRow() + np.arange(rows.shape[0], dtype=np.int32)
        count, _, *bounds = _indexed(added, lower, upper)
        _ok(self.highs.addRows(count, *bounds, *_entries(rows)), "new rows")
        return added

    def add_columns(
        self, matrix: Any, costs: ArrayLike, lower: ArrayLike, upper: ArrayLike
    ) -> NDArray[np.int32]:
        """Add continuous columns, given as a rows × new columns matrix, and return them."""
        columns = sparse.csc_array(matrix)
        added = self.highs.getNumCol() + np.arange(columns.shape[1], dtype=np.int32)
        count, _, *data = _indexed(added, costs, lower, upper)
        _ok(self.highs.addCols(count, *data, *_entries(columns)), "new columns")
        return added

    def set_integer(self, columns: ArrayLike, integer: bool = True) -> None:
        """Make these columns integer, or continuous again."""
        count, indices = _indexed(columns)
        kinds = np.full(count, integer, np.uint8)
        _ok(self.highs.changeColsIntegrality(count, indices, kinds), "new integrality")
        self._has_integers = any(int(kind) for kind in self.highs.getLp().integrality_)

    def solve(
        self,
        *,
        time_limit: float = math.inf,
        gap: float = 1e-4,
        start: tuple[ArrayLike, ArrayLike] | None = None,
        relax: bool = False,
        trace: bool = False,
        on_plan: Callable[[Answer], object] | None = None,
    ) -> Answer:
        """Solve within `time_limit` and the time that the run has left.

        `start` is (columns, values) of a known plan, which may be partial. `relax` drops
        integrality. `trace` records incumbent and bound in the run as they move. `on_plan` gets
        each better integer solution, to pass on to `run.offer`.
        """
        if self.contradictory:
            return Answer("infeasible")
        integer = self._has_integers and not relax
        # HiGHS times a linear program on a clock that runs on across solves.
        spent = 0.0 if integer else self.highs.getRunTime()
        limit = spent + min(time_limit, self.run.remaining)
        self.set_options(time_limit=limit, mip_rel_gap=float(gap), solve_relaxation=relax)
        if start is not None:
            _ok(self.highs.setSolution(*_indexed(*start)), "the starting plan")
        _claim_threads(self.run.cpus)
        improving, logging = self.highs.cbMipImprovingSolution, self.highs.cbMipLogging
        listeners: list[Any] = [(improving, self._record), (logging, self._record)] if trace else []
        if on_plan:
            listeners.append((improving, lambda event: on_plan(_incumbent(event.data_out))))
        for event, listener in listeners:
            event.subscribe(listener)
        try:
            _ok(self.highs.run(), "the solve")
        finally:
            for event, listener in listeners:
                event.unsubscribe(listener)
        answer = self._answer(integer)
        if trace:
            self.run.record(incumbent=answer.objective, bound=answer.bound)
        return answer

    def load(self, answer: Answer) -> None:
        """Write an answer's values into the Pyomo variables."""
        if answer.values is None:
            raise SolverError(f"there are no values to load: the status is {answer.status}")
        for variable, value in zip(self.variables, answer.values.tolist(), strict=False):
            variable.set_value(value, skip_validation=True)

    def _record(self, event: Any) -> None:
        data = event.data_out
        self.run.record(incumbent=data.mip_primal_bound, bound=data.mip_dual_bound)

    def _pass(self, model: pyo.Block) -> None:
        try:
            form = LinearStandardFormCompiler().write(
                model, format=StandardFormFormat.EXTENDED_MIXED_STANDARD_FORM, set_sense=None
            )
        except InfeasibleConstraintException as error:
            print(error)
            form, self.contradictory = None, True
        except ValueError as error:
            if not self.run.extended:
                raise
            why = " ".join(str(error).split())
            raise InputError(f"extend: HiGHS takes linear models only. {why}") from None
        used = list(form.columns) if form else []
        # The compiler drops variables that appear nowhere, but later costs and cuts need them.
        seen = set(map(id, used))
        declared = model.component_data_objects(pyo.Var)
        self.variables = used + [v for v in declared if id(v) not in seen and not v.fixed]
        self._column = {id(variable): column for column, variable in enumerate(self.variables)}
        if form is None:
            return
        if len(form.objectives) > 1:
            raise SolverError("the model has several active objectives; keep one")
        self.constraints = [entry.constraint for entry in form.rows]
        self._row = {id(constraint): row for row, constraint in enumerate(self.constraints)}

        count = len(self.variables)
        matrix = sparse.csc_array(form.A)
        matrix.resize((len(form.rows), count))
        costs = np.zeros(count)
        if form.objectives:
            costs[: len(used)] = _finite(form.c.toarray()[0])
        sizes = np.abs(matrix.data)
        self._lost_coefficients = bool(((sizes > _ROUNDING) & (sizes <= _DROPPED)).any())
        bounds = np.array([variable.bounds for variable in self.variables], float).reshape(-1, 2)
        integer = _integrality(self.variables)
        self._has_integers = bool(integer.any())
        at_least = np.array([entry.bound_type == BoundType.LOWER for entry in form.rows], bool)
        rhs, width = np.asarray(form.rhs, float), np.asarray(form.rhs_range, float)
        nonzeros, *entries = _entries(matrix)
        status = self.highs.passModel(
            count,
            len(form.rows),
            nonzeros,
            int(highspy.MatrixFormat.kColwise),
            int(form.objectives[0].sense) if form.objectives else 1,
            float(form.c_offset[0]) if form.objectives else 0.0,
            costs,
            np.where(np.isnan(bounds[:, 0]), -np.inf, bounds[:, 0]),
            np.where(np.isnan(bounds[:, 1]), np.inf, bounds[:, 1]),
            np.where(at_least, rhs, rhs - width),
            np.where(at_least, np.inf, rhs),
            *entries,
            integer,
        )
        _ok(status, "the model")

    def _answer(self, integer: bool) -> Answer:
        status, info = self.highs.getModelStatus(), self.highs.getInfo()
        if status == _Status.kModelEmpty:
            return self._without_columns()
        if status == _Status.kMemoryLimit:
            raise MemoryError("HiGHS ran out of memory")
        undecided = status == _Status.kUnboundedOrInfeasible
        if status == _Status.kInfeasible or (undecided and self._objective_is_bounded()):
            # No checker can confirm this claim, so it must be about the model as it was written.
            if self._lost_coefficients:
                raise SolverError(
                    f"HiGHS finds no solution, but dropped coefficients up to {_DROPPED:g}; "
                    "scale the model"
                )
            return Answer("infeasible")
        optimal = status == _Status.kOptimal
        if not optimal and status not in _LIMITS:
            raise SolverError(f"HiGHS ended with '{self.highs.modelStatusToString(status)}'")
        objective = info.objective_function_value
        bound = info.mip_dual_bound if integer else objective if optimal else math.nan
        bound = bound if math.isfinite(bound) else None
        cut_short = status == _Status.kTimeLimit
        feasible = info.primal_solution_status == highspy.kSolutionStatusFeasible
        if not (optimal or feasible):
            return Answer("no_solution", bound=bound, cut_short=cut_short)
        solution = self.highs.getSolution()
        duals = np.array(solution.row_dual) if optimal and not integer else None
        values = np.array(solution.col_value)
        return Answer(
            "optimal" if optimal else "feasible", objective, bound, values, duals, cut_short
        )

    def _without_columns(self) -> Answer:
        """HiGHS does not look at the rows of such a model."""
        lp = self.highs.getLp()
        if max(lp.row_lower_, default=0) > 0 or min(lp.row_upper_, default=0) < 0:
            return Answer("infeasible")
        return Answer("optimal", lp.offset_, lp.offset_, np.zeros(0), np.zeros(lp.num_row_))

    def _objective_is_bounded(self) -> bool:
        """Whether the variables' bounds alone rule out an unbounded objective."""
        lp = self.highs.getLp()
        costs = int(lp.sense_) * np.asarray(lp.col_cost_)
        lower, upper = np.asarray(lp.col_lower_), np.asarray(lp.col_upper_)
        return bool(np.isfinite(lower[costs > 0]).all() and np.isfinite(upper[costs < 0]).all())


def complaint_about(option: str, value: Any) -> str:
    """Why HiGHS does not take this option or this value; empty if it does."""
    highs = highspy.Highs()
    highs.setOptionValue("log_to_console", False)
    found, default = highs.getOptionValue(option)
    if found == highspy.HighsStatus.kError:
        known = [name for name in dir(highs.getOptions()) if not name.startswith("_")]
        return f"HiGHS has no such option; {suggest(option, known)}"
    if highs.setOptionValue(option, value) == highspy.HighsStatus.kError:
        return f"HiGHS does not take {value}; its default is {default}"
    return ""


def _incumbent(found: Any) -> Answer:
    bound = found.mip_dual_bound if math.isfinite(found.mip_dual_bound) else None
    return Answer("feasible", found.objective_function_value, bound, np.array(found.mip_solution))


def _integrality(variables: list[Any]) -> NDArray[np.int32]:
    """HiGHS knows intervals and runs of whole numbers, and would take any other domain for one."""
    steps = {}
    for key, variable in {id(variable.domain): variable for variable in variables}.items():
        first, last, step = variable.domain.get_interval() or (None, None, None)
        if step not in (0, 1) or (step and any(end % 1 for end in (first, last) if end)):
            raise InputError(
                f"{variable.name}: its domain is neither an interval nor consecutive whole "
                "numbers; write it as a multiple of an integer variable, or with binary ones"
            )
        steps[key] = step
    return np.array([steps[id(variable.domain)] for variable in variables], np.int32)


def _claim_threads(threads: int) -> None:
    """HiGHS has one thread pool per process, and fails if a solve asks for another size."""
    global _pool_threads
    if threads != _pool_threads:
        highspy.Highs.resetGlobalScheduler(True)
        _pool_threads = threads


def _ok(status: Any, what: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError(f"HiGHS refused {what}")


def _finite(costs: ArrayLike) -> ArrayLike:
    largest = np.abs(np.asarray(costs, float)).max(initial=0)
    if _INFINITE_COST <= largest < math.inf:
        raise InputError(f"HiGHS takes a cost of {largest:g} for infinite; lower the weights")
    return costs


def _indexed(indices: ArrayLike, *values: ArrayLike) -> tuple[Any, ...]:
    """Count, indices and one array for each of `values`, as HiGHS's calls take them."""
    index = np.asarray(indices, np.int32)
    return (len(index), index, *(np.full(len(index), value, float) for value in values))


def _entries(matrix: Any) -> tuple[Any, ...]:
    starts, index = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
    return matrix.nnz, starts, index, matrix.data.astype(float)


def linear(terms: Iterable[tuple[float, Any]], constant: float = 0) -> Any:
    """Σ coefficient × variable, as Pyomo holds it, without the cost of operator overloading."""
    summands = [term[1] if term[0] == 1 else MonomialTermExpression(term) for term in terms]
    return LinearExpression([constant, *summands] if constant or not summands else summands)
