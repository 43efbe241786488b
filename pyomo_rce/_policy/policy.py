"""First-stage decisions, and how the rest follows from each scenario."""

import math
import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from pyomo_rce._algorithms.exact import refine_exact
from pyomo_rce._algorithms.optimise import refine_rule
from pyomo_rce._algorithms.run import Run
from pyomo_rce._algorithms.scenario_bound import ScenarioBound
from pyomo_rce._certificate.requirements import source_name
from pyomo_rce._errors import ModelError, RCEWarning
from pyomo_rce._policy.answers import DecisionRule, Outcome, Verification, name_of, unknown
from pyomo_rce._policy.fitted import fitted_scaling
from pyomo_rce._policy.plan import Plan, plan_of
from pyomo_rce._policy.reoptimiser import Reoptimiser
from pyomo_rce._policy.scenario import by_parameter, scenario_values
from pyomo_rce._policy.storage import read_plan, write_plan
from pyomo_rce._policy.summary import policy_summary
from pyomo_rce._policy.verification import plan_violation
from pyomo_rce._problem.far_limits import without_far_limits
from pyomo_rce._problem.problem import Problem
from pyomo_rce._problem.standard import Standard, standardise
from pyomo_rce._problem.switches import GIANT, capped
from pyomo_rce._sets.membership import contains
from pyomo_rce._tolerances import TOLERANCE


