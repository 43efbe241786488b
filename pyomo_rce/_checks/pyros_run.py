"""One silent run of PyROS, within a time limit."""

import io
import logging
import math
from dataclasses import dataclass, field
from typing import Any, Literal

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.common.tee import capture_output
from pyomo.contrib import pyros

from pyomo_rce._checks.scaled_set import ScaledSet
from pyomo_rce._errors import SolverError
from pyomo_rce._solvers.clock import Clock, OutOfTime
from pyomo_rce._tolerances import FINE, SOLVER

# Rows have size 1, and PyROS's tolerance must be well above its solvers'.
_HIGHS_OPTIONS = {"primal_feasibility_tolerance": FINE, "dual_feasibility_tolerance": FINE}


@dataclass
class Finding:
    """`bound` is the last master problem's optimum, and `points` are the scenarios met."""

    status: Literal["optimal", "infeasible", "stopped"] = "stopped"
    bound: float = -math.inf
    points: list[list[float]] = field(default_factory=list)


def blank_model(within: ScaledSet) -> Any:
    """A model with the set's coordinates `z`, and an empty list `rows`."""
    model = pyo.ConcreteModel()
    model.z = pyo.Param(range(within.dim), initialize=0.0, mutable=True, domain=pyo.Reals)
    model.rows = pyo.ConstraintList()
    return model


def run_pyros(
    model: Any,
    within: ScaledSet,
    clock: Clock,
    second_stage: list[Any] | None = None,
    focus: str = "worst_case",
    **options: Any,
) -> Finding:
    """Minimise a `blank_model`'s cost, at worst or at `z = 0`. Its second stage is affine."""
    finding = Finding()
    if clock.expired:
        return finding
    solver = _Subsolver(finding, clock, within.is_curved)
    later = {id(variable) for variable in second_stage or ()}
    try:
        with LoggingIntercept(io.StringIO(), "pyomo"), capture_output(capture_fd=True):
            results = pyros.PyROS().solve(
                model,
                [v for v in model.component_data_objects(pyo.Var) if id(v) not in later],
                second_stage or [],
                list(model.z.values()),
                within,
                solver,
                solver,
                decision_rule_order=1 if later else 0,
                objective_focus=focus,
                solve_master_globally=True,
                bypass_local_separation=True,
                robust_feasibility_tolerance=SOLVER,
                progress_logger=logging.Logger("pyros", logging.CRITICAL),
                **options,
            )
        ended = results.pyros_termination_condition.name
    except OutOfTime:
        ended = "time_out"
    if ended == "subsolver_error":
        raise SolverError(
            f"PyROS gave up, as one of its subproblems ended with '{solver.failure}'. There is no "
            "verdict. Bound the model's variables, or use policy.verify()."
        )
    scenarios = () if solver.master is None else solver.master.scenarios.values()
    finding.points = [[z.value for z in scenario.uncertain_params] for scenario in scenarios]
    # PyROS never says "optimal" of a nominal cost, yet a robust optimum of its master is that.
    if ended in ("robust_optimal", "robust_feasible"):
        finding.status = "optimal"
    elif ended == "robust_infeasible":
        finding.status, finding.bound = "infeasible", math.inf
    return finding


class _Subsolver:
    """HiGHS, or Ipopt for a search over an ellipsoid, which is convex and so has no local optima.

    PyROS cannot pass its time limit to these solvers, and the objective that it reports after a
    time-out may come from a feasibility problem. So the clock and the bound are kept here.
    """

    def __init__(self, finding: Finding, clock: Clock, is_curved: bool) -> None:
        self.master: Any = None
        self.failure: Any = None
        self._finding = finding
        self._clock = clock
        self._highs = pyo.SolverFactory("highs")
        self._search = pyo.SolverFactory("rce.ipopt") if is_curved else self._highs
        # PyROS would bury our error, which says what to install, in one of its own.
        self.available()

    def available(self, exception_flag: bool = True) -> bool:
        return bool(self._search.available(exception_flag=exception_flag))

    def solve(self, model: Any, **keywords: Any) -> Any:
        self._clock.check()
        solver = self._search if hasattr(model, "uncertainty") else self._highs
        if solver is self._highs:
            keywords["options"] = _HIGHS_OPTIONS
        if self._clock.is_limited:
            keywords["timelimit"] = self._clock.remaining
        results = solver.solve(model, **keywords)
        ended = results.solver.termination_condition
        objective = next(model.component_data_objects(pyo.Objective, active=True))
        if objective.local_name == "epigraph_obj":
            self.master = model
            if ended == pyo.TerminationCondition.optimal:
                self._finding.bound = results.problem.upper_bound
        if ended != pyo.TerminationCondition.optimal:
            self._clock.check()
            self.failure = ended
        return results
