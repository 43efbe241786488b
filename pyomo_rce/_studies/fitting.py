"""Fit an uncertainty set to observations.

The earlier part of a history gives a set its shape. Each later observation then gets a score, the
least size at which the set holds it, and the size is a quantile of those scores. This is split
conformal prediction, with the split made in time because traffic drifts. The set must hold the same
share of the earlier part too, so that a quiet spell at the end cannot shrink it.
"""

import math
import warnings
from collections.abc import Hashable
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pyomo_rce._errors import RCEWarning, SetError, listing
from pyomo_rce._sets.base import UncertaintySet
from pyomo_rce._sets.budget import budget_form
from pyomo_rce._sets.form import SetForm
from pyomo_rce._sets.parameters import Parameters, finite
from pyomo_rce._sets.scenarios import hull_form
from pyomo_rce._solvers.highs import HighsModel
from pyomo_rce._solvers.program import ProgramBuilder
from pyomo_rce._tolerances import PRODUCTS, SAME

KINDS = ("box", "budget", "hose", "hull")
_USUAL_COVERAGE = 0.95


@dataclass(frozen=True)
class _Fit:
    """A set over the history's columns, and which of the later observations it holds."""

    form: SetForm
    holds: np.ndarray
    scale: float
    gamma: float | None = None


class FittedSet(UncertaintySet):
    """The set that `fit_set` returns. It does not depend on the model's nominal values.

    Attributes:
        kind: `"box"`, `"budget"`, `"hose"` or `"hull"`.
        coverage: The share of the later observations that the set holds.
        held_out: The number of those observations.
        scale: How far the set reaches, where 1 is the extremes of the fitted observations.
        gamma: The budget, for that kind.
    """

    def __init__(self, kind: str, columns: list[Hashable], fit: _Fit) -> None:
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
        trial = _fit_budget(earlier, later, None, gamma, one_sided)
        whole = _fit_budget(observed, later, None, gamma, one_sided)
        return FittedSet(kind, columns, replace(whole, holds=trial.holds))

    wanted = _USUAL_COVERAGE if coverage is None else coverage
    if kind == "hose":
        fit = _fit_hose(earlier, later, wanted, columns)
    elif kind == "hull":
        fit = _fit_hull(earlier, later, wanted, one_sided)
    elif kind == "box":
        fit = _fit_box(earlier, later, wanted, one_sided)
    else:
        fit = _fit_budget(earlier, later, wanted, gamma, one_sided)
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
    if _are_pairs(list(history.columns)):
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


def _are_pairs(columns: list[Any]) -> bool:
    return all(isinstance(column, tuple) and len(column) == 2 for column in columns)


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


def _quantile(scores: np.ndarray, coverage: float) -> float:
    """The conformal rank `⌈coverage·(n + 1)⌉` or, if no size reaches that, the most that helps."""
    reachable = np.sort(scores[np.isfinite(scores)])
    rank = min(math.ceil(coverage * (len(scores) + 1) - SAME), len(reachable))
    return float(reachable[rank - 1]) if rank else 1.0


def _size(scores: np.ndarray, split: int, coverage: float) -> float:
    """The least size that holds enough of both the scores before `split` and the rest."""
    return max(_quantile(scores[:split], coverage), _quantile(scores[split:], coverage))


