"""A policy in arrays and in the user's units: what the rest of the package works with."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from pyomo_rce._certificate.requirements import Requirements, requirements, source_name
from pyomo_rce._certificate.violations import worst_value
from pyomo_rce._errors import ModelError
from pyomo_rce._policy.answers import Outcome
from pyomo_rce._policy.remarks import NO_REMARKS, Remarks
from pyomo_rce._policy.reoptimiser import Reoptimiser
from pyomo_rce._policy.survivor import Failure, Survivor
from pyomo_rce._problem.forms import Rule
from pyomo_rce._problem.methods import Method
from pyomo_rce._problem.parts import Restriction
from pyomo_rce._problem.problem import FIRST_STAGE, Problem
from pyomo_rce._problem.scaling import TYPICAL, Scaling
from pyomo_rce._sets.membership import contains
from pyomo_rce._tolerances import TOLERANCE


@dataclass(frozen=True)
class Plan:
    """`guarantee` and `bound` are values of the minimised objective.

    Where the problem has an aim, `aimed` is the plan's value there, and `bound` is on that.
    `prices` are as `row_prices` gives them, if the solve left them.

    An "arc" plan re-optimises its recourse. Its rule is then only a proof of the guarantee or, if
    `first_stage_only`, gives the adjustable variables for one scenario at most.
    """

    problem: Problem
    scaling: Scaling
    method: Method
    rule: Rule
    guarantee: float
    worst_point: np.ndarray
    bound: float = -math.inf
    first_stage_only: bool = False
    aimed: float | None = None
    prices: np.ndarray | None = None
    remarks: Remarks = NO_REMARKS

    def __getstate__(self) -> dict[str, Any]:
        """Without what is cached, which may hold a solver."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, method=Method(state["method"]))

    @property
    def objective(self) -> float:
        """The guarantee, in the sense of the user's objective."""
        return float(self.problem.sense * self.guarantee) + 0.0

    @property
    def value(self) -> float:
        """What was minimised."""
        return self.guarantee if self.aimed is None else self.aimed

    @cached_property
    def value_size(self) -> float:
        """A change of `value` counts if it is more than `TOLERANCE` times this."""
        size, aim = self.needs.cost_size, self.problem.aim
        if aim is None:
            return size
        values = np.abs(self.rule.at(aim.centre))
        terms = self.settled.usual_objective.absolute().values(values, np.abs(aim.centre))[0]
        return min(size, max(terms / 2, self.scaling.columns[-1]))

    @property
    def is_robust(self) -> bool:
        return self.method.is_robust and len(self.problem.parameters) > 0

    @property
    def units(self) -> np.ndarray:
        """The typical size of each variable."""
        return TYPICAL * self.scaling.columns[:-1]

    @cached_property
    def at_forecast(self) -> np.ndarray:
        """What the rule gives at the nominal data."""
        return self.rule.at(self.problem.parameters.nominal)

    @property
    def has_recourse(self) -> bool:
        return bool(self.problem.variables.adjustable.any())

    @property
    def sole_restriction(self) -> Restriction | None:
        """One that leaves nothing to adapt, and so says more of the plan than its method does."""
        return None if self.has_recourse else self.problem.restriction

    @property
    def heading(self) -> str:
        if restriction := self.sole_restriction:
            return restriction.name + ("" if self.method.is_robust else f", {self.method.heading}")
        return self.method.heading

    @cached_property
    def needs(self) -> Requirements:
        return requirements(self.problem, self.rule)

    @cached_property
    def settled(self) -> Problem:
        """The problem with the plan's integers in its constants."""
        return self.problem.given(self.problem.variables.integer, self.rule.intercept.round())

    @cached_property
    def bound_by_rule(self) -> np.ndarray:
        """Marks the adjustable columns that keep to their rule when the rest is re-optimised."""
        columns = [at for part in self.problem.parts for at in part.bound_by_rule]
        return self.problem.variables.adjustable & np.isin(range(len(self.rule.intercept)), columns)

    @cached_property
    def left_open(self) -> Problem:
        """What is re-optimised in a scenario: `settled`, with those rules in its data."""
        problem, is_bound = self.settled, self.bound_by_rule
        if not is_bound.any():
            return problem
        rows, objective = (
            k.following(is_bound, self.rule) for k in (problem.rows, problem.objective)
        )
        view = np.where(is_bound, FIRST_STAGE, problem.variables.view)
        variables = replace(problem.variables, view=view)
        return problem.changed(rows=rows, objective=objective, variables=variables)

    @cached_property
    def _reoptimiser(self) -> Reoptimiser:
        return Reoptimiser(self)

    @cached_property
    def survivors(self) -> dict[str, Survivor]:
        """By the name of each part that can fail."""
        return {part.name: each for part in self.problem.parts if (each := part.survivor(self))}

    @property
    def dearest(self) -> tuple[Failure, np.ndarray]:
        """The failure and the scenario in which the cost reaches the guarantee."""
        return next((each.dearest() for each in self.survivors.values()), ((), self.worst_point))

    @cached_property
    def at_worst(self) -> "Plan":
        """That of the dearest failure, with the scenario that goes with it."""
        failed, point = self.dearest
        return self.in_state(failed).changed(worst_point=point) if self.survivors else self

    def in_state(self, failed: Any = ()) -> "Plan":
        """What the plan does while these things are down, as a plan that knows no failures."""
        failed = () if failed is None else failed
        if isinstance(failed, str) or not isinstance(failed, Iterable):
            raise ModelError(f"failed is {failed!r}. Give a list of edges, nodes or group names.")
        if not (failed := tuple(failed)) and not self.survivors:
            return self
        refusal = ModelError(
            f"The plan has no routing for the failure of {list(failed)!r}, as it covers the intact "
            "network only. Solve with failures=, or leave failed= out."
        )
        for survivor in self.survivors.values():
            try:
                return survivor.plan_in(failed).in_state()
            except ModelError as error:
                refusal = error
        raise refusal

    def covers(self, points: np.ndarray) -> np.ndarray:
        """Marks the scenarios that the guarantee is for."""
        return contains(self.problem.region, points)

    def values_at(self, point: np.ndarray) -> np.ndarray:
        """What the plan does in a scenario."""
        return self.best_values_at(point) if self.method.reoptimises else self.rule.at(point)

    def best_values_at(self, point: np.ndarray) -> np.ndarray:
        """The best recourse; where none meets the rows, the one that misses them by least."""
        return self._reoptimiser.values(point)

    def missed(self, values: np.ndarray, point: np.ndarray) -> dict[int, float]:
        """By how much each row or bound is missed, by its source as in `Requirements`."""
        needs = self.needs.constraints
        rows = np.flatnonzero(needs.relative_violations(values, point) > TOLERANCE)
        amounts = -needs.forms.take(rows).values(values, point)
        return dict(zip(needs.sources[rows].tolist(), amounts.tolist(), strict=True))

    def cost_of(self, values: np.ndarray, point: np.ndarray) -> float:
        """The minimised objective."""
        return float(self.settled.objective.values(values, point)[0])

    def outcome(self, point: np.ndarray, reoptimised: bool = False) -> Outcome:
        reoptimised |= self.method.reoptimises
        values = self.best_values_at(point) if reoptimised else self.rule.at(point)
        problem, missed = self.problem, self.missed(values, point)
        cost = math.inf if reoptimised and missed else self.cost_of(values, point)
        violations = {source_name(problem, source): amount for source, amount in missed.items()}
        return Outcome(problem, values, point, problem.sense * cost + 0.0, violations)

    def changed(self, **parts: Any) -> "Plan":
        """With other claims for the same rule."""
        plan = replace(self, **parts)
        vars(plan)["needs"] = self.needs
        return plan


def valued(plan: Plan) -> Plan:
    """With the guarantee that its rule really gives, and the scenario that reaches it."""
    guarantee, point = worst_value(plan.problem, plan.needs, plan.rule)
    aim = plan.problem.aim
    aimed = rounded(aim.value(plan.settled.usual_objective, plan.rule)) if aim else None
    return plan.changed(guarantee=rounded(guarantee), worst_point=point, aimed=aimed)


def rounded(value: float) -> float:
    """The last digits come from the change of units, and would print 5 as 4.999999999999999."""
    return float(f"{value:.14g}")
