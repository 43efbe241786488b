"""Any Pyomo solver as a back end."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.base import LegacySolverWrapper, SolverBase
from pyomo.core.expr import LinearExpression, MonomialTermExpression
from pyomo.opt import SolverStatus
from pyomo.opt import TerminationCondition as Ended

from pyomo_rce._errors import SolverError, listing
from pyomo_rce._solvers.choice import BACKEND_NAMES, backend_named, solve_program
from pyomo_rce._solvers.clock import Clock
from pyomo_rce._solvers.program import Backend, Program, Solution
from pyomo_rce._tolerances import OTHER_SOLVERS

_OPTIMAL = (Ended.optimal, Ended.globallyOptimal, Ended.locallyOptimal)
_STOPPED = (Ended.maxTimeLimit, Ended.userInterrupt, Ended.intermediateNonInteger)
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
            f"The solver {getattr(solver, 'name', solver)!r} is not available",
            f"Install it, or use one of {listing(BACKEND_NAMES)}; the default needs no installing.",
        )
    return lambda program, clock, allowed_gap: _solve(interface, program, clock, allowed_gap)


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
            f"The solver {type(solver).__name__} has APPSI's own interface",
            "Give its name, or what pyo.SolverFactory returns for it.",
        )
    return solver


def _solve(interface: Any, program: Program, clock: Clock, allowed_gap: float) -> Solution:
    if clock.expired:
        return Solution("time_limit")
    model = _as_model(program)
    limit = {"timelimit": math.ceil(clock.remaining)} if clock.remaining < math.inf else {}
    name = getattr(interface, "name", type(interface).__name__)
    try:
        with _gap_unless_set(interface, allowed_gap):
            results = interface.solve(model, load_solutions=False, **limit)
    except Exception as error:
        raise SolverError(f"The solver {name} failed: {error}", "Leave solver= out.") from error
    ended = results.solver.termination_condition
    failure = SolverError(f"The solver {name} stopped with '{ended}'", "Leave solver= out.")
    if ended in _NO_OPTIMUM and not program.cost.any():
        return Solution("infeasible")
    if ended in _NO_OPTIMUM:
        # Solvers mix the two up, so ask for any point at all.
        status = _solve(
            interface, replace(program, cost=0 * program.cost), clock, allowed_gap
        ).status
        if status != "optimal" or ended != Ended.infeasible:
            return Solution("unbounded" if status == "optimal" else status)
    # Pyomo reports "other" where GLPK finds no optimum, but also where it fails.
    if ended == Ended.infeasible or (ended == Ended.other and name == "glpk"):
        second = solve_program(program, clock, 1.0)
        if second.values is not None:
            raise failure
        return second
    if ended not in (*_OPTIMAL, *_STOPPED, Ended.feasible):
        raise failure
    values = _values(model, results, program) if len(results.solution) else None
    is_late = ended in _STOPPED or (ended == Ended.feasible and clock.expired)
    if values is None or (ended not in _OPTIMAL and not _is_feasible(program, values)):
        if is_late:
            return Solution("time_limit")
        raise failure
    objective = float(program.cost @ values)
    # A solver calls a search optimal within its own gap, so only its bound is proven.
    stated = results.problem.lower_bound
    is_stated = program.integer.any() and isinstance(stated, float | int) and math.isfinite(stated)
    if ended in _OPTIMAL:
        return Solution("optimal", values, objective, stated if is_stated else objective)
    bound = stated if is_stated and stated < objective else -math.inf
    if (
        name == "glpk"
        and not is_late
        and "mipgap" in interface.options
        and "tmlim" not in interface.options
    ):
        # GLPK states no bound, but it stops early only once it is within its gap.
        bound = objective - float(interface.options["mipgap"]) * abs(objective)
    return Solution("time_limit" if is_late else "optimal", values, objective, bound)


@contextmanager
def _gap_unless_set(interface: Any, allowed_gap: float) -> Iterator[None]:
    """Only Pyomo's newer interfaces have a name for the gap that all solvers share."""
    config = getattr(interface, "config", None)
    names = [name for name in ("rel_gap", "mip_gap") if getattr(config, name, 0) is None]
    for name in names:
        setattr(config, name, allowed_gap)
    try:
        yield
    finally:
        for name in names:
            setattr(config, name, None)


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
    return bool((np.concatenate(misses) <= OTHER_SOLVERS).all())


def _as_model(program: Program) -> Any:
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

    priced = np.flatnonzero(program.cost)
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
