"""Solve through the whole compact counterpart."""

import math

import numpy as np

from pyomo_rce._algorithms.generation import Generation
from pyomo_rce._algorithms.run import Algorithm, Run
from pyomo_rce._algorithms.scenario_bound import ScenarioBound
from pyomo_rce._counterpart.counterpart import Counterpart, build_counterpart
from pyomo_rce._errors import SizeError
from pyomo_rce._problem.methods import Method
from pyomo_rce._solvers.choice import solve_program
from pyomo_rce._solvers.clock import OutOfTime
from pyomo_rce._tolerances import SOLVER


class WholeCounterpart(Algorithm):
    """The best rule of one `kind`: constant, or affine in what each variable may see."""

    def __init__(self, kind: Method) -> None:
        self._kind = kind
        self.stage = "whole counterpart" if kind.adapts else "static plan"

    def accepts(self, run: Run) -> bool:
        # An affine rule that meets the bound saves the exact search, but is not worth two tries.
        is_first_try = run.kind.reoptimises and self._kind.adapts and Generation not in run.kept
        return (run.kind is self._kind or is_first_try) and not run.has_best(self._kind)

    def improve(self, run: Run) -> None:
        try:
            binding = _solve(run, self._kind)
        except SizeError as error:
            if run.rule is None or not math.isfinite(run.bound) or not self._kind.adapts:
                raise
            met = 1.01 * (run.value - run.bound_on(self._kind)) / abs(run.value or 1.0)
            raise SizeError(f"{error} Or pass gap={met:.3g}, which a policy has met.") from None
        if scenarios := run.kept.get(ScenarioBound):
            scenarios.tighten(binding, rounds=10)


def _solve(run: Run, kind: Method) -> list[np.ndarray]:
    """Returns the scenarios that bind the best rule."""
    counterpart = build_counterpart(run.sought, run.size_limit)
    solution = solve_program(counterpart.program, run.clock, run.allowed_gap / 2, run.backend)
    if solution.status in ("infeasible", "unbounded"):
        raise run.verdict(solution.status, kind)
    heads = None if solution.duals is None else solution.duals[: len(run.problem.rows)]
    run.offer_bound(solution.bound + counterpart.offset, kind, heads)
    if solution.values is not None:
        run.offer(counterpart.rule(solution.values))
    if solution.status == "time_limit":
        raise OutOfTime
    return [] if solution.duals is None else _binding(run, counterpart, solution.duals)


def _binding(run: Run, counterpart: Counterpart, duals: np.ndarray) -> list[np.ndarray]:
    problem = counterpart.problem
    if counterpart.program.cones or not problem.variables.adjustable.any():
        return []
    weights = duals[: len(problem.rows)] * (problem.recourse_rows & ~problem.equality)
    rows = np.argsort(-weights)[: min(np.count_nonzero(weights > SOLVER), 30)]
    return list(counterpart.dual_scenarios(duals, rows, run.default_point))
