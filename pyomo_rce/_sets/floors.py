"""Proven floors on linear functions over a set, as it was stated and in the user's units.

If the set's rows are `h + Gu ∈ K`, any `λ` in the dual cone of `K` gives
`c·u ≥ (c − Gᵀλ)·u − λ·h`, and the least of the right side over the set's bounds is a plain sum.
A search in the region suggests `λ`. If it is wrong, the floor is lower, and still holds.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pyomo_rce._entries import least_terms
from pyomo_rce._sets.form import SetForm
from pyomo_rce._sets.region import Region
from pyomo_rce._sets.search import lowest
from pyomo_rce._solvers.program import ProgramBuilder
from pyomo_rce._tolerances import CANCELLED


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
    paid = prices @ form.rows
    left = slopes - paid[:, 1:]
    if not np.isfinite(form.upper - form.lower).all():
        # Where a coordinate has no bound, the slopes must cancel, as far as floats can.
        terms = abs(slopes) + (abs(prices) @ abs(form.rows))[:, 1:]
        endless = sparse.diags_array(1.0 * np.isinf(form.upper - form.lower))
        left = left.multiply(abs(left) > CANCELLED * terms @ endless).tocsr()
    proven = least_terms(left, form.lower, form.upper) - paid[:, [0]].toarray()[:, 0]
    return Floors(proven, reached, points, prices)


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
