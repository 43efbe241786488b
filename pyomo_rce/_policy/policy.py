"""First-stage decisions, and how the rest follows from each scenario."""

import os
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from pyomo_rce._errors import ModelError, RCEWarning
from pyomo_rce._policy.answers import DecisionRule, Outcome, Verification, name_of, unknown
from pyomo_rce._policy.plan import Plan
from pyomo_rce._policy.refining import refined
from pyomo_rce._policy.scenario import by_parameter, scenario_values
from pyomo_rce._policy.summary import policy_summary
from pyomo_rce._policy.survivor import Failure
from pyomo_rce._policy.verification import plan_violation
from pyomo_rce._policy.writing import write_plan
from pyomo_rce._problem.aims import WORST

if TYPE_CHECKING:
    import pandas as pd


class Policy:
    """A plan for every scenario. It comes from `rce.solve`, `rce.policy` or `rce.load_policy`.

    A scenario is a `ComponentMap` from parameter to value or, where one indexed Param is
    uncertain, a dict by its index. Parameters that it leaves out are nominal. Components are known
    by name, so those of any copy of the model will do, and so will their names.

    Where a network has `Failures`, `failed=` takes a list of the edges, nodes or groups that are
    down. The answer is then that state's, under the names of the intact network's components.

    Examples:
        >>> import pyomo_rce as rce
        >>> policy = rce.solve(rce.example(rce.Box(deviation=0.25))).policy
        >>> day = policy.evaluate({"a": 70})
        >>> day.feasible, round(day["net.expansion[plant,a]"], 2), policy.verify().ok
        (True, 25.0, True)
    """

    def __init__(self, plan: Plan, components: Sequence[Any] | None = None) -> None:
        self._plan = plan
        self._problem = plan.problem
        self._components = components

    @property
    def method(self) -> str:
        """`"nominal"`, `"rc"`, `"aarc"` or `"arc"`."""
        return self._plan.method.value

    @property
    def objective(self) -> float:
        """The guaranteed value. For the nominal method, the value at the nominal data."""
        return self._plan.objective

    @property
    def focus(self) -> str:
        """What `objective=` minimised: the `"worst"` cost, the `"nominal"` one, or a `"mean"`."""
        return self._problem.aim.name if self._problem.aim else WORST

    @property
    def focus_value(self) -> float:
        """That cost. It is `result.objective`."""
        return float(self._problem.sense * self._plan.value) + 0.0

    @property
    def worst_case(self) -> Mapping[Any, float]:
        """A scenario in which the objective reaches its guaranteed value."""
        return self._scenario(self._plan.dearest[1])

    @property
    def worst_failure(self) -> Failure:
        """The failure that goes with `worst_case`, as `failed=` takes it; `()` for none."""
        return self._plan.dearest[0]

    @property
    def sized_by(self) -> dict[Any, Failure]:
        """The failure that needs each expanded link's capacity; `()` is the intact network."""
        plan, found = self._plan, dict[Any, Failure]()
        for part in self._problem.parts:
            survivor = plan.survivors.get(part.name)
            found |= survivor.sized_by() if survivor else dict.fromkeys(part.grown(plan), ())
        return found

    def failures(self) -> "pd.DataFrame":
        """A row for the intact network and for each failure, those that lose most first.

        `failed` is as `failed=` takes it. The other columns are each at their worst in the set:
        the demand that is `unserved` at its price, that is `cut_off`, and that is `lost` in either
        way; the `cost`; and the `utilisation` of the fullest link.
        """
        tables = {name: survivor.table() for name, survivor in self._plan.survivors.items()}
        if not tables:
            raise ModelError("The plan covers no failures. Give NetworkFlow failures=, and solve.")
        return _by_network(tables)

    def schedule(self) -> "pd.DataFrame":
        """A row for each `period` and `link` in which anything may be added.

        The amount is `at_forecast` if the earlier periods go as forecast, and ranges from `least`
        to `most` over the set. `triggers` maps the few demands that move it most to what each unit
        of them adds; `rule` has them all. `modules` is text such as `"2 x 40"`.
        """
        found = {part.name: part.schedule(self._plan) for part in self._problem.parts}
        if not (tables := {name: table for name, table in found.items() if table is not None}):
            raise ModelError("The plan has one period. Give NetworkFlow periods=, and solve.")
        return _by_network(tables)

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
        if views and self._plan.method.reoptimises:
            raise ModelError(
                f"{name} follows no rule: an 'arc' policy re-optimises it in each scenario. Use "
                "evaluate(scenario), or solve with method='aarc'."
            )
        seen = [problem.variables.views[view].indices for view in views if self._plan.method.adapts]
        listed = np.unique(np.concatenate([slopes.indices, *seen])).tolist()
        numbers = slopes.toarray()[0]
        coefficients = by_parameter(problem.parameters, self._components, numbers, listed)
        terms = [(numbers[at], problem.parameters.names[at]) for at in listed if numbers[at]]
        return DecisionRule(name, float(intercept[0]), coefficients, terms)

    def evaluate(self, scenario: Any = None, failed: Any = ()) -> Outcome:
        """What the policy does in a scenario. Outside the set, it warns."""
        point = scenario_values(scenario, self._problem.parameters)
        if not self._plan.covers(point[None, :])[0]:
            warnings.warn(
                "The scenario lies outside the uncertainty set, so the guarantee does not cover "
                "it. Check outcome.feasible, or try reoptimize().",
                RCEWarning,
                stacklevel=2,
            )
        return self._plan.in_state(failed).outcome(point)

    def reoptimize(self, scenario: Any = None, failed: Any = ()) -> Outcome:
        """The best recourse in a scenario, for the first-stage decisions taken.

        With `Periods`, expansions keep to their rules, so that none sees the future. Where there is
        no recourse, the outcome is not `feasible`, its objective is infinite, and its
        values are those that miss the constraints by least.
        """
        point = scenario_values(scenario, self._problem.parameters)
        return self._plan.in_state(failed).outcome(point, True)

    def paths(self, pair: Any, failed: Any = ()) -> list[tuple[Any, float]]:
        """How a demand is routed with `routing="static"` or `"paths"`, the largest share first.

        Each entry is `(arcs, share)`, and each arc is an index of the block's `flow`. The shares
        add up to 1, less any that goes unserved. A demand that is cut off has no entry.
        """
        plan = self._plan.in_state(failed) if failed else self._plan
        refusal = ModelError("The plan has no NetworkFlow, and so no paths. Use rule(variable).")
        for part in plan.problem.parts:
            try:
                return part.paths_of(plan.problem, plan.rule.intercept, pair)
            except ModelError as error:
                refusal = error
        raise refusal

    def refine(self) -> "Policy":
        """The policy with the same guarantee that is cheapest inside the set and builds least.

        With another `focus`, that cost stays the same, and the guarantee is made the best.
        """
        survivor = next(iter(self._plan.survivors.values()), None)
        plan = survivor.eased() if survivor else refined(self._plan)
        return self if plan is self._plan else Policy(plan, self._components)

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


def _by_network(tables: dict[str, "pd.DataFrame"]) -> "pd.DataFrame":
    import pandas as pd

    return pd.concat(tables, names=["network"]) if len(tables) > 1 else tables.popitem()[1]


def plan_of(policy: Policy) -> Plan:
    """The way from the public class to what the package works with."""
    return policy._plan
