"""Ipopt, for continuous programs.

A cone `‖t‖ ≤ h` has no derivative at its tip, where optima often lie. It is given to Ipopt as
`Σ tᵢ²/h ≤ h` with `h ≥ 0`. That is convex and has a sparse Hessian, and it is smooth wherever Ipopt
goes, as its iterates keep `h > 0`. The two barriers add up to the cone's own, `−log(h² − ‖t‖²)`.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_rce._errors import SolverError
from pyomo_rce._solvers.clock import Clock
from pyomo_rce._solvers.curvature import Curvature, Ratios
from pyomo_rce._solvers.ipopt_call import Answer, call_ipopt, import_cyipopt
from pyomo_rce._solvers.program import Program, ProgramBuilder, Solution
from pyomo_rce._tolerances import NOISE

_PROBING = {
    "mu_strategy": "adaptive",
    "mu_oracle": "probing",
    "obj_scaling_factor": 1e-3,
    "bound_push": 100.0,
    "alpha_for_y": "bound-mult",
    "max_soc": 0,
    "max_iter": 100,
}
_CENTRAL_PATH = {
    "mu_init": 100.0,
    "mu_superlinear_decrease_power": 1.1,
    "barrier_tol_factor": 1.0,
    "perturb_always_cd": "yes",
    "max_iter": 200,
}
# No one setting solves every cone counterpart, so these are tried in turn. The third stops a
# little further from the cones' tips, where rounding can throw a step far off.
_CONE_SETTINGS: tuple[dict[str, Any], ...] = (
    _PROBING,
    _CENTRAL_PATH,
    _PROBING | {"mu_min": 1e-10, "compl_inf_tol": 1e-6, "tol": 1e-8, "max_iter": 200},
    {"mu_strategy": "adaptive", "max_iter": 300},
)
_PLAIN_SETTINGS: tuple[dict[str, Any], ...] = ({}, {"mu_strategy": "adaptive"})
# Far from the tip, for quantities of the size that `Scaling` aims at.
_FIRST_HEAD = 1e3


def solve_with_ipopt(program: Program, clock: Clock, allowed_gap: float) -> Solution:
    if program.integer.any():
        raise SolverError(
            "Ipopt cannot solve models with integer variables",
            "Leave out solver=, or choose 'scip'.",
        )
    import_cyipopt()
    answer = minimise(program, clock, [], np.zeros(len(program.cost)), {})
    match answer.ending:
        case "optimal":
            bound = answer.objective - answer.duality_gap
            return Solution("optimal", answer.point, answer.objective, bound, answer.duals)
        case "infeasible" | "unbounded" | "time_limit" as status:
            return Solution(status)
    raise SolverError(
        f"Ipopt stopped without an answer: {answer.message.rstrip('.')}",
        "Leave out solver=, or change the model's units.",
    )


def minimise(
    program: Program,
    clock: Clock,
    terms: Sequence[Curvature],
    start: np.ndarray,
    options: dict[str, Any],
) -> Answer:
    """Solve the program with `terms` added. `options` override ours.

    Ipopt calls a problem infeasible when it gets stuck. Without `terms` the program is convex, so
    a second program, which minimises the violation, can settle that.
    """
    nothing = Answer("time_limit", "Out of time.", start, np.inf, np.zeros(len(program.row_lower)))
    if clock.expired:
        return nothing
    if (program.lower > program.upper).any() or (program.row_lower > program.row_upper).any():
        return replace(nothing, ending="infeasible", message="A lower bound is above an upper one.")
    is_feasible = False
    for attempt, settings in enumerate(_CONE_SETTINGS if program.cones else _PLAIN_SETTINGS):
        answer = _attempt(program, clock, terms, start, settings | options)
        is_limit_the_users = answer.ending == "iteration_limit" and "max_iter" in options
        if answer.ending in ("optimal", "time_limit") or is_limit_the_users:
            return answer
        if attempt == 0 and not terms:
            least = _least_violation(program, clock)
            if least.ending == "optimal" and least.objective - least.duality_gap > NOISE:
                return replace(answer, ending="infeasible", message="No point meets every row.")
            is_feasible = least.ending == "optimal"
        if answer.ending == "unbounded" and is_feasible:
            return answer
    is_unproven = not terms and answer.ending in ("infeasible", "unbounded")
    return replace(answer, ending="failed") if is_unproven else answer


def _attempt(
    program: Program,
    clock: Clock,
    terms: Sequence[Curvature],
    start: np.ndarray,
    options: dict[str, Any],
) -> Answer:
    if not program.cones:
        return call_ipopt(program, terms, start, clock, options)
    heads = np.array([cone[0] for cone in program.cones])
    sizes = [len(cone) - 1 for cone in program.cones]
    builder = ProgramBuilder.around(program)
    rows = builder.rows(len(heads), upper=0.0)
    builder.entries(rows, heads, -1.0)
    smooth = builder.build()
    smooth.lower[heads] = np.maximum(smooth.lower[heads], 0.0)
    tails = np.concatenate([cone[1:] for cone in program.cones])
    ratios = Ratios(np.repeat(rows, sizes), tails, np.repeat(heads, sizes))
    start = start.copy()
    start[heads], start[tails] = _FIRST_HEAD, 0.0
    answer = call_ipopt(smooth, [*terms, ratios], start, clock, options)
    return replace(answer, duals=answer.duals[: len(program.row_lower)])


def _least_violation(program: Program, clock: Clock) -> Answer:
    builder = ProgramBuilder.around(replace(program, cost=0 * program.cost))
    for sign, limits in ((1.0, program.row_lower), (-1.0, program.row_upper)):
        rows = np.flatnonzero(np.isfinite(limits))
        builder.entries(rows, builder.columns(len(rows), cost=1.0), sign)
    elastic = builder.build()
    for settings in _CONE_SETTINGS if program.cones else _PLAIN_SETTINGS:
        answer = _attempt(elastic, clock, [], np.zeros(len(elastic.cost)), settings)
        if answer.ending in ("optimal", "time_limit"):
            break
    return answer