def _spread(earlier: np.ndarray, one_sided: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mean, and the distances from it to the peak and, unless one-sided, to the trough."""
    low, high = earlier.min(axis=0), earlier.max(axis=0)
    mean = earlier.mean(axis=0).clip(low, high)
    return mean, high - mean, np.full(len(mean), np.inf) if one_sided else mean - low


def _deviations(
    values: np.ndarray, mean: np.ndarray, rise: np.ndarray, fall: np.ndarray
) -> np.ndarray:
    """Each value's distance from the mean, as a share of the rise or the fall."""
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = np.abs(values - mean) / np.where(values > mean, rise, fall)
    return np.where(values == mean, 0.0, shares)


def _fit_box(earlier: np.ndarray, later: np.ndarray, coverage: float, one_sided: bool) -> _Fit:
    mean, rise, fall = _spread(earlier, one_sided)
    scores = _deviations(np.r_[earlier, later], mean, rise, fall).max(axis=1)
    scale = _size(scores, len(earlier), coverage)
    lower = np.zeros(len(mean)) if one_sided else mean - scale * fall
    form = replace(SetForm.box(lower, mean + scale * rise), inside=mean)
    return _Fit(form, scores[len(earlier) :] <= scale, scale)


def _fit_budget(
    earlier: np.ndarray,
    later: np.ndarray,
    coverage: float | None,
    gamma: float | None,
    one_sided: bool,
) -> _Fit:
    mean, rise, fall = _spread(earlier, one_sided)
    deviations = _deviations(np.r_[earlier, later], mean, rise, fall)
    largest, total = deviations.max(axis=1), deviations.sum(axis=1)
    if gamma is None:
        assert coverage is not None
        # The box's intervals, cut by the least budget that loses none of its observations.
        scale = _size(largest, len(earlier), coverage)
        holds = largest <= scale
        gamma = float(total[holds].max(initial=0) / (scale or 1.0))
    else:
        scores = np.maximum(largest, total / gamma)
        scale = 1.0 if coverage is None else _size(scores, len(earlier), coverage)
        holds = scores <= scale
    holds = holds[len(earlier) :]
    if one_sided:
        return _Fit(_rising_budget_form(mean, scale * rise, gamma), holds, scale, gamma)
    return _Fit(budget_form(mean, scale * rise, scale * fall, gamma), holds, scale, gamma)


def _rising_budget_form(mean: np.ndarray, rise: np.ndarray, gamma: float) -> SetForm:
    """`0 ≤ ξ ≤ mean + rise·w`, for some `0 ≤ w ≤ 1` with `Σ w ≤ gamma`."""
    count, moving = len(mean), np.flatnonzero(rise)
    top = mean + min(gamma, 1.0) * rise
    if gamma == 0 or gamma >= len(moving):
        return replace(SetForm.box(np.zeros(count), top), inside=mean)
    form = SetForm.box(np.zeros(count + len(moving)), np.r_[top, np.ones(len(moving))], count)
    pick = sparse.eye_array(count, format="csr")[moving]
    form = form.limited(sparse.hstack([pick, -sparse.diags_array(rise[moving])]), mean[moving])
    form = form.limited(np.r_[np.zeros(count), np.ones(len(moving))][None, :], np.array([gamma]))
    return replace(form, inside=np.r_[mean, np.full(len(moving), gamma / (len(moving) + 1))])


def _fit_hose(earlier: np.ndarray, later: np.ndarray, coverage: float, columns: list[Any]) -> _Fit:
    if not _are_pairs(columns):
        raise SetError(
            f"A hose needs a traffic matrix, but the history's columns are {listing(columns)}. "
            "Name each (origin, destination), or fit another kind."
        )
    row_of: dict[tuple[int, Hashable], int] = {}
    rows = np.array([[row_of.setdefault(e, len(row_of)) for e in enumerate(p)] for p in columns])
    sums = sparse.csr_array((np.ones(rows.size), (rows.ravel(), np.arange(rows.size) // 2)))
    totals = _fit_box(earlier @ sums.T, later @ sums.T, coverage, one_sided=True)
    most = totals.form.upper
    form = SetForm.box(np.zeros(len(columns)), most[rows].min(axis=1)).limited(sums, most)
    return replace(totals, form=replace(form, inside=earlier.mean(axis=0)))


def _fit_hull(earlier: np.ndarray, later: np.ndarray, coverage: float, one_sided: bool) -> _Fit:
    centre = np.zeros(earlier.shape[1]) if one_sided else _spread(earlier, False)[0]
    points = np.unique(earlier, axis=0)
    if one_sided:
        points = points[[(points >= point).all(axis=1).sum() == 1 for point in points]]
    scores = _gauges(points - centre, later - centre, one_sided)
    scale = _quantile(scores, coverage)
    if scale < 1:
        own = _gauges(points - centre, earlier - centre, one_sided)
        scale = max(scale, _quantile(own, coverage))
    corners = centre + scale * (points - centre)
    form = _below_hull_form(corners) if one_sided else hull_form(corners)
    return _Fit(form, scores <= scale * (1 + SAME), scale)


def _gauges(points: np.ndarray, targets: np.ndarray, one_sided: bool) -> np.ndarray:
    """For each target, the least `Σ λ` with `Σ λₖ pointsₖ` equal to it or, if one-sided, above."""
    unit = np.abs(np.r_[points, targets]).max(axis=0)
    unit[unit == 0] = 1.0
    builder = ProgramBuilder()
    rows = builder.rows(len(unit))
    builder.block(rows, builder.columns(len(points), cost=1.0), sparse.csr_array((points / unit).T))
    model = HighsModel(builder.build(), presolve="off")
    gauges = []
    for target in targets / unit:
        model.set_row_bounds(rows, target, np.inf if one_sided else target)
        solution = model.solve()
        gauges.append(np.inf if solution.values is None else solution.objective)
    return np.array(gauges)


def _below_hull_form(corners: np.ndarray) -> SetForm:
    """`0 ≤ ξ ≤ Σ wₖ cornersₖ`, for some `w ≥ 0` with `Σ w ≤ 1`."""
    count, dimension = corners.shape
    top = np.r_[corners.max(axis=0), np.ones(count)]
    form = SetForm.box(np.zeros(len(top)), top, dimension)
    mixtures = sparse.hstack([sparse.eye_array(dimension), sparse.csr_array(-corners.T)])
    form = form.limited(mixtures, np.zeros(dimension))
    form = form.limited(np.r_[np.zeros(dimension), np.ones(count)][None, :], np.ones(1))
    weights = np.full(count, 1 / (count + 1))
    return replace(form, inside=np.r_[0.9 * weights @ corners, weights])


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
    fit: _Fit, wanted: float, earlier: np.ndarray, later: np.ndarray, columns: list[Hashable]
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
