"""Clarabel, for continuous programs with second-order cones."""

import clarabel
import numpy as np
from scipy import sparse

from pyomo_rce._errors import SolverError
from pyomo_rce._solvers.clock import Clock
from pyomo_rce._solvers.program import Program, Solution


def solve_with_clarabel(program: Program, clock: Clock, gap: float) -> Solution:
    if program.integer.any():
        raise SolverError(
            "Clarabel cannot solve models with integer variables. Leave out solver=, or "
            "choose 'scip'."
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
            f"Clarabel stopped with '{status}'. Try solver='ipopt' or solver='scip', or change "
            "the model's units."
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
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.time_limit = clock.remaining
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = 1e-9
    # "Almost solved" must still be good enough to act on.
    settings.reduced_tol_feas = settings.reduced_tol_gap_abs = settings.reduced_tol_gap_rel = 1e-6
    quadratic = sparse.csc_matrix((count, count))
    solver = clarabel.DefaultSolver(
        quadratic, cost, sparse.csc_matrix(matrix), levels, cones, settings
    )
    solver.set_termination_callback(lambda _: clock.expired)
    return solver.solve(), selector
