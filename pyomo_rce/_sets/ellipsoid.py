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
    """

    def __init__(self, deviation: Any = None, radius: float = 1.0) -> None:
        self.deviation = deviation
        self.radius = radius

    def _form(self, parameters: Parameters) -> SetForm:
        radius = finite(self.radius, "The Ellipsoid's radius", least=0)
        if self.deviation is None:
            raise SetError("The Ellipsoid has no size. Give it deviation=.")
        _, upper = intervals(parameters, self.deviation, None)
        return aligned_form(parameters.nominal, radius * (upper - parameters.nominal))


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