class Policy:
    """A plan for every scenario. It comes from `rce.solve`, `rce.policy` or `rce.load_policy`.

    A scenario is a `ComponentMap` from parameter to value or, where one indexed Param is
    uncertain, a dict by its index. Parameters that it leaves out are nominal. Components are known
    by name, so those of any copy of the model will do, and so will their names.
    """

    def __init__(self, plan: Plan, components: Sequence[Any] | None = None) -> None:
        self._plan = plan
        self._problem = plan.problem
        self._components = components

    @property
    def method(self) -> str:
        """`"nominal"`, `"rc"`, `"aarc"` or `"arc"`."""
        return self._plan.method

    @property
    def objective(self) -> float:
        """The guaranteed value. For the nominal method, the value at the nominal data."""
        return float(self._problem.sense * self._plan.guarantee) + 0.0

    @property
    def worst_case(self) -> Mapping[Any, float]:
        """A scenario in which the objective reaches its guaranteed value."""
        return self._scenario(self._plan.worst_point)

    def rule(self, variable: Any) -> DecisionRule:
        """The affine rule of one variable, or of a linear named expression."""
        problem, rule, name = self._problem, self._plan.rule, name_of(variable)
        if hasattr(variable, "is_indexed") and variable.is_indexed():
            raise ModelError(f"{name} is indexed. Ask for the rule of one of its members.")
        if name in problem.column_of:
            columns = np.array([problem.column_of[name]])
            intercept, slopes = rule.intercept[columns], rule.slopes[columns]
        elif name in problem.expression_of:
            expression = problem.expressions.take([problem.expression_of[name]])
            multiplied = expression.product_entries()[1]
            if rule.slopes[multiplied].count_nonzero():
                raise ModelError(
                    f"{name} multiplies a rule by an uncertain parameter, so it is not affine. "
                    "Read it from evaluate(scenario)."
                )
            columns = np.r_[expression.linear.indices, multiplied]
            intercept, slopes = expression.under(rule)
        else:
            raise unknown(name)
        views = set(problem.variables.view[columns[problem.variables.adjustable[columns]]])
        if views and self.method == "arc":
            raise ModelError(
                f"{name} follows no rule: an 'arc' policy re-optimises it in each scenario. Use "
                "evaluate(scenario), or solve with method='aarc'."
            )
        seen = [problem.variables.views[view].indices for view in views if self.method == "aarc"]
        listed = np.unique(np.concatenate([slopes.indices, *seen])).tolist()
        numbers = slopes.toarray()[0]
        coefficients = by_parameter(problem.parameters, self._components, numbers, listed)
        terms = [(numbers[at], problem.parameters.names[at]) for at in listed if numbers[at]]
        return DecisionRule(name, float(intercept[0]), coefficients, terms)

    def evaluate(self, scenario: Any = None) -> Outcome:
        """What the policy does in a scenario. Outside the set, it warns."""
        point = scenario_values(scenario, self._problem.parameters)
        if not contains(self._problem.region, point[None, :])[0]:
            warnings.warn(
                "The scenario lies outside the uncertainty set, so the guarantee does not cover "
                "it. Check outcome.feasible, or try reoptimize().",
                RCEWarning,
                stacklevel=2,
            )
        return self._at(point)

    def reoptimize(self, scenario: Any = None) -> Outcome:
        """The best recourse in a scenario, for the first-stage decisions taken.

        Where there is none, the outcome is not `feasible`, its objective is infinite, and its
        values are those that miss the constraints by least.
        """
        return self._reoptimized(scenario_values(scenario, self._problem.parameters))

    def refine(self) -> "Policy":
        """The policy with the same guarantee that is cheapest inside the set and builds least."""
        plan = self._plan
        solved = plan.problem.at_nominal() if plan.method == "nominal" else plan.problem
        standard = _standard_around(solved, plan)
        sought = standard if plan.method in ("aarc", "arc") else standard.static()
        run = Run(standard, solved.resting_point, first_stage_only=plan.first_stage_only)
        run.rule = standard.standard_rule(plan.rule, plan.guarantee)
        if plan.first_stage_only:
            run.worst_point = solved.region.from_parameters(plan.worst_point)
            scenarios = ScenarioBound(run)
            scenarios.add([run.worst_point])
            refine_exact(run, scenarios)
        else:
            refine_rule(run, sought)
        refined = plan_of(run, solved, plan.method)
        found = plan_violation(refined.changed(guarantee=plan.guarantee))
        if not found.is_tolerable:
            warnings.warn(
                f"The refined policy would miss {found.name}, so the policy stays as it was. "
                "Check it with verify().",
                RCEWarning,
                stacklevel=2,
            )
            return self
        # Refinement keeps the worst case, so it passes a bound that met it only by rounding.
        bound = min(plan.bound, refined.guarantee)
        return Policy(replace(refined, problem=plan.problem, bound=bound), self._components)

    def verify(self) -> Verification:
        """Search the set for the worst violation of each constraint, and of the guarantee."""
        found = plan_violation(self._plan)
        if found.is_tolerable:
            return Verification(True, found.largest)
        return Verification(False, found.largest, found.name, self._scenario(found.point))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the policy as JSON. `rce.load_policy` reads it, and needs no model."""
        write_plan(self._plan, path)

    def __str__(self) -> str:
        return policy_summary(self._plan).text()

    def __repr__(self) -> str:
        return f"Policy(method={self.method!r}, objective={self.objective:.10g})"

    def _repr_html_(self) -> str:
        return policy_summary(self._plan).html()

    def __reduce__(self) -> tuple[Any, ...]:
        return Policy, (self._plan,)

    def _scenario(self, point: np.ndarray) -> Mapping[Any, float]:
        return by_parameter(self._problem.parameters, self._components, point)

    @cached_property
    def _reoptimiser(self) -> Reoptimiser:
        return Reoptimiser(self._plan)

    def _at(self, point: np.ndarray) -> Outcome:
        if self.method == "arc":
            return self._reoptimized(point)
        return self._outcome(self._plan.rule.at(point), point)

    def _reoptimized(self, point: np.ndarray) -> Outcome:
        outcome = self._outcome(self._reoptimiser.values(point), point)
        if not outcome.feasible:
            outcome.objective = self._problem.sense * math.inf
        return outcome

    def _outcome(self, values: np.ndarray, point: np.ndarray) -> Outcome:
        problem, needs = self._problem, self._plan.needs.constraints
        missed = np.flatnonzero(needs.relative_violations(values, point) > TOLERANCE)
        amounts = -needs.forms.take(missed).values(values, point)
        names = (source_name(problem, source) for source in needs.sources[missed])
        objective = problem.sense * float(self._plan.settled.objective.values(values, point)[0])
        violations = dict(zip(names, amounts.tolist(), strict=True))
        return Outcome(problem, values, point, objective + 0.0, violations)


def _standard_around(problem: Problem, plan: Plan) -> Standard:
    """The problem for a search near a plan, where big-Ms can be modest and far limits left out."""
    standard = standardise(problem)
    scaling = standard.scaling if standard.is_balanced else fitted_scaling(problem, plan.needs)
    caps = GIANT * np.r_[scaling.row_sizes[:-1], plan.needs.cost_size]
    near = without_far_limits(capped(problem, caps / 10), scaling)
    return standard if near is problem and standard.is_balanced else standardise(near, scaling)


def load_policy(path: str | os.PathLike[str]) -> Policy:
    """Read what `Policy.save` wrote."""
    return Policy(read_plan(path))
