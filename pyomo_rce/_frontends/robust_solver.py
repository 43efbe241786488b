"""`SolverFactory("rce")`: `rce.solve` with Pyomo's conventions."""

import math
from importlib.metadata import version
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import Bunch
from pyomo.opt import Solution, SolverResults, SolverStatus, TerminationCondition

from pyomo_rce._frontends.solve import solve

_ENDINGS = {
    "optimal": (SolverStatus.ok, TerminationCondition.optimal),
    "time_limit": (SolverStatus.aborted, TerminationCondition.maxTimeLimit),
    "infeasible": (SolverStatus.warning, TerminationCondition.infeasible),
    "unbounded": (SolverStatus.warning, TerminationCondition.unbounded),
}
# Pyomo passes these to any solver. They concern files, of which there are none here.
_FILE_KEYWORDS = ("keepfiles", "symbolic_solver_labels", "logfile", "suffixes", "solver_io")


class RobustSolver:
    """Its `options` and the keywords of `solve` are those of `rce.solve`."""

    name = "rce"

    def __init__(self, options: dict[str, Any] | None = None, **keywords: Any) -> None:
        self.options = Bunch(**(options or {}), **keywords)

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in version("pyomo-rce").split(".")[:3])

    def __enter__(self) -> "RobustSolver":
        return self

    def __exit__(self, *_: object) -> None:
        return None

    def solve(self, model: Any, load_solutions: bool = True, **keywords: Any) -> SolverResults:
        """The results also have `policy`, and `result`, which is what `rce.solve` returns."""
        given = {**self.options, **(keywords.pop("options", None) or {}), **keywords}
        if given.get("timelimit") is not None:
            given["time_limit"] = given["timelimit"]
        for name in (*_FILE_KEYWORDS, "timelimit"):
            given.pop(name, None)
        variables = [] if load_solutions else list(model.component_data_objects(pyo.Var))
        before = [variable.value for variable in variables]
        result = solve(model, **given)

        results = SolverResults()
        results.solver.name = self.name
        results.solver.status, results.solver.termination_condition = _ENDINGS[result.status]
        results.solver.wallclock_time = result.seconds
        if result.explanation:
            results.solver.message = str(result.explanation)
        objective = next(model.component_data_objects(pyo.Objective, active=True), None)
        sense = results.problem.sense = pyo.minimize if objective is None else objective.sense
        ends = [
            -int(sense) * math.inf if result.bound is None else result.bound,
            int(sense) * math.inf if result.objective is None else result.objective,
        ]
        results.problem.lower_bound, results.problem.upper_bound = sorted(ends)
        if result.policy and not load_solutions:
            solution = Solution()
            solution._cuid = False
            for variable, value in zip(variables, before, strict=True):
                solution.variable[variable.name] = {"Value": variable.value}
                variable.set_value(value, skip_validation=True)
            results.solution.insert(solution)
        vars(results).update(policy=result.policy, result=result, _smap=None, _smap_id=None)
        return results
