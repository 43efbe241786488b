"""Any Pyomo solver as a back end."""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.base import LegacySolverWrapper, SolverBase
from pyomo.core.expr import LinearExpression, MonomialTermExpression
from pyomo.opt import SolverStatus
from pyomo.opt import TerminationCondition as Ended

from pyomo_rce._errors import SolverError, listing
from pyomo_rce._solvers.choice import BACKEND_NAMES, backend_named
from pyomo_rce._solvers.clock import Clock
from pyomo_rce._solvers.program import Backend, Program, Solution

_OPTIMAL = (Ended.optimal, Ended.globallyOptimal, Ended.locallyOptimal)
_STOPPED = (Ended.maxTimeLimit, Ended.userInterrupt, Ended.feasible, Ended.intermediateNonInteger)
_NO_OPTIMUM = (Ended.infeasible, Ended.unbounded, Ended.infeasibleOrUnbounded)


def backend_for(solver: Any) -> Backend | None:
    """`None` leaves the choice to each program, and allows the algorithms that need HiGHS."""
    if solver is None or solver == "highs":
        return None
    if solver in BACKEND_NAMES:
        return backend_named(solver)
    interface = _interface(solver)
    if not hasattr(interface, "solve") or not interface.available(exception_flag=False):
        raise SolverError(
            f"The solver {getattr(solver, 'name', solver)!r} is not available. Install it, or use "
            f"one of {listing(BACKEND_NAMES)}; the default needs no installing."
        )
    return lambda program, clock, gap: _solve(interface, program, clock)


def _interface(solver: Any) -> Any:
    """The solver with the conventions of `pyo.SolverFactory`."""
    if isinstance(solver, str):
        return pyo.SolverFactory(solver) if solver in pyo.SolverFactory else None
    if isinstance(solver, SolverBase) and not isinstance(solver, LegacySolverWrapper):
        wrapped = type("Wrapped", (LegacySolverWrapper, type(solver)), {})()
        wrapped.config.set_value(solver.config)
        return wrapped
    if hasattr(solver, "config") and not hasattr(solver, "options"):
        raise SolverError(
            f"The solver {type(solver).__name__} has APPSI's own interface. Give its name, or "
            "what pyo.SolverFactory returns for it."
        )
    return solver


def _solve(interface: Any, program: Program, clock: Clock, with_cost: bool = True) -> Solution:
    if clock.expired:
        return Solution("time_limit")
    model = _as_model(program, with_cost)
    limit = {"timelimit": math.ceil(clock.remaining)} if clock.remaining < math.inf else {}
    name = getattr(interface, "name", type(interface).__name__)
    try:
        results = interface.solve(model, load_solutions=False, **limit)
    except Exception as error:
        raise SolverError(f"The solver {name} failed: {error}. Leave solver= out.") from error
    ended = results.solver.termination_condition
    # Pyomo reports "other" where GLPK finds no optimum; from any other solver, it is a failure.
    if ended in _NO_OPTIMUM or (ended == Ended.other and name == "glpk"):
        without_cost = (
            _solve(interface, program, clock, False).status if with_cost else "infeasible"
        )
        return Solution("unbounded" if without_cost == "optimal" else without_cost)
    if ended not in (*_OPTIMAL, *_STOPPED):
        raise SolverError(f"The solver {name} stopped with '{ended}'. Leave solver= out.")
    if ended in _STOPPED:
        values = _values(model, results, program) if len(results.solution) else None
        if values is None or not _is_feasible(program, values):
            return Solution("time_limit")
        return Solution("time_limit", values, float(program.cost @ values))
    values = _values(model, results, program)
    objective = float(program.cost @ values)
    # A solver calls a search optimal within its own gap, so only its bound is proven.
    stated = results.problem.lower_bound
    is_stated = program.integer.any() and isinstance(stated, float | int) and math.isfinite(stated)
    bound = min(stated, objective) if is_stated else objective
    return Solution("optimal", values, objective, bound)


def _values(model: Any, results: Any, program: Program) -> np.ndarray:
    # Pyomo logs a warning as it loads what a stopped solver found.
    results.solver.status = SolverStatus.ok
    model.solutions.load_from(results)
    unused = np.clip(0.0, program.lower, program.upper)
    return np.array([unused[at] if x.value is None else x.value for at, x in model.x.items()])


def _is_feasible(program: Program, values: np.ndarray) -> bool:
    """A solver that is stopped early may hand over a relaxation's point."""
    rows = program.matrix @ values
    misses = [
        *(program.row_lower - rows, rows - program.row_upper),
        *(program.lower - values, values - program.upper),
        np.abs(values - values.round())[program.integer],
        np.array([np.linalg.norm(values[cone[1:]]) - values[cone[0]] for cone in program.cones]),
    ]
    return bool((np.concatenate(misses) <= 1e-5).all())


def _as_model(program: Program, with_cost: bool) -> Any:
    def finite(bound: float) -> float | None:
        return float(bound) if math.isfinite(bound) else None

    model = pyo.ConcreteModel()
    model.x = pyo.Var(
        range(len(program.cost)),
        bounds=lambda _, at: (finite(program.lower[at]), finite(program.upper[at])),
        domain=lambda _, at: pyo.Integers if program.integer[at] else pyo.Reals,
    )
    columns = list(model.x.values())

    def total(indices: np.ndarray, values: np.ndarray) -> Any:
        pairs = zip(values.tolist(), indices.tolist(), strict=True)
        terms = [MonomialTermExpression((value, columns[at])) for value, at in pairs]
        return LinearExpression(terms or [MonomialTermExpression((0.0, columns[0]))])

    priced = np.flatnonzero(program.cost * with_cost)
    model.cost = pyo.Objective(expr=total(priced, program.cost[priced]))
    model.rows = pyo.ConstraintList()
    matrix = program.matrix
    for row, (low, high) in enumerate(zip(program.row_lower, program.row_upper, strict=True)):
        span = slice(matrix.indptr[row], matrix.indptr[row + 1])
        body = total(matrix.indices[span], matrix.data[span])
        model.rows.add(body == float(low) if low == high else (finite(low), body, finite(high)))
    for head, *tail in program.cones:
        model.rows.add(pyo.sqrt(sum(columns[at] ** 2 for at in tail)) <= columns[head])
    return model
