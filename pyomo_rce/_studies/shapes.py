"""The shapes of set that can be fitted to observations.

The earlier part of a history gives a set its shape. Each later observation then gets a score, the
least size at which the set holds it, and the size is a quantile of those scores. This is split
conformal prediction, with the split made in time because traffic drifts. The set must hold the same
share of the earlier part too, so that a quiet spell at the end cannot shrink it.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from pyomo_rce._errors import SetError, listing
from pyomo_rce._sets.budget import budget_form
from pyomo_rce._sets.form import SetForm
from pyomo_rce._sets.scenarios import hull_form
from pyomo_rce._solvers.highs import HighsModel
from pyomo_rce._solvers.program import ProgramBuilder
from pyomo_rce._tolerances import SAME


@dataclass(frozen=True)
class Fit:
    """A set over the history's columns, and which of the later observations it holds."""

    form: SetForm
    holds: np.ndarray
    scale: float
    gamma: float | None = None


def are_pairs(columns: list[Any]) -> bool:
    return all(isinstance(column, tuple) and len(column) == 2 for column in columns)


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


def fit_box(earlier: np.ndarray, later: np.ndarray, coverage: float, one_sided: bool) -> Fit:
    mean, rise, fall = _spread(earlier, one_sided)
    scores = _deviations(np.r_[earlier, later], mean, rise, fall).max(axis=1)
    scale = _size(scores, len(earlier), coverage)
    lower = np.zeros(len(mean)) if one_sided else mean - scale * fall
    form = replace(SetForm.box(lower, mean + scale * rise), inside=mean)
    return Fit(form, scores[len(earlier) :] <= scale, scale)


def fit_budget(
    earlier: np.ndarray,
    later: np.ndarray,
    coverage: float | None,
    gamma: float | None,
    one_sided: bool,
) -> Fit:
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
        return Fit(_rising_budget_form(mean, scale * rise, gamma), holds, scale, gamma)
    return Fit(budget_form(mean, scale * rise, scale * fall, gamma), holds, scale, gamma)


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


def fit_hose(earlier: np.ndarray, later: np.ndarray, coverage: float, columns: list[Any]) -> Fit:
    if not are_pairs(columns):
        raise SetError(
            f"A hose needs a traffic matrix, but the history's columns are {listing(columns)}. "
            "Name each (origin, destination), or fit another kind."
        )
    row_of: dict[tuple[int, Hashable], int] = {}
    rows = np.array([[row_of.setdefault(e, len(row_of)) for e in enumerate(p)] for p in columns])
    sums = sparse.csr_array((np.ones(rows.size), (rows.ravel(), np.arange(rows.size) // 2)))
    totals = fit_box(earlier @ sums.T, later @ sums.T, coverage, one_sided=True)
    most = totals.form.upper
    form = SetForm.box(np.zeros(len(columns)), most[rows].min(axis=1)).limited(sums, most)
    return replace(totals, form=replace(form, inside=earlier.mean(axis=0)))


def fit_hull(earlier: np.ndarray, later: np.ndarray, coverage: float, one_sided: bool) -> Fit:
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
    return Fit(form, scores <= scale * (1 + SAME), scale)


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
