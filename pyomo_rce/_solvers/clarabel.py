"""Clarabel, for continuous programs with second-order cones."""

import clarabel
import numpy as np
from scipy import sparse

from pyomo_rce._errors import SolverError
from pyomo_rce._solvers.clock import Clock
from pyomo_rce._solvers.program import Program, Solution

_TOLERANCES = ("tol_feas", "tol_gap_abs", "tol_gap_rel")
# "Almost solved" must still be good enough to act on.
_SETTINGS = {
    "verbose": False,
    **dict.fromkeys(_TOLERANCES, 1e-9),
    **{f"reduced_{name}": 1e-6 for name in _TOLERANCES},
}
# Free rule coefficients make degenerate systems, on which one path may stall and another not.
_ATTEMPTS: tuple[dict[str, float], ...] = (
    {},
    {"max_step_fraction": 0.8, "static_regularization_constant": 1e-7},
    {"max_step_fraction": 0.8, "equilibrate_enable": False},
)


def solve_with_clarabel(program: Program, clock: Clock, allowed_gap: float) -> Solution:
    if program.integer.any():
        raise SolverError(
            "Clarabel cannot solve models with integer variables",
            "Leave out solver=, or choose 'scip'.",
        )
    if clock.expired:
        return Solution("time_limit")
    answer, selector = _run(program, program.cost, clock)
    status = str(answer.status)
    if status in ("DualInfeasible", "AlmostDualInfeasible"):
        # A direction of descent means unbounded only if there is a point to start from.
        status = str(_run(program, 0 * program.cost, clock)[0].status)
        if status in ("Solved", "AlmostSolved"):
            return Solution("unbounded")
    if status in ("PrimalInfeasible", "AlmostPrimalInfeasible"):
        return Solution("infeasible")
    if status in ("MaxTime", "CallbackTerminated"):
        return Solution("time_limit")
    if status not in ("Solved", "AlmostSolved"):
        raise SolverError(
            f"Clarabel stopped with '{status}'",
            "Try solver='ipopt' or solver='scip', or change the model's units.",
        )
    duals = -(selector.T @ np.array(answer.z)[: selector.shape[0]])[: program.matrix.shape[0]]
    bound = min(answer.obj_val, answer.obj_val_dual)
    return Solution("optimal", np.array(answer.x), answer.obj_val, bound, duals)


def _run(
    program: Program, cost: np.ndarray, clock: Clock
) -> tuple["clarabel.DefaultSolution", sparse.csr_array]:
    """Solve in Clarabel's form `Av + s = b`. Also return the map from our rows to its rows."""
    count = len(cost)
    identity = sparse.eye_array(count, format="csr")
    rows = sparse.vstack([program.matrix, identity], format="csr")
    lower = np.r_[program.row_lower, program.lower]
    upper = np.r_[program.row_upper, program.upper]
    equal = lower == upper
    above, below = np.isfinite(upper) & ~equal, np.isfinite(lower) & ~equal
    pick = sparse.eye_array(len(lower), format="csr")
    selector = sparse.vstack([pick[equal], pick[above], -pick[below]], format="csr")
    in_cones = np.concatenate([np.empty(0, int), *program.cones])
    matrix = sparse.vstack([selector @ rows, -identity[in_cones]], format="csc")
    levels = np.r_[upper[equal], upper[above], -lower[below], np.zeros(len(in_cones))]
    cones = [
        clarabel.ZeroConeT(int(equal.sum())),
        clarabel.NonnegativeConeT(int(above.sum() + below.sum())),
        *(clarabel.SecondOrderConeT(len(cone)) for cone in program.cones),
    ]
    quadratic = sparse.csc_matrix((count, count))
    for attempt in _ATTEMPTS:
        settings = clarabel.DefaultSettings()
        for name, value in {**_SETTINGS, **attempt, "time_limit": clock.remaining}.items():
            setattr(settings, name, value)
        solver = clarabel.DefaultSolver(
            quadratic, cost, sparse.csc_matrix(matrix), levels, cones, settings
        )
        solver.set_termination_callback(lambda _: clock.expired)
        answer = solver.solve()
        if str(answer.status) not in ("InsufficientProgress", "NumericalError", "MaxIterations"):
            break
    return answer, selector
