"""What a policy's methods return."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice

from pyomo_rce._errors import ModelError
from pyomo_rce._problem.problem import Problem


@dataclass(frozen=True)
class DecisionRule:
    """`intercept + Σ coefficients[p]·p`. It prints as that formula.

    `coefficients` lists the parameters that the variable may see, keyed as a scenario is.
    """

    name: str
    intercept: float
    coefficients: Mapping[Any, float]
    _terms: list[tuple[float, str]] = field(repr=False)

    def __str__(self) -> str:
        terms = (
            f" {'-' if slope < 0 else '+'} {abs(slope):.6g}*{name}" for slope, name in self._terms
        )
        return f"{self.name} = {self.intercept + 0.0:.6g}{''.join(terms)}"

    __repr__ = __str__


@dataclass(frozen=True)
class Verification:
    """The result of `Policy.verify`.

    Attributes:
        ok: Every constraint, and the guaranteed objective, holds on the whole set, to the
            tolerance of one part in a million that every check shares.
        max_violation: The most by which any of them is missed, in its own units.
        constraint: The one that is missed worst, if not `ok`.
        scenario: Where it is missed, if not `ok`.
    """

    ok: bool
    max_violation: float
    constraint: str | None = None
    scenario: Mapping[Any, float] | None = None

    def __bool__(self) -> bool:
        return self.ok


class Outcome:
    """What happens in one scenario. `outcome[component]` is a variable's or an expression's value.

    A name serves in place of a component, and an indexed one or a slice gives a dict by index.

    Attributes:
        objective: The objective's value.
        feasible: Whether every constraint holds.
        violations: By how much each constraint that does not hold is missed, by name.
    """

    def __init__(
        self,
        problem: Problem,
        values: np.ndarray,
        point: np.ndarray,
        objective: float,
        violations: dict[str, float],
    ) -> None:
        self._problem = problem
        self._values = values
        self._point = point
        self._expressions = problem.expressions.values(values, point)
        self.objective = objective
        self.violations = violations
        self.feasible = not violations

    def __getitem__(self, component: Any) -> Any:
        if isinstance(component, IndexedComponent_slice):
            return {member.index(): self[member] for member in component}
        if hasattr(component, "is_indexed") and component.is_indexed():
            return {index: self[member] for index, member in component.items()}
        problem, name = self._problem, name_of(component)
        if name in problem.column_of:
            return float(self._values[problem.column_of[name]]) + 0.0
        if name in problem.expression_of:
            return float(self._expressions[problem.expression_of[name]]) + 0.0
        if name == problem.objective_name:
            return self.objective
        position = problem.parameters.find(name)
        if position is None:
            raise unknown(name)
        return float(self._point[position])

    def __repr__(self) -> str:
        return f"Outcome(objective={self.objective:.10g}, feasible={self.feasible})"


def name_of(component: Any) -> str:
    return component if isinstance(component, str) else getattr(component, "name", repr(component))


def unknown(name: str) -> ModelError:
    return ModelError(
        f"The policy knows no variable or linear Expression named {name}. Use a component of the "
        "model that was solved, or of a copy of it."
    )
