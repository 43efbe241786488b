"""The set of Bertsimas and Sim: only so many parameters stray at once."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from pyomo_rce._errors import SetError
from pyomo_rce._sets.base import UncertaintySet
from pyomo_rce._sets.box import intervals
from pyomo_rce._sets.form import SetForm
from pyomo_rce._sets.parameters import Parameters, finite


class Budget(UncertaintySet):
    """A `Box` in which the scaled deviations sum to at most `gamma`.

    A scaled deviation is 0 at the nominal value and 1 at either end of the interval.

    Args:
        deviation: As for `Box`.
        gamma: How many parameters may be at an end of their interval at once.
        one_sided: Parameters may only rise.
        bounds: As for `Box`. Each interval must hold the nominal value.

    Examples:
        >>> import pyomo_rce as rce
        >>> round(rce.solve(rce.example(rce.Budget(deviation=0.25, gamma=1))).objective, 2)
        320.0
    """

    _takes_params = True

    def __init__(
        self,
        deviation: Any = None,
        gamma: float | None = None,
        one_sided: bool = False,
        bounds: Any = None,
    ) -> None:
        self.deviation = deviation
        self.gamma = gamma
        self.one_sided = one_sided
        self.bounds = bounds

    def form(self, parameters: Parameters) -> SetForm:
        gamma = finite(self.gamma, "The Budget's gamma", least=0)
        lower, upper = intervals(parameters, self.deviation, self.bounds)
        nominal = parameters.nominal
        rise, fall = upper - nominal, nominal - lower
        wrong = np.flatnonzero((rise < 0) | (fall < 0) | np.isinf(rise + fall))
        if len(wrong):
            raise SetError(
                "A Budget measures deviations from the nominal value, so the bounds of "
                f"{parameters.listed(wrong)} must be finite and hold it. "
                "Change the bounds or the nominal value."
            )
        return budget_form(nominal, rise, 0 * fall if self.one_sided else fall, gamma)


def budget_form(centre: np.ndarray, rise: np.ndarray, fall: np.ndarray, gamma: float) -> SetForm:
    """`−fall·w ≤ ξ − centre ≤ rise·w`, for some `0 ≤ w ≤ 1` with `Σ w ≤ gamma`.

    Only a parameter that moves both ways needs its `w`; for the others it is linear in `ξ`.
    """
    moving = np.count_nonzero(rise + fall)
    if gamma >= moving or gamma == 0:
        extent = min(gamma, 1.0)
        return SetForm.box(centre - extent * fall, centre + extent * rise)
    count = len(centre)
    is_two_sided = (rise > 0) & (fall > 0)
    both = np.flatnonzero(is_two_sided)
    lower = np.r_[centre - fall, np.zeros(len(both))]
    upper = np.r_[centre + rise, np.ones(len(both))]
    form = SetForm.box(lower, upper, count)
    pick = sparse.eye_array(count, format="csr")[both]
    for sign, room in ((1, rise), (-1, fall)):
        rows = sparse.hstack([sign * pick, -sparse.diags_array(room[both])])
        form = form.limited(rows, sign * centre[both])
    reach = np.where(is_two_sided, 0.0, rise - fall)
    per_unit = np.divide(1.0, reach, out=np.zeros(count), where=reach != 0)
    total = np.r_[per_unit, np.ones(len(both))]
    form = form.limited(total[None, :], np.array([gamma + per_unit @ centre]))
    share = min(0.5, gamma / (moving + 1))
    return replace(form, inside=np.r_[centre + share * reach, np.full(len(both), share)])
