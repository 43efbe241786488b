"""The model's sets as one PyROS set, in units that suit a solver's tolerances."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.pyros import uncertainty_sets as pyros
from pyomo.core.expr import replace_expressions
from pyomo.repn import generate_standard_repn

from pyomo_rce._model.as_pyros import ConvertedSet, add_unique, empty_statement, extent
from pyomo_rce._model.extracted import Extraction
from pyomo_rce._model.pyros_sets import scenarios_of
from pyomo_rce._model.uncertainty import LiveParameters, plain_parameters
from pyomo_rce._sets.base import describe
from pyomo_rce._sets.membership import contains


class ScaledSet(pyros.UncertaintySet):
    """The `z` for which `start + unit·z` meets each declared set's own constraints.

    `start` is in the set, as PyROS requires: it is the point that was asked for, if that
    is. `unit` is each parameter's range. In the user's units, PyROS would ignore a range below
    1e-4, and a solver a slope of 1e-10 on a range of 1e10.
    """

    type = "scaled"
    _PARAMETER_BOUNDS_EXACT = True

    def __init__(self, extraction: Extraction, start: np.ndarray | None = None) -> None:
        problem = extraction.problem
        self.region = problem.region
        lower, upper = extent(self.region, problem.parameters)
        self.start = self.region.to_parameters(problem.default_point)
        self.start = start if start is not None and self.holds(start) else self.start
        self.moving = np.flatnonzero(upper > lower)
        self.unit = (upper - lower)[self.moving]
        self._parts = [
            _as_constraints(*pair) for pair in extraction.uncertain.declarations if pair[0]
        ]
        stated = self.set_as_constraint()
        self.is_curved = any(row.body.polynomial_degree() != 1 for row in stated.uncertainty_cons)
        self._auxiliary_count = len(stated.auxiliary_vars)

    @property
    def dim(self) -> int:
        # PyROS needs a parameter even where nothing is uncertain.
        return max(len(self.moving), 1)

    @property
    def geometry(self) -> Any:
        return pyros.Geometry.CONVEX_NONLINEAR if self.is_curved else pyros.Geometry.LINEAR

    @property
    def parameter_bounds(self) -> list[tuple[float, float]]:
        """Wider than we hold the set to be, so that its own constraints decide."""
        return [(-2.0, 2.0)] * self.dim

    def values(self, point: Sequence[Any]) -> list[Any]:
        """The user's parameters at a `z` of numbers or of components."""
        values = self.start.tolist()
        for at, unit, coordinate in zip(self.moving, self.unit.tolist(), point, strict=False):
            values[at] += unit * coordinate
        return values

    def holds(self, values: np.ndarray) -> bool:
        return bool(contains(self.region, values[None, :])[0])

    def point_in_set(self, point: Sequence[float]) -> bool:
        return self.holds(np.array(self.values(point)))

    def compute_auxiliary_uncertain_param_vals(self, point: Any, solver: Any = None) -> np.ndarray:
        """PyROS only starts a solver from these."""
        return np.zeros(self._auxiliary_count)

    def set_as_constraint(self, uncertain_params: Any = None, block: Any = None) -> Any:
        stated = empty_statement(uncertain_params, block, self.dim)
        rows = add_unique(stated.block, "limits", pyo.ConstraintList())
        extra = add_unique(stated.block, "auxiliary", pyo.VarList())
        values = iter(self.values(stated.uncertain_param_vars))
        for part in self._parts:
            own = part.set_as_constraint()
            swaps = {id(variable): next(values) for variable in own.uncertain_param_vars}
            for variable in own.block.component_data_objects(pyo.Var):
                if id(variable) not in swaps:
                    swaps[id(variable)] = twin = variable.value if variable.fixed else extra.add()
                    if not variable.fixed:
                        twin.bounds = variable.bounds
            limits = [row.to_bounded_expression(True) for row in own.uncertainty_cons]
            limits += [
                (variable.lb, variable, variable.ub) for variable in own.uncertain_param_vars
            ]
            for low, body, high in limits:
                _add_normalised(rows, low, replace_expressions(body, swaps), high)
        return stated._replace(
            uncertainty_cons=list(rows.values()), auxiliary_vars=list(extra.values())
        )


def _as_constraints(components: list[Any], within: Any) -> Any:
    """PyROS's own sets speak for themselves, except that a list of points becomes its hull."""
    if isinstance(within, pyros.UncertaintySet) and scenarios_of(within) is None:
        return within
    form = LiveParameters(components).form_of(within)
    return ConvertedSet(form, plain_parameters(components), describe(within))


def _add_normalised(rows: Any, low: float | None, body: Any, high: float | None) -> None:
    terms = generate_standard_repn(body)
    largest = max(map(abs, (*terms.linear_coefs, *terms.quadratic_coefs)), default=0.0)
    if not largest or (low is None and high is None):
        return
    low, high = (None if end is None else (end - terms.constant) / largest for end in (low, high))
    terms.constant = 0.0
    body = terms.to_expression() / largest
    rows.add(body == low if low == high else (low, body, high))
