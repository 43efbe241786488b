"""Any Pyomo solver as a back end."""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression
from pyomo.opt import TerminationCondition as Ended

from pyomo_rce._errors import SolverError, listing
from pyomo_rce._solvers.choice import BACKEND_NAMES, backend_named
from pyomo_rce._solvers.clock import Clock
from pyomo_rce._solvers.program import Backend, Program, Solution

_OPTIMAL = (Ended.optimal, Ended.globallyOptimal, Ended.locallyOptimal)
_STOPPED = (Ended.maxTimeLimit, Ended.userInterrupt, Ended.feasible, Ended.intermediateNonInteger)
_NO_OPTIMUM = (Ended.infeasible, Ended.unbounded, Ended.infeasibleOrUnbounded, Ended.other)


def backend_for(solver: Any) -> Backend | None:
    """`None` leaves the choice to each program, and allows the algorithms that need HiGHS."""
    if solver is None or solver == "highs":
        return None
    if solver in BACKEND_NAMES:
        return backend_named(solver)
    is_known = isinstance(solver, str) and solver in pyo.SolverFactory
    interface = pyo.SolverFactory(solver) if is_known else solver
    if not hasattr(interface, "solve") or not interface.available(exception_flag=False):
        raise SolverError(
            f"The solver {getattr(solver, 'name', solver)!r} is not available. Install it, or use "
            f"one of {listing(BACKEND_NAMES)}; the default needs no installing."
        )
    return lambda program, clock, gap: _solve(interface, program, clock)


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
    if ended in _NO_OPTIMUM:
        feasible = with_cost and _solve(interface, program, clock, False).status == "optimal"
        return Solution("unbounded" if feasible else "infeasible")
    if ended not in (*_OPTIMAL, *_STOPPED):
        raise SolverError(f"The solver {name} stopped with '{ended}'. Leave solver= out.")
    if ended not in _OPTIMAL:
        return Solution("time_limit")
    model.solutions.load_from(results)
    unused = np.clip(0.0, program.lower, program.upper)
    values = np.array([x.value if x.value is not None else unused[at] for at, x in model.x.items()])
    objective = float(program.cost @ values)
    # A solver calls a search optimal within its own gap, so only its bound is proven.
    stated = results.problem.lower_bound
    is_stated = program.integer.any() and isinstance(stated, float | int) and math.isfinite(stated)
    bound = min(stated, objective) if is_stated else objective
    return Solution("optimal", values, objective, bound)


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
