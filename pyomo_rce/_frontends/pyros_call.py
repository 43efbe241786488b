"""Let `SolverFactory("rce")` stand in for PyROS: its arguments in, and its results' names out."""

import warnings
from typing import Any

from pyomo_rce._errors import ModelError, RCEWarning, listing
from pyomo_rce._policy.result import Result
from pyomo_rce._problem.methods import Method

POSITIONAL = (
    "first_stage_variables",
    "second_stage_variables",
    "uncertain_params",
    "uncertainty_set",
    "local_solver",
    "global_solver",
)
# These steer PyROS's own algorithm, or its log.
_WITHOUT_EFFECT = (
    "local_solver",
    "global_solver",
    "backup_local_solvers",
    "backup_global_solvers",
    "solve_master_globally",
    "bypass_local_separation",
    "bypass_global_separation",
    "separation_priority_order",
    "max_iter",
    "robust_feasibility_tolerance",
    "progress_logger",
    "subproblem_file_directory",
    "subproblem_format_options",
)
_ENDINGS = {
    "optimal": "robust_optimal",
    "feasible": "robust_feasible",
    "infeasible": "robust_infeasible",
    "time_limit": "time_out",
}


def translated(options: dict[str, Any]) -> dict[str, Any]:
    """Our options for PyROS's. Those that ask for another problem than ours are refused."""
    given = dict(options)
    if "nominal_uncertain_param_vals" in given:
        raise ModelError(
            "nominal_uncertain_param_vals= is not an option here. Give the Params those values."
        )
    if given.pop("p_robustness", None):
        raise ModelError("p_robustness= is not an option here. Leave it out, or use PyROS.")
    if (order := given.pop("decision_rule_order", None)) is not None:
        if order not in (0, 1):
            raise ModelError(
                f"decision_rule_order is {order!r}, and rules here are static or affine. Give 0 or "
                "1, or in its place method='arc', which is at least as good as any rule."
            )
        method = Method.AARC if order else Method.RC
        if given.setdefault("method", method) != method:
            raise ModelError("decision_rule_order= and method= disagree. Give one of them.")
    if "load_solution" in given:
        given["load_solutions"] = given.pop("load_solution")
    if idle := [name for name in _WITHOUT_EFFECT if name in given]:
        warnings.warn(
            f"These options of PyROS have no effect here: {listing(idle, len(idle))}. Leave them "
            "out; solver= chooses the solver.",
            RCEWarning,
            stacklevel=3,
        )
    return {name: value for name, value in given.items() if name not in idle}


def result_attribute(result: Result, name: str) -> Any:
    """What PyROS's results hold under a name; `AttributeError` where we have no such thing."""
    if name == "pyros_termination_condition" and result.status in _ENDINGS:
        # PyROS takes a while to import, so only a script that asks for this pays for it.
        from pyomo.contrib.pyros import pyrosTerminationCondition

        return pyrosTerminationCondition[_ENDINGS[result.status]]
    if name in ("final_objective_value", "time"):
        return result.seconds if name == "time" else result.objective
    raise AttributeError(
        f"The results have no {name}. See their `result`, whose status is {result.status!r}."
    )
