"""Recognise a budget whose parameters may move both ways, so that sorting finds its worst points.

Such a parameter has a weight `w` in `[0, 1]`, and two ties that keep it within `w` times a step
down or up from its centre. One limit caps the sum of the weights, and of any one-sided parameters.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pyomo_rce._entries import entries_of
from pyomo_rce._sets.region import INEQUALITY, Region
from pyomo_rce._tolerances import PRODUCTS


@dataclass(frozen=True)
class TwoSidedBudget:
    """Each array has an entry for each coordinate; with two rows, for a move down and one up.

    A whole step takes `amounts` from the `limit`. `ties` are the limits that hold a move, or −1
    for a coordinate that is its own weight, and `tie_slopes` are its coefficients in them.
    """

    limit: int
    centre: np.ndarray
    steps: np.ndarray
    amounts: np.ndarray
    weights: np.ndarray
    ties: np.ndarray
    tie_slopes: np.ndarray


def two_sided_budget(region: Region, component: int) -> TwoSidedBudget | None:
    is_own, visible = region.component == component, region.visible
    limits = np.flatnonzero(region.limit_component == component)
    is_bounded = (region.floored & region.capped)[is_own].all()
    if not is_bounded or (region.kind[limits] != INEQUALITY).any():
        return None
    row, at, slope = entries_of(region.limits, limits)
    counts = np.bincount(row, minlength=len(limits))
    is_tie = (counts == 2) & (np.bincount(row, (at >= visible) & (slope > 0), len(limits)) == 1)
    is_cap = (
        (counts == 1) & (np.bincount(row, slope, len(limits)) == -1) & (region.levels[limits] == 1)
    )
    wide = np.flatnonzero(~is_tie & ~is_cap)
    moved, weight = is_tie[row] & (at < visible), is_tie[row] & (at >= visible)
    if len(wide) != 1 or moved.sum() != weight.sum() or (slope[row == wide[0]] >= 0).any():
        return None
    usage = np.bincount(at, -slope * (row == wide[0]), region.size)
    place = ((slope[moved] < 0).astype(int), at[moved])
    ties, weights = np.full((2, region.size), -1), np.tile(np.arange(region.size), (2, 1))
    tie_slopes, centres, steps = np.ones((2, region.size)), *np.zeros((2, 2, region.size))
    steps[1] = 1.0
    ties[place], weights[place], tie_slopes[place] = limits[is_tie], at[weight], slope[moved]
    centres[place] = -region.levels[limits[is_tie]] / slope[moved]
    steps[place] = -slope[weight] / slope[moved]
    own, ends = np.flatnonzero(is_own[:visible]), centres + steps
    is_plain = (
        (ties >= 0).sum() == is_tie.sum()
        and (weights[0] == weights[1]).all()
        and len(np.unique(weights[0, own])) == len(own)
        and (usage[weights[0, own]] > 0).all()
        and not usage[ties[0] >= 0].any()
        and np.abs(centres[0] - centres[1]).max() < PRODUCTS
        and ends.min() > -PRODUCTS
        and ends.max() < 1 + PRODUCTS
    )
    parts = (centres[0], steps, usage[weights[0]], weights[0], ties, tie_slopes)
    return TwoSidedBudget(int(limits[wide[0]]), *parts) if is_plain else None


@dataclass(frozen=True)
class Unfolded:
    """`z = centre + steps·v`, with `v` in `region`, covers the same values of the parameters."""

    region: Region
    centre: np.ndarray
    steps: sparse.csr_array

    def folded(self, points: np.ndarray) -> np.ndarray:
        """The `z` of each `v`. A weight is the sum of two moves, and needs to be 1 at most."""
        found = self.centre + (self.steps @ points.T).T
        return np.where(self.region.capped, found.clip(max=1), found)


def unfolded(region: Region) -> Unfolded | None:
    """Give each parameter of a two-sided budget a rise and, in place of its weight, a fall.

    The budget is then down-closed, so a row needs multipliers only for the parameters that it has.
    """
    centre, steps = np.zeros(region.size), sparse.eye_array(region.size, format="lil")
    limits, is_kept = region.limits.tolil(), np.ones(len(region.levels), bool)
    for component in np.unique(region.component[region.visible :]).tolist():
        if (budget := two_sided_budget(region, component)) is None:
            continue
        up = np.flatnonzero((budget.ties >= 0).all(axis=0))
        if len(up) < (budget.ties >= 0).any(axis=0).sum():
            continue
        down, centre[up] = budget.weights[up], budget.centre[up]
        steps[up, up], steps[up, down], steps[down, up] = (
            budget.steps[1, up],
            budget.steps[0, up],
            1,
        )
        limits[budget.limit, up], is_kept[budget.ties[:, up]] = -budget.amounts[up], False
    if is_kept.all():
        return None
    place = np.cumsum(is_kept) - 1
    changed = replace(
        region,
        limits=limits.tocsr()[is_kept],
        levels=region.levels[is_kept],
        kind=region.kind[is_kept],
        cones=[place[cone] for cone in region.cones],
    )
    return Unfolded(changed, centre, steps.tocsr())
