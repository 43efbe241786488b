"""Recognise parameters that are running sums of moves, and take the moves as the coordinates.

In its parameters such a set is one tangle, and each worst case is an LP. In its moves it falls
into parts, which a sort can search.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pyomo_rce._entries import entries_of, triangular_inverse
from pyomo_rce._sets.form import SetForm


@dataclass(frozen=True)
class Moves:
    """`ξ = start + sums·m`. The moves `m` were the coordinates at `places` of the set's form."""

    start: np.ndarray
    sums: sparse.csr_array
    differences: sparse.csr_array
    places: np.ndarray


def in_moves(form: SetForm) -> tuple[SetForm, Moves] | None:
    """The same set with each such parameter's move in its place, if there are any.

    They have no bounds, and are in no row but equalities that each hold one auxiliary of its own.
    """
    count, rows = form.dimension, form.equalities[:, 1:]
    is_summed = np.isinf(form.lower) & np.isinf(form.upper) & (np.arange(form.size) < count)
    for others in (form.inequalities, *form.cones):
        is_summed[others[:, 1:].indices] = False
    row, at, slope = entries_of(rows)
    is_defining = np.bincount(row, is_summed[at], rows.shape[0]) > 0
    is_move = is_defining[row] & ~is_summed[at]
    summed, defining, moves = np.flatnonzero(is_summed), np.flatnonzero(is_defining), at[is_move]
    is_plain = np.array_equal(row[is_move], defining) and len({*moves.tolist()}) == len(summed)
    if not (is_plain and len(summed) == len(defining) > 0 and moves.min() >= count):
        return None
    steps = sparse.diags_array(-1 / slope[is_move], format="csr") @ form.equalities[defining]
    if (sums := triangular_inverse(steps[:, 1 + summed])) is None:
        return None

    places = np.arange(form.size)
    places[summed] = moves
    places = np.delete(places, moves)
    pick = sparse.eye_array(count, format="csr")[summed]
    rest = sparse.diags_array(1.0 * ~is_summed[:count], format="csr")
    changed = SetForm(
        count,
        form.lower[places],
        form.upper[places],
        form.inequalities[:, np.r_[0, 1 + places]],
        form.equalities[~is_defining][:, np.r_[0, 1 + places]],
        [cone[:, np.r_[0, 1 + places]] for cone in form.cones],
    )
    hints = {k: own[places] for k in ("inside", "spread") if (own := getattr(form, k)) is not None}
    return replace(changed, **hints), Moves(
        -pick.T @ (sums @ steps[:, [0]].toarray()[:, 0]),
        (rest + pick.T @ sums @ pick).tocsr(),
        (rest + pick.T @ steps[:, 1 + summed] @ pick).tocsr(),
        places,
    )
