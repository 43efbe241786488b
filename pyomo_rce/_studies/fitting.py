"""`rce.fit_set`: check a history, and fit a set to it. `shapes` has the method."""

import math
import warnings
from collections.abc import Hashable
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pyomo_rce._errors import RCEWarning, SetError, listing
from pyomo_rce._sets.base import UncertaintySet
from pyomo_rce._sets.form import SetForm
from pyomo_rce._sets.parameters import Parameters, finite
from pyomo_rce._studies.shapes import Fit, are_pairs, fit_box, fit_budget, fit_hose, fit_hull
from pyomo_rce._tolerances import PRODUCTS, SAME

KINDS = ("box", "budget", "hose", "hull")
_USUAL_COVERAGE = 0.95


class FittedSet(UncertaintySet):
    """The set that `fit_set` returns. It does not depend on the model's nominal values.

    Attributes:
        kind: `"box"`, `"budget"`, `"hose"` or `"hull"`.
        coverage: The share of the later observations that the set holds.
        held_out: The number of those observations.
        scale: How far the set reaches, where 1 is the extremes of the fitted observations.
        gamma: The budget, for that kind.
    """

    def __init__(self, kind: str, columns: list[Hashable], fit: Fit) -> None:
        self.kind = kind
        self.coverage = float(fit.holds.mean())
        self.held_out = len(fit.holds)
        self.scale = fit.scale
        self.gamma = fit.gamma
        self._columns = columns
        self._fitted = fit.form

    def form(self, parameters: Parameters) -> SetForm:
        positions = [parameters.position(key, "The history") for key in self._columns]
        if unseen := sorted(set(range(len(parameters))) - set(positions)):
            raise SetError(
                f"The history has no column for {listing(parameters.names[at] for at in unseen)}. "
                "Add one, or declare only the observed parameters uncertain."
            )
        if len(positions) > len(parameters):
            raise SetError("Two columns of the history name one parameter. Keep one of them.")
        return _reordered(self._fitted, np.argsort(positions))

    def __repr__(self) -> str:
        gamma = "" if self.gamma is None else f", gamma={self.gamma:.3g}"
        return (
            f"FittedSet(kind={self.kind!r}, scale={self.scale:.3g}{gamma}, "
            f"coverage={self.coverage:.1%} of {self.held_out} later observations)"
        )


def fit_set(
    history: pd.DataFrame,
    kind: str = "budget",
    coverage: float | None = None,
    *,
    gamma: float | None = None,
    holdout: float = 0.25,
    one_sided: bool | None = None,
) -> FittedSet:
    """Fit a set to the earlier part of a history, and choose its size on the later part.

    With `m` the mean and `p` the peak of the earlier part, and `s` the chosen scale:

    - `"box"`: `ξ ≤ m + s·(p − m)`.
    - `"budget"`: `ξ ≤ m + s·(p − m)·w`, for some `0 ≤ w ≤ 1` with `Σ w ≤ gamma`.
    - `"hose"`: a box on what each node sends and on what it receives.
    - `"hull"`: `ξ` is at most `s` times a mixture of the earlier observations.

    Args:
        history: A row for each time, in order, and a column for each index of the uncertain
            Param. A row with a missing value, or an all-zero traffic matrix, is left out.
        kind: The shape of the set.
        coverage: The share of the later observations that the set must hold; by default 0.95.
        gamma: Fixes the budget. Without `coverage` no size is left to choose: the set then reaches
            the peaks of the whole history, and reports the coverage that the same fit to the
            earlier part has on the later.
        holdout: The share of the history that is the later part.
        one_sided: Only rises count, and the set holds every lower value down to 0. It is the
            default for a history without negative values. Otherwise falls are fitted as rises are.

    Raises:
        SetError: The history is too short, or does not suit the kind.

    Examples:
        >>> import pyomo_rce as rce
        >>> import pandas as pd
        >>> history = pd.DataFrame({"a": [50, 60, 70, 55] * 25, "b": [45, 40, 30, 35] * 25})
        >>> rce.fit_set(history, kind="box").coverage
        1.0
    """
    _check_arguments(kind, coverage, gamma, holdout)
    observed = complete_rows(history).to_numpy(float)
    columns = list(history.columns)
    one_sided = _is_one_sided(observed, kind, one_sided)
    split = len(observed) - min(math.ceil(holdout * len(observed)), len(observed) - 2)
    earlier, later = observed[:split], observed[split:]
    if gamma is not None and coverage is None:
        trial = fit_budget(earlier, later, None, gamma, one_sided)
        whole = fit_budget(observed, later, None, gamma, one_sided)
        return FittedSet(kind, columns, replace(whole, holds=trial.holds))

    wanted = _USUAL_COVERAGE if coverage is None else coverage
    if kind == "hose":
        fit = fit_hose(earlier, later, wanted, columns)
    elif kind == "hull":
        fit = fit_hull(earlier, later, wanted, one_sided)
    elif kind == "box":
        fit = fit_box(earlier, later, wanted, one_sided)
    else:
        fit = fit_budget(earlier, later, wanted, gamma, one_sided)
    if fit.holds.mean() < wanted - PRODUCTS:
        _warn_of_shortfall(fit, wanted, earlier, later, columns)
    elif wanted < 1 and len(later) < wanted / (1 - wanted) - SAME:
        warnings.warn(
            f"The later part of the history has {len(later)} observations, too few to show a "
            f"coverage of {wanted:.1%}. Give a longer history.",
            RCEWarning,
            stacklevel=2,
        )
    return FittedSet(kind, columns, fit)


