"""The size of a counterpart, known before it is built."""

import numpy as np
from scipy import sparse

from pyomo_rce._counterpart.rules import Family
from pyomo_rce._errors import SizeError
from pyomo_rce._problem.standard import Standard
from pyomo_rce._problem.views import Stacked
from pyomo_rce._sets.region import pattern
from pyomo_rce._sets.two_sided import unfolded

SIZE_LIMIT = 10_000_000


def check_size(problem: Standard, groups: list[Family], limit: float) -> None:
    """Raise `SizeError` if the counterpart would have more than `limit` non-zeros."""
    size = _rule_entries(problem, groups) + _multiplier_entries(problem, groups)
    if size > limit:
        raise SizeError(
            f"The counterpart would have about {size:,} non-zeros, and the size limit is "
            f"{limit:,.0f}. Use rce.solve with its default solver, which builds only the part it "
            "needs of most models; or let the variables see fewer parameters, with "
            "Adjustable(on=...) or routing='origin'; or pass a larger size_limit=."
        )


def _rule_entries(problem: Standard, groups: list[Family]) -> int:
    """Each entry of the matrix is repeated for each entry of its variable's rule."""
    entries = np.ones(len(problem.variables), np.int64)
    for family in groups:
        entries[family.members] = family.functions.nnz
    rows = problem.rows
    return int(entries[rows.linear.indices].sum() + entries.sum()) + rows.products.nnz


def _multiplier_entries(problem: Standard, groups: list[Family]) -> int:
    """A row repeats the limits of the components that it reaches: all, or its share of them."""
    rows, opened = problem.rows, unfolded(problem.region)
    region = opened.region if opened else problem.region
    sizes = np.diff(region.members.indptr).clip(1)
    limit_entries = region.member_limits @ (np.diff(region.limits.indptr) + 1)
    per_coordinate = (limit_entries / sizes)[region.component]
    is_partial = region.down_closed | region.is_ball
    whole = np.where(is_partial, 0, limit_entries)

    def cost(touched: sparse.csr_array) -> np.ndarray:
        touched = pattern(touched @ abs(opened.steps) if opened else touched)
        partly = touched @ (per_coordinate * is_partial[region.component])
        return partly + pattern(touched @ region.members.T) @ whole

    row, _, coordinate, _ = rows.product_entries()
    total = cost(sparse.csr_array((np.ones(len(row)), (row, coordinate)), shape=rows.shift.shape))
    reached = Stacked.of([family.functions for family in groups], 1 + region.size).touched[:, 1:]
    family_of = np.full(len(problem.variables), len(groups))
    for at, family in enumerate(groups):
        family_of[family.members] = at
    membership = sparse.eye_array(len(groups) + 1, len(groups), format="csr")[family_of]
    total += pattern(pattern(rows.linear) @ membership) @ cost(reached)
    return int(np.minimum(total, limit_entries.sum())[~problem.equality].sum())
