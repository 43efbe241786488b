"""HiGHS, fed with arrays in bulk. A model stays in memory, so a re-solve starts warm."""

import math
from collections.abc import Callable
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from pyomo_rce._errors import SolverError
from pyomo_rce._solvers.clock import Clock, OutOfTime
from pyomo_rce._solvers.program import Program, ProgramBuilder, Solution
from pyomo_rce._tolerances import PRODUCTS, SOLVER

DUAL_SIMPLEX, PRIMAL_SIMPLEX = 1, 4

_STATUS = highspy.HighsModelStatus
_STOPPED = (_STATUS.kTimeLimit, _STATUS.kInterrupt)
_CONCLUSIVE = (
    _STATUS.kOptimal,
    _STATUS.kInfeasible,
    _STATUS.kUnbounded,
    _STATUS.kUnboundedOrInfeasible,
    *_STOPPED,
)
# Counterparts are so degenerate that from this size on the interior-point method is faster.
_INTERIOR_POINT_ENTRIES = 15_000
# Below this size a simplex run is too short to be worth interrupting.
_INTERRUPTIBLE_ENTRIES = 50_000


class HighsModel:
    def __init__(self, program: Program, clock: Clock | None = None, **options: Any) -> None:
        self._highs = highspy.Highs()
        self._clock = clock
        self._integer = bool(program.integer.any())
        self._listening: set[str] = set()
        self.configure(
            output_flag=False, small_matrix_value=PRODUCTS, mip_abs_gap=SOLVER, **options
        )
        matrix = program.matrix
        status = self._highs.passModel(
            matrix.shape[1],
            matrix.shape[0],
            matrix.nnz,
            int(highspy.MatrixFormat.kRowwise),
            int(highspy.ObjSense.kMinimize),
            0.0,
            program.cost,
            program.lower,
            program.upper,
            program.row_lower,
            program.row_upper,
            *_compressed(matrix),
            program.integer.astype(np.int32),
        )
        _accepted(status)

    @property
    def column_count(self) -> int:
        return self._highs.getNumCol()

    @property
    def row_count(self) -> int:
        return self._highs.getNumRow()

    @property
    def iterations(self) -> int:
        """The simplex iterations of the last solve."""
        return self._highs.getInfo().simplex_iteration_count

    def configure(self, **options: Any) -> None:
        for name, value in options.items():
            _accepted(self._highs.setOptionValue(name, value))

    def prefer(self, **options: Any) -> None:
        """Set those that this release of HiGHS has."""
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def extension(self) -> ProgramBuilder:
        """A builder for further columns and rows, to be passed to `extend`."""
        return ProgramBuilder(self.row_count, self.column_count)

    def extend(self, builder: ProgramBuilder) -> None:
        """Add what the builder holds. Its entries in old rows and old columns are left out."""
        more, rows, columns = builder.build(), self.row_count, self.column_count
        if len(more.cost):
            side = more.matrix[:rows, columns:].tocsc()
            data = (more.cost, more.lower, more.upper, side.nnz, *_compressed(side))
            _accepted(self._highs.addCols(len(more.cost), *data))
        if len(more.row_lower):
            below = more.matrix[rows:]
            sides = (more.row_lower, more.row_upper, below.nnz, *_compressed(below))
            _accepted(self._highs.addRows(len(more.row_lower), *sides))

    def set_costs(self, columns: ArrayLike, cost: ArrayLike) -> None:
        _accepted(self._highs.changeColsCost(*_indexed(columns, cost)))

    def set_bounds(self, columns: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        _accepted(self._highs.changeColsBounds(*_indexed(columns, lower, upper)))

    def set_row_bounds(self, rows: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        count, *listed = _indexed(rows, lower, upper)
        if hasattr(self._highs, "changeRowsBounds"):
            _accepted(self._highs.changeRowsBounds(count, *listed))
            return
        # Before highspy 1.13, rows are changed one at a time.
        for each in zip(*(part.tolist() for part in listed), strict=True):
            _accepted(self._highs.changeRowBounds(*each))

    def program(self) -> Program:
        """The model as it now stands, with every column continuous."""
        self._highs.ensureColwise()
        lp = self._highs.getLp()
        stored = lp.a_matrix_
        parts = (stored.value_, stored.index_, stored.start_)
        matrix = sparse.csc_array(parts, shape=(lp.num_row_, lp.num_col_)).tocsr()
        bounds = map(np.array, (lp.row_lower_, lp.row_upper_, lp.col_lower_, lp.col_upper_))
        row_lower, row_upper, lower, upper = bounds
        integer = np.zeros(lp.num_col_, bool)
        return Program(np.array(lp.col_cost_), matrix, row_lower, row_upper, lower, upper, integer)

    def basic(self) -> tuple[np.ndarray, np.ndarray]:
        """Masks of the columns and of the rows that are basic."""
        # Without a factor of the simplex method's, getBasicVariables can crash the process.
        if not self._highs.getNumNz() or self._highs.getInfo().ipm_iteration_count > 0:
            basis, basic = self._highs.getBasis(), highspy.HighsBasisStatus.kBasic
            columns = np.array([status == basic for status in basis.col_status], bool)
            return columns, np.array([status == basic for status in basis.row_status], bool)
        status, variables = self._highs.getBasicVariables()
        if status == highspy.HighsStatus.kError:
            raise self._failure(self._highs.getModelStatus())
        mask = np.zeros(self.column_count + self.row_count, bool)
        # HiGHS numbers the slack of row i as −1 − i.
        mask[np.where(variables >= 0, variables, self.column_count - 1 - variables)] = True
        return mask[: self.column_count], mask[self.column_count :]

    def set_basic(self, columns: np.ndarray, rows: np.ndarray) -> None:
        """Start from these masks. HiGHS makes a basis of them, even if their count is off."""
        statuses = (highspy.HighsBasisStatus.kNonbasic, highspy.HighsBasisStatus.kBasic)
        basis = highspy.HighsBasis()
        basis.col_status = [statuses[flag] for flag in columns.tolist()]
        basis.row_status = [statuses[flag] for flag in rows.tolist()]
        basis.alien = True
        _accepted(self._highs.setBasis(basis))

    def start_from(self, other: "HighsModel") -> None:
        """Take the basis of a solved model of the same shape, if it has one."""
        if (basis := other._highs.getBasis()).valid:
            _accepted(self._highs.setBasis(basis))

    def start_at(self, columns: np.ndarray, values: np.ndarray) -> None:
        """Suggest some integers' values. HiGHS works out the rest of that point."""
        self._highs.setSolution(*_indexed(columns, values))

    def exchange(
        self,
        best: Callable[[], tuple[float, np.ndarray, np.ndarray] | None],
        on_point: Callable[[np.ndarray], None],
        on_bound: Callable[[float], None],
    ) -> None:
        """Tell of each better point and bound during an integer search, and ask for the `best`.

        That is a cost, and the columns and values of a point as for `start_at`.
        """
        suggested, proven = math.inf, -math.inf

        def suggest(event: Any) -> None:
            nonlocal suggested
            known = best()
            if known and known[0] < min(suggested, event.data_out.mip_primal_bound) - SOLVER:
                suggested = known[0]
                event.data_in.setSolution(*_indexed(*known[1:])[1:])
                event.data_in.repairSolution()

        def tell(event: Any) -> None:
            nonlocal proven
            if proven < (bound := event.data_out.mip_dual_bound) < math.inf:
                proven = bound
                on_bound(bound)

        if known := best():
            suggested = known[0]
            self.start_at(*known[1:])
        self._highs.cbMipUserSolution.subscribe(suggest)
        self._highs.cbMipInterrupt.subscribe(tell)
        self._highs.cbMipImprovingSolution.subscribe(
            lambda event: on_point(np.array(event.data_out.mip_solution))
        )

    def finish(self) -> Solution:
        """Solve to the end, or raise `OutOfTime`."""
        solution = self.solve()
        if solution.status == "time_limit":
            raise OutOfTime
        return solution

    def finish_below(self, ceiling: float) -> Solution:
        """By the dual simplex method. Once that passes the ceiling, the answer has only duals."""
        self.configure(simplex_strategy=DUAL_SIMPLEX, objective_bound=ceiling)
        status = self._run()
        self.configure(objective_bound=math.inf)
        if status != _STATUS.kObjectiveBound:
            return self._solution(True) if status == _STATUS.kOptimal else self.finish()
        reached = self._highs.getInfo().objective_function_value
        duals = np.array(self._highs.getSolution().row_dual)
        return Solution("infeasible", bound=max(reached, ceiling), duals=duals)

    def solve(self) -> Solution:
        if self._clock and self._clock.expired:
            return Solution("time_limit")
        if not self.column_count:
            return self._without_columns()
        status = self._run()
        interior = self._highs.getInfo().ipm_iteration_count > 0 and not self._integer
        # The interior-point method has called feasible counterparts infeasible.
        if status not in _CONCLUSIVE or (interior and status not in (_STATUS.kOptimal, *_STOPPED)):
            status = self._run_afresh(solver="simplex", simplex_strategy=DUAL_SIMPLEX)
        if status not in _CONCLUSIVE:
            status = self._run_afresh(
                solver="simplex", simplex_strategy=PRIMAL_SIMPLEX, presolve="off"
            )
        if status == _STATUS.kInfeasible and not self._highs.getBasis().valid:
            # Presolve calls some unbounded models infeasible.
            return self._infeasible_or_unbounded()
        if status == _STATUS.kInfeasible:
            return Solution("infeasible")
        if status in (_STATUS.kUnbounded, _STATUS.kUnboundedOrInfeasible):
            return self._infeasible_or_unbounded()
        if status not in _CONCLUSIVE:
            raise self._failure(status)
        return self._solution(status == _STATUS.kOptimal)

    def _failure(self, status: Any) -> SolverError:
        return SolverError(
            f"HiGHS stopped with '{self._highs.modelStatusToString(status)}'",
            "The model's numbers may span too many orders of magnitude: change its units, or "
            "remove huge bounds that stand for infinity.",
        )

    def _solution(self, optimal: bool) -> Solution:
        info = self._highs.getInfo()
        objective = info.objective_function_value
        if self._integer:
            found = info.primal_solution_status == int(highspy.kSolutionStatusFeasible)
            values = np.array(self._highs.getSolution().col_value) if found else None
            return Solution(
                "optimal" if optimal else "time_limit",
                values,
                objective if found else math.inf,
                info.mip_dual_bound,
            )
        if not optimal:
            return Solution("time_limit")
        solution = self._highs.getSolution()
        values = np.array(solution.col_value)
        return Solution("optimal", values, objective, objective, np.array(solution.row_dual))

    def _run(self) -> Any:
        if self._clock:
            self._watch(self._clock)
        self._highs.run()
        return self._highs.getModelStatus()

    def _run_afresh(self, **options: Any) -> Any:
        before = {name: self._highs.getOptionValue(name)[1] for name in options}
        self._highs.clearSolver()
        self.configure(**options)
        status = self._run()
        self.configure(**before)
        return status

    def _watch(self, clock: Clock) -> None:
        # An LP's limit counts all runs of this object; an integer search's counts its own.
        spent = 0.0 if self._integer else self._highs.getRunTime()
        self.configure(time_limit=spent + clock.remaining)

        # Python handles Ctrl-C only while it runs, which during a solve is in these callbacks.
        def interrupt(event: Any) -> None:
            if clock.expired:
                event.interrupt()

        wanted = {"cbMipInterrupt"} if self._integer else set()
        if self._highs.getNumNz() > _INTERRUPTIBLE_ENTRIES:
            wanted |= {"cbSimplexInterrupt", "cbIpmInterrupt"}
        for name in wanted - self._listening:
            getattr(self._highs, name).subscribe(interrupt)
        self._listening |= wanted

    def _infeasible_or_unbounded(self) -> Solution:
        """Settle a verdict of 'no optimum' by asking for any feasible point."""
        cost = np.array(self._highs.getLp().col_cost_)
        columns = np.arange(len(cost))
        self.set_costs(columns, 0.0)
        solver = "choose" if self._integer else "simplex"
        status = self._run_afresh(solver=solver)
        self.set_costs(columns, cost)
        if status in _STOPPED:
            return Solution("time_limit")
        if status in (_STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible):
            return Solution("infeasible")
        if status != _STATUS.kOptimal:
            raise self._failure(status)
        # With a point in hand, the first verdict was either "unbounded" or a mistake.
        status = self._run_afresh(solver=solver, presolve="off")
        if status == _STATUS.kOptimal or status in _STOPPED:
            return self._solution(status == _STATUS.kOptimal)
        # A point is known, so "unbounded or infeasible" can only be the first.
        if status not in (_STATUS.kUnbounded, _STATUS.kUnboundedOrInfeasible):
            raise self._failure(_STATUS.kUnknown if status == _STATUS.kInfeasible else status)
        return Solution("unbounded")

    def _without_columns(self) -> Solution:
        lp = self._highs.getLp()
        if max(lp.row_lower_, default=0) > SOLVER or min(lp.row_upper_, default=0) < -SOLVER:
            return Solution("infeasible")
        return Solution("optimal", np.empty(0), 0.0, 0.0, np.zeros(lp.num_row_))


def solve_with_highs(
    program: Program, clock: Clock, allowed_gap: float, **options: Any
) -> Solution:
    if program.cones:
        raise SolverError(
            "HiGHS cannot solve the cone constraints that an ellipsoid gives",
            "Leave out solver=, or choose 'clarabel', 'ipopt' or 'scip'.",
        )
    model = HighsModel(program, clock, mip_rel_gap=allowed_gap, **options)
    if program.matrix.nnz > _INTERIOR_POINT_ENTRIES and not program.integer.any():
        model.configure(solver="ipm")
    return model.solve()


def _compressed(matrix: sparse.sparray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data


def _indexed(indices: ArrayLike, *values: ArrayLike) -> tuple[Any, ...]:
    index = np.atleast_1d(np.asarray(indices, np.int32))
    return len(index), index, *(np.full(len(index), value, float) for value in values)


def _accepted(status: Any) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError(
            "HiGHS refused the model's data",
            "Look for coefficients of 1e15 or more, or bounds of 1e20 or more, and change their "
            "units.",
        )