def _check_arguments(kind: str, coverage: Any, gamma: Any, holdout: Any) -> None:
    if kind not in KINDS:
        raise SetError(f"kind is {kind!r}. Use one of {listing(KINDS)}.")
    if coverage is not None and not (isinstance(coverage, Real) and 0 < float(coverage) <= 1):
        raise SetError(f"coverage is {coverage!r}. Give a share above 0 and up to 1, such as 0.95.")
    if not (isinstance(holdout, Real) and 0 < float(holdout) < 1):
        raise SetError(f"holdout is {holdout!r}. Give a share between 0 and 1, such as 0.25.")
    if gamma is not None and kind != "budget":
        raise SetError(f"A {kind} has no gamma. Leave it out, or fit the kind 'budget'.")
    if gamma is not None and finite(gamma, "gamma", least=0) == 0:
        raise SetError("gamma is 0, so no demand could rise. Give a positive number.")


def complete_rows(history: Any) -> pd.DataFrame:
    if not isinstance(history, pd.DataFrame) or history.columns.empty:
        raise SetError("The history must be a DataFrame with a column for each parameter.")
    if text := [c for c, kind in history.dtypes.items() if not pd.api.types.is_numeric_dtype(kind)]:
        raise SetError(
            f"The history's column {listing(map(repr, text))} is not numeric. Convert it or, if "
            "it holds the times, make it the index."
        )
    if isinstance(history.index, pd.DatetimeIndex):
        history = history.sort_index()
    values = history.to_numpy(float, na_value=np.nan)
    missing = ~np.isfinite(values).all(axis=1)
    if are_pairs(list(history.columns)):
        missing |= ~values.any(axis=1)
    if missing.any():
        warnings.warn(
            f"{missing.sum()} of {len(values)} observations are empty or incomplete, and are left "
            f"out as missing data: {listing(history.index[missing])}",
            RCEWarning,
            stacklevel=3,
        )
    if (count := int((~missing).sum())) < 3:
        raise SetError(
            f"The history has {count} complete observations. Give at least 3: two to fit the set, "
            "and a later one to choose its size."
        )
    return history[~missing]


def _is_one_sided(observed: np.ndarray, kind: str, asked: bool | None) -> bool:
    negative = bool((observed < 0).any())
    if negative and (asked or kind == "hose"):
        raise SetError(
            "The history has negative values, but a hose or a one-sided set ends at 0. Fit a "
            "two-sided box, budget or hull."
        )
    if kind == "hose" and asked is False:
        raise SetError("A hose has upper limits only. Leave one_sided out.")
    return not negative if asked is None else asked


def _reordered(form: SetForm, order: np.ndarray) -> SetForm:
    """The same set, with parameter `i` taken from place `order[i]`."""
    at = np.r_[order, np.arange(form.dimension, form.size)].astype(int)
    return SetForm(
        form.dimension,
        form.lower[at],
        form.upper[at],
        form.inequalities[:, np.r_[0, 1 + at]],
        form.equalities[:, np.r_[0, 1 + at]],
        inside=None if form.inside is None else form.inside[at],
        corners=None if form.corners is None else form.corners[:, order],
    )


def _warn_of_shortfall(
    fit: Fit, wanted: float, earlier: np.ndarray, later: np.ndarray, columns: list[Hashable]
) -> None:
    woken = (np.ptp(earlier, axis=0) == 0) & (later != earlier[0]).any(axis=0)
    names = listing(columns[at] for at in np.flatnonzero(woken))
    cause = f"{names} did not vary in" if names else "they vary in ways not seen in"
    warnings.warn(
        f"No size of this set holds {wanted:.1%} of the later observations, as {cause} the "
        f"earlier part. It holds {fit.holds.mean():.1%}. Give a longer history.",
        RCEWarning,
        stacklevel=3,
    )
