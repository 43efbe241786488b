"""The best recourse in one scenario, for a plan's first stage.

Every solve starts from the same basis in a solver of its own. So a tie is always broken in the
same way, whatever was asked before, and threads share nothing that changes.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pyomo_rce._algorithms.recourse import Recourse, Response
from pyomo_rce._algorithms.scenario_bound import shortfall_price
from pyomo_rce._certificate.requirements import requirements
from pyomo_rce._errors import ModelError, SolverError
from pyomo_rce._policy.fitted import fitted_scaling
from pyomo_rce._problem.far_limits import without_far_limits
from pyomo_rce._problem.forms import Rule
from pyomo_rce._problem.problem import Problem
from pyomo_rce._problem.scaling import Scaling
from pyomo_rce._problem.standard import scaled_rows, standardise
from pyomo_rce._tolerances import DUST, TOLERANCE

if TYPE_CHECKING:
    from pyomo_rce._policy.plan import Plan

_MOST_REFITS = 3


class Reoptimiser:
    def __init__(self, plan: "Plan") -> None:
        self._plan = plan
        self._needs = plan.needs.constraints.holding(
            plan.problem.variables.adjustable & ~plan.bound_by_rule
        )
        self._problem = plan.left_open

    def values(self, point: np.ndarray) -> np.ndarray:
        """Where no recourse meets the rows, the one that misses them by least."""
        plan, best = self._plan, self._solved(point)
        if plan.first_stage_only:
            return best
        # A solver pays a penalty to mend a miss of rounding size, which the rule may leave.
        ruled = plan.rule.at(point)
        saving = plan.cost_of(best, point) - plan.cost_of(ruled, point)
        is_better = saving > TOLERANCE * plan.needs.cost_size and self._holds(ruled, point)
        return ruled if is_better else best

    def _solved(self, point: np.ndarray) -> np.ndarray:
        found = []
        for stage, values in self._tries(point):
            # A penalty would turn a solver's 1e-12 into a cost.
            is_dust = np.abs(values) < DUST * self._needs.units
            swept = np.where(is_dust & self._problem.variables.adjustable, 0.0, values)
            served = next((each for each in (swept, values) if self._holds(each, point)), None)
            if served is not None:
                if stage.is_reliable:
                    return served
                found.append(served)
        if found:
            return min(found, key=lambda values: self._plan.cost_of(values, point))
        response = self._whole.solve(point, lenient=True)
        if response.cost == -math.inf:
            raise ModelError("The recourse is unbounded in this scenario. Bound its variables.")
        return self._whole.values(response, point)

    def _holds(self, values: np.ndarray, point: np.ndarray) -> bool:
        return bool(self._needs.relative_violations(values, point).max(initial=0) <= TOLERANCE)

    def _tries(self, point: np.ndarray) -> Iterator[tuple["_SecondStage", np.ndarray]]:
        """An untidy model is solved again in the units that the last answer suggests."""
        problem, needs = self._problem, self._plan.needs
        for stage in dict.fromkeys([self._near, self._whole]):
            if (values := stage.optimum(point)) is not None:
                yield stage, values
                needs = requirements(problem, Rule.constant(values, len(point)))
                break
        if self._near is self._whole and self._whole.is_reliable:
            return
        for _ in range(_MOST_REFITS):
            scaling = fitted_scaling(problem, needs)
            stage = _SecondStage(self._plan, without_far_limits(problem, scaling), scaling)
            if (values := stage.optimum(point)) is None:
                return
            before, needs = needs, requirements(problem, Rule.constant(values, len(point)))
            stage.is_reliable = 0.1 < needs.cost_size / before.cost_size < 10
            yield stage, values

    @cached_property
    def _whole(self) -> "_SecondStage":
        return _SecondStage(self._plan, self._problem)

    @cached_property
    def _near(self) -> "_SecondStage":
        near = without_far_limits(self._problem, self._whole.standard.scaling)
        if near is self._problem:
            return self._whole
        self._whole.is_reliable = False
        return _SecondStage(self._plan, near)


class _SecondStage:
    """The recourse in one scaling, and in the user's parameters: a scenario may leave the set."""

    def __init__(self, plan: "Plan", problem: Problem, scaling: Scaling | None = None) -> None:
        self.standard = standardise(problem, scaling)
        self.is_reliable = self.standard.is_balanced
        self._plan, self._problem = plan, problem
        self._given = np.r_[plan.rule.intercept, 0.0] / self.standard.scaling.columns

    def optimum(self, point: np.ndarray) -> np.ndarray | None:
        try:
            response = self.solve(point)
        except SolverError:
            return None
        return self.values(response, point) if math.isfinite(response.cost) else None

    def solve(self, point: np.ndarray, lenient: bool = False) -> Response:
        return (self._lenient if lenient else self._strict).fork().solve(self._given, point)

    def values(self, response: Response, point: np.ndarray) -> np.ndarray:
        variables = self._problem.variables
        values = (response.values * self.standard.scaling.columns)[:-1]
        values = np.where(self._free[:-1], values, self._plan.rule.at(point))
        # A penalty would turn a solver's −1e-12 into a reward.
        return np.where(
            self._free[:-1] & (values < variables.lower) & (variables.lower == 0), 0.0, values
        )

    @cached_property
    def _free(self) -> np.ndarray:
        # A variable that may see only what cannot move is decided in advance.
        return self.standard.variables.adjustable | np.r_[self._problem.variables.view == 0, False]

    @cached_property
    def _strict(self) -> Recourse:
        return self._started(np.inf)

    @cached_property
    def _lenient(self) -> Recourse:
        price, gives_way = shortfall_price(self.standard), self._problem.giving_way
        firm = price * (1e3 if gives_way.any() else 1.0)
        return self._started(np.where(np.r_[gives_way, False], price, firm))

    def _started(self, penalty: np.ndarray | float) -> Recourse:
        standard = self.standard
        rows = scaled_rows(self._problem, standard.scaling)
        recourse = Recourse(
            rows, standard.equality, standard.variables, self._free, penalty=penalty
        )
        recourse.solve(self._given, self._problem.parameters.nominal)
        return recourse
