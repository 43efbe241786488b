"""Proven floors on linear functions over a set, as it was stated and in the user's units.

If the set's rows are `h + Gu ∈ K`, any `λ` in the dual cone of `K` gives
`c·u ≥ (c − Gᵀλ)·u − λ·h`, and the least of the right side over the set's bounds is a plain sum.
A search in the region suggests `λ`. If it is wrong, the floor is lower, and still holds.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pyomo_rce._entries import entries_of, least_terms
from pyomo_rce._sets.form import SetForm
from pyomo_rce._sets.region import Region
from pyomo_rce._sets.search import lowest
from pyomo_rce._solvers.program import ProgramBuilder
from pyomo_rce._tolerances import CANCELLED

# A row of the set with more coordinates than this is worth not writing out for each function.
_WIDE = 100


@dataclass(frozen=True)
class Floors:
    """No point of the set takes a function below its `proven` value.

    The search came down to `reached`, at `points` in the region's coordinates. `prices` are the
    `λ`, with a row for each function.
    """

    proven: np.ndarray
    reached: np.ndarray
    points: sparse.csr_array
    prices: sparse.csr_array


def floors(region: Region, slopes: sparse.csr_array) -> Floors:
    """Each row of `slopes` is a `c`, over the parameters or over all of the set's coordinates."""
    region = region.unflattened or region
    if moves := region.moves:
        found, start = _floors(region, slopes @ moves.sums), slopes @ moves.start
        return replace(found, proven=found.proven + start, reached=found.reached + start)
    return _floors(region, slopes)


def _floors(region: Region, slopes: sparse.csr_array) -> Floors:
    form, count = region.stated, slopes.shape[0]
    slopes = sparse.csr_array((slopes.data, slopes.indices, slopes.indptr), (count, form.size))
    found = ProgramBuilder(count, len(region.levels))
    moves = (region.unit, (region.kept, np.arange(region.size)))
    directions = slopes @ sparse.csr_array(moves, shape=(form.size, region.size))
    least, points = lowest(region, directions, found)
    reached = least + slopes @ region.origin
    prices = _in_dual_cone(form, found.build().matrix @ region.sources)
    if form.corners is not None and not (slopes.indices >= form.dimension).any():
        proven = (slopes[:, : form.dimension] @ form.corners.T).min(axis=1)
        return Floors(proven, reached, points, prices)
    caps, others = _caps_and_others(form, prices)
    paid = others @ form.rows
    left = slopes - paid[:, 1:]
    if not np.isfinite(form.upper - form.lower).all():
        # Where a coordinate has no bound, the slopes must cancel, as far as floats can.
        terms = abs(slopes) + (abs(others) @ abs(form.rows))[:, 1:]
        endless = sparse.diags_array(1.0 * np.isinf(form.upper - form.lower))
        left = left.multiply(abs(left) > CANCELLED * terms @ endless).tocsr()
    proven = _least_with_caps(form, left, caps) - paid[:, [0]].toarray()[:, 0]
    return Floors(proven, reached, points, prices)


def _caps_and_others(
    form: SetForm, prices: sparse.csr_array
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Split off the prices of wide rows that cap a sum of bounded coordinates, as a budget does."""
    slopes = form.inequalities[:, 1:]
    row, at, slope = entries_of(slopes)
    is_odd = (slope > 0) | np.isinf(form.upper - form.lower)[at]
    is_cap = np.zeros(prices.shape[1], bool)
    is_cap[: slopes.shape[0]] = np.diff(slopes.indptr) > _WIDE
    is_cap[row[is_odd]] = False
    if not is_cap.any():
        return sparse.csr_array(prices.shape), prices
    caps = prices @ sparse.diags_array(1.0 * is_cap, format="csr")
    return caps, prices - caps


def _least_with_caps(form: SetForm, left: sparse.csr_array, caps: sparse.csr_array) -> np.ndarray:
    """The least of `left·u − caps·(h + Gu)` within the bounds, without writing `caps·G` out.

    That only adds to slopes, so a coordinate that `left` lacks is least at its lower bound.
    """
    if not caps.nnz:
        return least_terms(left, form.lower, form.upper)
    used = np.unique(caps.indices)
    rows, (row, at, slope) = form.rows[used], entries_of(left)
    entry, cap, usage = entries_of((-rows[:, 1:].T).tocsr(), at)
    added = np.bincount(entry, usage * caps[:, used].toarray()[row[entry], cap], len(row))
    whole = sparse.csr_array((slope + added, at, left.indptr), left.shape)
    lower = np.where(np.isfinite(form.lower), form.lower, 0.0)
    rest = caps[:, used] @ (rows @ np.r_[1.0, lower]) + np.bincount(
        row, added * lower[at], len(whole.indptr) - 1
    )
    return least_terms(whole, form.lower, form.upper) - rest


def _in_dual_cone(form: SetForm, prices: sparse.csr_array) -> sparse.csr_array:
    signed = prices.indices < form.inequalities.shape[0]
    prices.data[signed] = prices.data[signed].clip(0)
    head = form.inequalities.shape[0] + form.equalities.shape[0]
    for cone in form.cones:
        norms = np.sqrt(prices[:, head + 1 : head + cone.shape[0]].power(2).sum(axis=1))
        lack = (norms - prices[:, [head]].toarray()[:, 0]).clip(0)
        at = (np.arange(len(lack)), np.full(len(lack), head))
        prices = prices + sparse.csr_array((lack, at), shape=prices.shape)
        head += cone.shape[0]
    return prices
