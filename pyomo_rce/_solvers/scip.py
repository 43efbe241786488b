"""SCIP, for programs with both integer variables and cones."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_rce._errors import SolverError
from pyomo_rce._solvers.clock import Clock
from pyomo_rce._solvers.conic_branching import branch_over_cones
from pyomo_rce._solvers.program import Program, Solution, Status

# SCIP can branch without end on the unbounded columns of a cone. With few integers, that is the
# likely cause of a long search.
_FEW_INTEGERS = 30
_SECONDS_BEFORE_STALL = 2.0


def solve_with_scip(program: Program, clock: Clock, allowed_gap: float) -> Solution:
    try:
        import pyscipopt
    except ImportError:
        raise SolverError(
            "This model needs SCIP, which solves integer variables together with an ellipsoid",
            "Install it with `pip install pyscipopt`, or with this package's `scip` extra.",
        ) from None
    model = pyscipopt.Model()
    model.hideOutput()
    columns = [
        model.addVar(vtype="I" if integer else "C", lb=_finite(low), ub=_finite(high), obj=cost)
        for cost, low, high, integer in zip(
            program.cost, program.lower, program.upper, program.integer, strict=True
        )
    ]
    matrix = program.matrix
    for row, (low, high) in enumerate(zip(program.row_lower, program.row_upper, strict=True)):
        if math.isinf(low) and math.isinf(high):
            continue
        span = slice(matrix.indptr[row], matrix.indptr[row + 1])
        terms = zip(matrix.indices[span], matrix.data[span].tolist(), strict=True)
        body = pyscipopt.quicksum(value * columns[column] for column, value in terms)
        model.addCons(pyscipopt.ExprCons(body, _finite(low), _finite(high)))
    for head, *tail in program.cones:
        # With the root, the tolerance applies to the norm and not to its square.
        squares = pyscipopt.quicksum(columns[column] ** 2 for column in tail)
        model.addCons(pyscipopt.sqrt(squares) <= columns[head])
    may_stall = bool(program.cones) and program.integer.sum() <= _FEW_INTEGERS
    seconds = min(clock.remaining, _SECONDS_BEFORE_STALL if may_stall else 1e20)
    model.setParams({"limits/gap": allowed_gap, "limits/time": seconds})
    # Once presolve has put sums in place of the columns under a root, bounds can pass the optimum.
    model.setParams({"presolving/donotaggr": True, "presolving/donotmultaggr": True})
    try:
        model.optimize()
        status: str = model.getStatus()
    except Exception:  # PySCIPOpt has no narrower class for a numerical failure.
        status = "failed"
    if status == "failed":
        return branch_over_cones(program, clock, allowed_gap)
    if status == "timelimit" and seconds == _SECONDS_BEFORE_STALL:
        return branch_over_cones(
            program, clock, allowed_gap, _solution(model, columns, "time_limit")
        )
    if status == "userinterrupt":
        # SCIP takes Ctrl-C for itself, so the clock has not heard of it.
        clock.run_out()
    if status == "infeasible":
        return Solution("infeasible")
    if status in ("unbounded", "inforunbd"):
        if not program.cost.any():
            return Solution("infeasible")
        feasibility = solve_with_scip(replace(program, cost=0 * program.cost), clock, allowed_gap)
        return Solution("unbounded") if feasibility.status == "optimal" else feasibility
    if status not in ("optimal", "gaplimit", "timelimit", "userinterrupt"):
        raise SolverError(f"SCIP stopped with '{status}'", "Try a smaller model or a time_limit.")
    return _solution(
        model, columns, "optimal" if status in ("optimal", "gaplimit") else "time_limit"
    )


def _solution(model: Any, columns: list[Any], status: Status) -> Solution:
    found = model.getNSols() > 0
    bound = model.getDualbound()
    return Solution(
        status,
        np.array([model.getVal(column) for column in columns]) if found else None,
        model.getObjVal() if found else math.inf,
        -math.inf if model.isInfinity(-bound) else bound,
    )


def _finite(bound: float) -> float | None:
    return float(bound) if math.isfinite(bound) else None
