"""A plan for a list of scenarios, whose recourse is whole numbers or has uncertain coefficients.

What such a recourse can do is not convex, so the plan says nothing of the points in between.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from pyomo_rce._algorithms.optimise import optimise
from pyomo_rce._algorithms.run import NoOptimum, Run
from pyomo_rce._certificate.violations import Violation, worst_violation
from pyomo_rce._errors import ModelError
from pyomo_rce._policy.from_run import plan_from
from pyomo_rce._policy.plan import Plan
from pyomo_rce._problem.extensive import Extensive, extensive, places_in
from pyomo_rce._problem.forms import Rule
from pyomo_rce._problem.methods import Method
from pyomo_rce._problem.problem import FIRST_STAGE
from pyomo_rce._problem.standard import standardise


@dataclass(frozen=True)
class ListedPlan(Plan):
    """`responses` has the value of every variable at each of the `points`."""

    points: np.ndarray = field(kw_only=True)
    responses: np.ndarray = field(kw_only=True)

    def covers(self, points: np.ndarray) -> np.ndarray:
        return places_in(self.points, points) >= 0

    def best_values_at(self, point: np.ndarray) -> np.ndarray:
        """Where there is no recourse, that of the nearest scenario."""
        if (at := places_in(self.points, point[None])[0]) >= 0:
            return self.responses[at].copy()
        problem = self.problem
        known = problem.given(~problem.variables.adjustable, self.rule.intercept)
        alone = extensive(known, point[None], np.ones(1)).problem
        run = Run(standardise(alone), Method.RC, alone.default_point)
        try:
            optimise(run)
        except NoOptimum as verdict:
            if verdict.status == "unbounded":
                raise ModelError(
                    "The recourse is unbounded in this scenario. Bound its variables."
                ) from None
            spread = np.ptp(self.points, axis=0)
            distances = np.abs(self.points - point)[:, spread > 0] / spread[spread > 0]
            return self.responses[distances.sum(axis=1).argmin()].copy()
        return plan_from(run, alone).rule.intercept

    def missed(self, values: np.ndarray, point: np.ndarray) -> dict[int, float]:
        return self._doing(values, point).missed(values, point)

    def cost_of(self, values: np.ndarray, point: np.ndarray) -> float:
        return self._doing(values, point).cost_of(values, point)

    def _doing(self, values: np.ndarray, point: np.ndarray) -> Plan:
        """The checks take a plan's integers as given, and here each scenario has its own."""
        rule = Rule.constant(values, len(point))
        return Plan(self.problem, self.scaling, Method.RC, rule, self.guarantee, point)

    def within(self, whole: Extensive) -> Plan:
        """As a solution of the certain problem that writes out all its scenarios."""
        rule = Rule.constant(whole.gathered(self.responses, self.guarantee), 0)
        scaling = standardise(whole.problem).scaling
        return Plan(whole.problem, scaling, Method.RC, rule, self.value, np.empty(0))

    def violation(self) -> Violation:
        problem, whole = self.problem, extensive(self.problem, self.points)
        plan = self.within(whole)
        is_first = problem.variables.view == FIRST_STAGE
        taken = np.where(is_first, self.rule.intercept, plan.rule.intercept[whole.copies])
        for at, column in np.argwhere(taken != self.responses).tolist():
            name = f"the limit on what {problem.column_names[column]} may see"
            return Violation(math.inf, math.inf, name, self.points[at])
        found = worst_violation(whole.problem, plan.needs.guaranteeing(self.guarantee), plan.rule)
        is_row = 0 <= found.source < len(whole.sources)
        point = self.points[whole.scenarios[found.source]] if is_row else self.worst_point
        return replace(found, point=point, source=-1)
