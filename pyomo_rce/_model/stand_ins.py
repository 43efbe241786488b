"""What is certain but not linear: nonlinear terms of variables, and special ordered sets.

A nonlinear term is read as a first-stage column of its own, which stands in for it. The counterpart
is right whatever that column's value is, so it is right with the term put back.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from pyomo_rce._errors import ModelError
from pyomo_rce._problem.problem import Problem
from pyomo_rce._tolerances import OTHER_SOLVERS


class StandIn(NamedTuple):
    """`held` are the columns of the term's variables, and `refusal` says what it is."""

    column: int
    term: Any
    held: list[int]
    refusal: str


class OrderedSet(NamedTuple):
    """At most `level` of the columns are not 0, and those are neighbours."""

    source: Any
    level: int
    held: list[int]


@dataclass(frozen=True)
class NonlinearParts:
    stand_ins: list[StandIn]
    ordered_sets: list[OrderedSet]

    @property
    def columns(self) -> list[int]:
        return [each.column for each in self.stand_ins]

    def check_in_advance(self, problem: Problem) -> None:
        """Under a rule, such a term would be nonlinear in the uncertain data."""
        is_adjustable, names = problem.variables.adjustable, problem.column_names
        owners = [(k.held, k.refusal) for k in self.stand_ins]
        owners += [(k.held, f"{k.source.name} is an SOSConstraint") for k in self.ordered_sets]
        for held, what in owners:
            for column in (column for column in held if is_adjustable[column]):
                raise ModelError(
                    f"{what}, which holds the adjustable variable {names[column]}. Make that "
                    "first-stage, or the term linear; PyROS takes nonlinear models."
                )

    def check_values(self, values: np.ndarray, sizes: np.ndarray) -> None:
        """The certificate sees a stand-in's value in its rows, but knows of no ordered set."""
        for term in self.stand_ins:
            if not math.isfinite(math.nan if (value := value_now(term.term)) is None else value):
                raise ModelError(f"{term.refusal}, which has no value here. Solve the model again.")
        for each in self.ordered_sets:
            used = np.flatnonzero(np.abs(values[each.held]) > OTHER_SOLVERS * sizes[each.held])
            if len(used) and used[-1] - used[0] >= each.level:
                raise ModelError(
                    f"The solution breaks {each.source.name}. Use a solver that takes an "
                    "SOSConstraint, or rce.solve."
                )

    def frozen(self, problem: Problem, values: np.ndarray) -> Problem:
        """With their variables fixed, as no later linear solve could keep the terms true."""
        held = [k for each in self.stand_ins for k in each.held]
        held += [k for each in self.ordered_sets for k in each.held]
        if not held:
            return problem
        old, is_held = problem.variables, np.isin(range(len(values)), [*held, *self.columns])
        values = values.clip(old.lower, old.upper)
        lower, upper = (np.where(is_held, values, end) for end in (old.lower, old.upper))
        return problem.changed(variables=replace(old, lower=lower, upper=upper))


def loose_variable(name: str, value: Any = None, domain: Any = pyo.Reals) -> Any:
    """One that is in no model."""
    variable = pyo.Var(name=name, domain=domain)
    variable.construct()
    variable.set_value(value, skip_validation=True)
    return variable


def value_now(term: Any) -> float | None:
    """`None` before a solve, and NaN where the term is not defined."""
    try:
        value = term(exception=False)
        return None if value is None else float(value)
    except (ArithmeticError, TypeError, ValueError):
        return math.nan
