"""The convex hull of a list of scenarios."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from pyomo_rce._errors import SetError
from pyomo_rce._sets.base import UncertaintySet, as_items
from pyomo_rce._sets.form import SetForm
from pyomo_rce._sets.parameters import Parameters


class Scenarios(UncertaintySet):
    """The convex hull of `points`.

    A point is a mapping from index to value, in which a parameter left out is nominal, or a
    sequence in the parameters' order. A DataFrame gives a point for each row.

    With `method="arc"`, adjustable variables may be integers or have uncertain coefficients. The
    plan then holds at the points themselves, and not between them.

    Examples:
        >>> import pyomo_rce as rce
        >>> days = rce.Scenarios([{"a": 70, "b": 30}, {"a": 50, "b": 50}])
        >>> round(rce.solve(rce.example(days)).objective, 2)
        280.0
    """

    _takes_params = True

    def __init__(self, points: Iterable[Any]) -> None:
        if hasattr(points, "iterrows"):
            points = (dict(row.items()) for _, row in points.iterrows())
        self.points = as_items(points, "points", "a list of scenarios, or a DataFrame")

    def form(self, parameters: Parameters) -> SetForm:
        return hull_form(self._listed(parameters))

    def _listed(self, parameters: Parameters) -> np.ndarray:
        if not self.points:
            raise SetError("Scenarios has no points, so the set is empty. Give at least one.")
        if len(parameters) > 1 and any(np.isscalar(point) for point in self.points):
            raise SetError(
                f"Scenarios has a single number as a point, but there are {len(parameters)} "
                "parameters. Give a list of points, each a mapping or a list of values."
            )
        points = [
            parameters.values(point, f"Scenario {number}", parameters.nominal)
            for number, point in enumerate(self.points, 1)
        ]
        return np.array(points)


def hull_form(points: np.ndarray) -> SetForm:
    """`ξ = Σ wₛ pointsₛ`, for some `w ≥ 0` with `Σ w = 1`."""
    points = np.unique(points, axis=0)
    count, dimension = points.shape
    lower, upper = points.min(axis=0), points.max(axis=0)
    if np.count_nonzero(upper - lower) <= 1:
        return SetForm.box(lower, upper)
    form = SetForm.box(np.r_[lower, np.zeros(count)], np.r_[upper, np.ones(count)], dimension)
    mixtures = sparse.hstack([sparse.eye_array(dimension), sparse.csr_array((lower - points).T)])
    form = form.tied(mixtures, lower)
    form = form.tied(np.r_[np.zeros(dimension), np.ones(count)][None, :], np.ones(1))
    inside = np.r_[points.mean(axis=0), np.full(count, 1 / count)]
    return replace(form, inside=inside, corners=points)
