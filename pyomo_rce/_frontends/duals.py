"""The prices of a plan's rows, as Pyomo's duals of the user's constraints."""

import warnings
from collections import defaultdict
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pyomo_rce._attempts.prices import row_prices
from pyomo_rce._errors import ModelError, RCEError, RCEWarning, nearest
from pyomo_rce._policy.answers import name_of
from pyomo_rce._policy.plan import Plan, rounded


class Duals:
    """`caps` are the rows that stand for an upper side. They are found when first asked for."""

    _is_linear = True

    def __init__(self, plan: Plan, caps: list[int], is_linear: bool = True) -> None:
        self._plan, self._caps, self._is_linear = plan, caps, is_linear

    @cached_property
    def _by_name(self) -> dict[str, float]:
        if not self._is_linear:
            raise ModelError("A model with nonlinear terms or SOS has no prices. Make it linear.")
        problem, found = self._plan.problem, defaultdict[str, float](float)
        slopes = problem.sense * row_prices(self._plan)
        slopes[np.array(self._caps, int)] *= -1
        for name, slope in zip(problem.row_names, slopes.tolist(), strict=True):
            found[name] += rounded(slope)
        return dict(found)

    def of(self, constraint: Any) -> Any:
        if hasattr(constraint, "is_indexed") and constraint.is_indexed():
            return {key: self.of(each) for key, each in constraint.items() if each.active}
        name = name_of(constraint)
        is_constraint = getattr(constraint, "ctype", None) is pyo.Constraint
        if name in self._by_name and (is_constraint or isinstance(constraint, str)):
            return self._by_name[name]
        if is_constraint and constraint.active and not (constraint.has_lb() or constraint.has_ub()):
            return 0.0
        raise ModelError(
            f"{name} has no price, as it is no constraint that the solve has read. Give an active "
            f"Constraint of the model.{nearest(name, self._by_name)}"
        )

    def fill_suffixes(self, model: Any) -> None:
        """Each active `dual` Suffix that imports gets the constraints in and below its block."""
        suffixes = model.component_objects(pyo.Suffix, active=True)
        for suffix in [k for k in suffixes if k.local_name == "dual" and k.import_enabled()]:
            try:
                known = self._by_name
            except RCEError as error:
                known = {}
                warnings.warn(f"{suffix.name} is not filled. {error}", RCEWarning, stacklevel=3)
            for each in suffix.parent_block().component_data_objects(pyo.Constraint):
                if each.name in known:
                    suffix[each] = known[each.name]
                elif not known:
                    suffix.pop(each, None)
