"""What Pyomo expects of anything that its `SolverFactory` returns."""

from typing import Any, Self

from pyomo.common.collections import Bunch
from pyomo.opt import SolverStatus, TerminationCondition

ENDINGS = {
    "optimal": (SolverStatus.ok, TerminationCondition.optimal),
    "feasible": (SolverStatus.warning, TerminationCondition.feasible),
    "infeasible": (SolverStatus.warning, TerminationCondition.infeasible),
    "unbounded": (SolverStatus.warning, TerminationCondition.unbounded),
    "time_limit": (SolverStatus.aborted, TerminationCondition.maxTimeLimit),
    "iteration_limit": (SolverStatus.warning, TerminationCondition.maxIterations),
    "failed": (SolverStatus.error, TerminationCondition.solverFailure),
}
# Pyomo passes these to any solver. They concern files, of which there are none here.
FILE_KEYWORDS = {
    *("keepfiles", "symbolic_solver_labels", "logfile", "suffixes"),
    *("solver_io", "file_determinism", "report_timing"),
}


class PyomoSolver:
    def __init__(self, options: dict[str, Any] | None = None, **keywords: Any) -> None:
        # The `pyomo` command names an interface for every solver.
        keywords.pop("solver_io", None)
        self.options = Bunch(**(options or {}), **keywords)

    def license_is_valid(self) -> bool:
        return True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        return None
