"""Demand that drifts from its forecast, one period after another."""

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from pyomo_rce._errors import SetError, listing, nearest
from pyomo_rce._sets.base import UncertaintySet
from pyomo_rce._sets.budget import Budget, budget_form
from pyomo_rce._sets.form import SetForm, product
from pyomo_rce._sets.parameters import Parameters, finite, flattened


class Growth(UncertaintySet):
    """Each parameter's ratio to its nominal value starts from 1, and moves in every period.

    The moves add up: `ξₜ = nominalₜ·(1 + deviation·(u₁ + … + uₜ))`, with each `|u| ≤ 1`.

    Args:
        deviation: The largest move in one period: a number, or a mapping by demand.
        gamma: In each period, the `|u|` of all demands sum to at most this.

    The parameters are those of one Param whose first index is the period, a number.

    Examples:
        >>> import pyomo_rce as rce
        >>> years = rce.Periods({2030: 1, 2035: 1.5})
        >>> m = rce.example(rce.Growth(deviation=0.1), periods=years)
        >>> round(rce.solve(m).objective, 2)
        856.0
    """

    _takes_params = True

    def __init__(self, deviation: Any, gamma: float | None = None) -> None:
        self.deviation = deviation
        self.gamma = gamma

    def form(self, parameters: Parameters) -> SetForm:
        period, series, shares = self._layout(parameters)
        nominal, count, width = parameters.nominal, len(parameters), len(shares)
        if not period.any():
            return self.in_last_period(parameters).form(parameters)
        is_moving = nominal * shares[series] != 0
        # A demand that is 0 throughout has no moves. One that starts later has moved by then.
        reach = 1.0 * (np.bincount(series, is_moving, width) > 0)
        own = budget_form(np.zeros(width), reach, reach, self._gamma(width))
        lower, upper = (np.where(is_moving, end, nominal) for end in (-np.inf, np.inf))
        form = product([SetForm.box(lower, upper), *[own] * (period.max() + 1)])

        order = np.lexsort((period, series))
        order = order[is_moving[order]]
        has_before = np.r_[False, np.diff(series[order]) == 0]
        rows, before = np.arange(len(order)), np.roll(order, 1)
        first = np.where(has_before, period[before] + 1, 0)
        spans = period[order] + 1 - first
        row = np.repeat(rows, spans)
        when = first[row] + np.arange(len(row)) - (np.cumsum(spans) - spans)[row]
        ratios = sparse.csr_array(
            (
                np.r_[
                    1 / nominal[order],
                    -1 / nominal[before[has_before]],
                    -shares[series[order[row]]],
                ],
                (
                    np.r_[rows, rows[has_before], row],
                    np.r_[order, before[has_before], count + when * width + series[order[row]]],
                ),
            ),
            (len(rows), form.size),
        )
        inside = np.r_[nominal, np.nan_to_num(np.asarray(form.inside)[count:])]
        return replace(form.tied(ratios, 1.0 * ~has_before), dimension=count, inside=inside)

    def in_last_period(self, parameters: Parameters) -> Budget:
        """The values that the last period can reach, with the earlier ones nominal."""
        period, series, shares = self._layout(parameters)
        reach = (period.max() + 1) * shares[series] * (period == period.max())
        return Budget(reach, self._gamma(len(shares)))

    def even_moves(self, parameters: Parameters) -> sparse.csr_array | None:
        """How far each parameter is from nominal for each unit that the last period's are.

        That is if each makes the same move in every period, which is how it gets furthest.
        """
        period, series, shares = self._layout(parameters)
        nominal, is_last = parameters.nominal, period == period.max()
        last = np.full(len(shares), -1)
        last[series[is_last]] = np.flatnonzero(is_last)
        if (nominal != 0)[(last[series] < 0) | (nominal[last[series]] == 0)].any():
            return None
        at = np.flatnonzero(nominal)
        slopes = (period[at] + 1) / (period.max() + 1) * nominal[at] / nominal[last[series[at]]]
        return sparse.csr_array((slopes, (at, last[series[at]])), (len(nominal),) * 2)

    def _gamma(self, most: int) -> float:
        return most if self.gamma is None else finite(self.gamma, "The gamma of Growth", least=0)

    def _layout(self, parameters: Parameters) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The number of each parameter's period and of its series, and each series' deviation."""
        keys = [key if isinstance(key, tuple) else (key,) for key in parameters.keys or ()]
        if keys and hasattr(parameters, "components"):
            network = getattr(parameters.components[0].parent_block(), "_network", None)
            keys = [(0, *key) for key in keys] if network and not network.horizon else keys
        if not keys or not all(isinstance(key[0], Real) for key in keys):
            raise SetError(
                f"Growth needs one Param whose first index is the period, a number, and not "
                f"{listing(parameters.names)}. Give NetworkFlow periods=, or use a Box or a Budget."
            )
        number = {name: at for at, name in enumerate(dict.fromkeys(flattened(k[1:]) for k in keys))}
        given = self.deviation
        shares = np.zeros(len(number))
        for name, share in given.items() if hasattr(given, "items") else ():
            if flattened(name) not in number:
                raise SetError(
                    f"The deviation of Growth names {name!r}, which is no uncertain demand. Name "
                    f"each without its period.{nearest(name, number)}"
                )
            shares[number[flattened(name)]] = finite(share, f"The deviation of {name!r}", least=0)
        if not hasattr(given, "items"):
            shares[:] = finite(given, "The deviation of Growth", least=0)
        period = np.unique([key[0] for key in keys], return_inverse=True)[1]
        return period, np.array([number[flattened(key[1:])] for key in keys]), shares
