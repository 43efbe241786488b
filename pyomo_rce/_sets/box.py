"""Intervals, alone or coupled in pairs."""

import warnings
from collections.abc import Iterable
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from pyomo_rce._errors import RCEWarning, SetError
from pyomo_rce._sets.base import UncertaintySet, as_items
from pyomo_rce._sets.form import SetForm
from pyomo_rce._sets.parameters import Parameters


class Box(UncertaintySet):
    """Each parameter lies in its own interval.

    Args:
        deviation: The interval is `nominal ± deviation·|nominal|`. One number, or a mapping
            from index to number.
        bounds: A mapping from index to `(low, high)`, a list of such pairs in the parameters'
            order, or one pair for all. It overrides `deviation`.

    A parameter that neither names keeps its nominal value.

    Examples:
        >>> import pyomo_rce as rce
        >>> round(rce.solve(rce.example(rce.Box(deviation=0.25))).objective, 2)
        350.0
    """

    _takes_params = True

    def __init__(self, deviation: Any = None, bounds: Any = None) -> None:
        self.deviation = deviation
        self.bounds = bounds

    def form(self, parameters: Parameters) -> SetForm:
        return SetForm.box(*intervals(parameters, self.deviation, self.bounds))


class CoupledBox(UncertaintySet):
    """A `Box` in which each pair `(i, j)` satisfies `ξᵢ + ξⱼ ≤ nominalᵢ + nominalⱼ`.

    One of a pair can rise only as far as the other falls. Pairs may overlap. So even a static
    plan gains from them; for one that covers every parameter at its peak, use a `Box`.

    Examples:
        >>> import pyomo_rce as rce
        >>> within = rce.CoupledBox(deviation=0.25, pairs=[("a", "b")])
        >>> round(rce.solve(rce.example(within)).objective, 2)
        280.0
    """

    _takes_params = True

    def __init__(
        self, deviation: Any = None, bounds: Any = None, pairs: Iterable[Any] = ()
    ) -> None:
        self.deviation = deviation
        self.bounds = bounds
        self.pairs = as_items(() if pairs is None else pairs, "pairs", "[(a, b), ...]")

    def form(self, parameters: Parameters) -> SetForm:
        lower, upper = intervals(parameters, self.deviation, self.bounds)
        box = SetForm.box(lower, upper)
        if not self.pairs:
            return box
        ends = np.array([_pair_positions(pair, parameters) for pair in self.pairs])
        rows = np.repeat(np.arange(len(ends)), 2)
        shape = (len(ends), len(parameters))
        sums = sparse.csr_array((np.ones(ends.size), (rows, ends.ravel())), shape=shape)
        # The nominal point is on the boundary, so ordinary days lie below it.
        inside = (lower + parameters.nominal) / 2
        return replace(box.limited(sums, sums @ parameters.nominal), inside=inside)


def _pair_positions(pair: Any, parameters: Parameters) -> list[int]:
    if not isinstance(pair, tuple | list | np.ndarray) or len(pair) != 2:
        raise SetError(f"The pair {pair!r} does not have two members. Write pairs=[(a, b), ...].")
    shown = f"The pair ({pair[0]}, {pair[1]})"
    positions = [parameters.position(key, shown) for key in pair]
    if positions[0] == positions[1]:
        raise SetError(f"{shown} names one parameter twice. Couple two different ones.")
    return positions


def intervals(parameters: Parameters, deviation: Any, bounds: Any) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and the highest value of each parameter."""
    if deviation is None and bounds is None:
        raise SetError("The set has no size. Give it deviation= or bounds=.")
    shares = parameters.values(0 if deviation is None else deviation, "The deviation", 0.0)
    for position in np.flatnonzero(shares < 0).tolist():
        raise SetError(
            f"The deviation of {parameters.names[position]} is {shares[position]:g}. Give a "
            "share that is not negative, such as 0.1 for ±10%."
        )
    swing = shares * np.abs(parameters.nominal)
    lower, upper = parameters.nominal - swing, parameters.nominal + swing
    if shares.any() and not swing.any() and bounds is None:
        warnings.warn(
            f"A deviation is a share of the nominal value, which is 0 for "
            f"{parameters.listed(np.flatnonzero(shares))}, so nothing is uncertain. Give bounds=, "
            "as in bounds=(-1, 1).",
            RCEWarning,
            stacklevel=2,
        )
    for position, interval in _stated_intervals(bounds, parameters):
        try:
            low, high = map(float, interval)
        except (TypeError, ValueError):
            low = high = np.nan
        if not (low < np.inf and high > -np.inf):
            raise SetError(
                f"The bounds of {parameters.names[position]} are {interval!r}. Give two "
                "numbers, (low, high)."
            )
        lower[position], upper[position] = low, high
    return lower, upper


def _stated_intervals(bounds: Any, parameters: Parameters) -> list[tuple[int, Any]]:
    if bounds is None:
        return []
    if hasattr(bounds, "items"):
        return [(parameters.position(key, "bounds"), pair) for key, pair in bounds.items()]
    is_list = isinstance(bounds, tuple | list | np.ndarray)
    if is_list and len(bounds) == 2 and all(isinstance(end, Real) for end in bounds):
        return list(enumerate([bounds] * len(parameters)))
    if not is_list or len(bounds) != len(parameters):
        raise SetError(
            f"bounds is {bounds!r}, for {parameters.listed(range(len(parameters)))}. Give a "
            "mapping from index to (low, high), a pair for each parameter, or one pair for all."
        )
    return list(enumerate(bounds))
