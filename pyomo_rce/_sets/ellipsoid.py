"""Ellipsoids."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from pyomo_rce._errors import SetError
from pyomo_rce._sets.base import UncertaintySet
from pyomo_rce._sets.box import intervals
from pyomo_rce._sets.form import SetForm, homogeneous
from pyomo_rce._sets.parameters import Parameters, finite


class Ellipsoid(UncertaintySet):
    """The scaled deviations `(ξ − nominal) / (deviation·|nominal|)` have 2-norm at most `radius`.

    With a radius above 1, a parameter can pass its `deviation`. Intersect with a `Box` to stop it.

    `bounds`, as in `Box`, gives a parameter's scale as half its interval, and its centre as the
    middle. It serves where the nominal value is 0.

    Examples:
        >>> import pyomo_rce as rce
        >>> round(rce.solve(rce.example(rce.Ellipsoid(deviation=0.25))).objective, 2)
        332.43
    """

    _takes_params = True

    def __init__(self, deviation: Any = None, radius: float = 1.0, bounds: Any = None) -> None:
        self.deviation = deviation
        self.radius = radius
        self.bounds = bounds

    def form(self, parameters: Parameters) -> SetForm:
        radius = finite(self.radius, "The Ellipsoid's radius", least=0)
        lower, upper = intervals(parameters, self.deviation, self.bounds)
        for at in np.flatnonzero(~np.isfinite(upper - lower) | (lower > upper)).tolist():
            raise SetError(
                f"The Ellipsoid's bounds of {parameters.names[at]} are ({lower[at]:g}, "
                f"{upper[at]:g}). Give two finite numbers, the lower first."
            )
        centre = parameters.nominal if self.bounds is None else (lower + upper) / 2
        return aligned_form(centre, radius * (upper - centre))


def aligned_form(centre: np.ndarray, half_axes: np.ndarray) -> SetForm:
    """`Σ ((ξ − centre) / half_axes)² ≤ 1`. An axis of length 0 fixes its parameter."""
    moving = np.flatnonzero(half_axes)
    if len(moving) <= 1:
        return SetForm.box(centre - half_axes, centre + half_axes)
    pick = sparse.eye_array(len(centre), format="csr")[moving]
    return ellipsoid_form(centre, sparse.diags_array(1 / half_axes[moving]) @ pick, half_axes)


def ellipsoid_form(centre: np.ndarray, whitening: sparse.sparray, reach: np.ndarray) -> SetForm:
    """`‖whitening (ξ − centre)‖₂ ≤ 1`, in which each `ξ` strays by at most `reach`."""
    room = np.where(reach > 0, np.inf, 0.0)
    rows = sparse.vstack([sparse.csr_array((1, len(centre))), whitening])
    cone = homogeneous(np.r_[1.0, -(whitening @ centre)], rows)
    box = SetForm.box(centre - room, centre + room)
    return replace(box, cones=[cone], inside=centre, spread=reach)
