"""How large a row is under a plan, and so how large a miss of it matters.

A row with data of its own has the size of its terms. A row like `flow ≤ 0` has none, so it takes
the size at which its variables begin to matter in the nearest rows that do.
"""

import numpy as np
from scipy import sparse

from pyomo_rce._entries import entries_of
from pyomo_rce._problem.forms import Forms
from pyomo_rce._sets.floors import floors
from pyomo_rce._sets.region import Region
from pyomo_rce._tolerances import ARITHMETIC, LEFTOVER, THIN, ZERO

# A limit that is this many times what it limits says nothing of that quantity's size.
_IDLE = 1e3
_MOST_SUBTOTALS = 5


def swings(forms: Forms, region: Region) -> np.ndarray:
    """How far the uncertain data of each row can move. It is infinite for a row with none."""
    swing = 2 * (abs(forms.shift) @ region.extent[1])
    slack = region.levels + region.limits @ region.inside
    if (slack < THIN)[~region.down_closed[region.limit_component]].any():
        # In a thin set, parameters move together, and a difference of two may hardly move.
        rows = np.flatnonzero(np.diff(forms.shift.indptr) > 1)
        if len(rows):
            both = sparse.vstack([forms.shift[rows], -forms.shift[rows]], format="csr")
            swing[rows] = -floors(region, both).reached.reshape(2, -1).sum(axis=0)
    is_moving = swing > 10 * ARITHMETIC * (abs(forms.shift) @ region.reach)
    return np.where(is_moving, swing, np.inf)


def own_sizes(forms: Forms, amounts: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """The size of each row whose data is in play, and 0 for the others.

    `amounts` and `reach` are the largest magnitudes of the variables and of the parameters.
    """
    absolute = forms.absolute()
    uncertain, constant = absolute.shift @ reach, absolute.constant
    in_play = absolute.at(reach)[1] @ amounts + uncertain - forms.constant.clip(max=0)
    data = uncertain + constant * (constant <= _IDLE * in_play)
    # A variable that is fixed at a solver's 1e-13 is no data.
    noise = min(ZERO, LEFTOVER * data.max(initial=0))
    return np.where(data > noise, in_play, 0.0)


def inherited(matrix: sparse.csr_array, own: np.ndarray) -> np.ndarray:
    """For each column, the least amount that matters in the nearest rows with a size of their own.

    `matrix` has the size of each coefficient. A column that is linked to no such row gets `inf`.
    """
    by_column = matrix.T.tocsr()
    sizes, units = np.where(own > 0, own, np.inf), np.full(matrix.shape[1], np.inf)
    rows = np.flatnonzero(own)
    is_given = np.bincount(entries_of(matrix, rows)[1], minlength=len(units)) > 0
    while len(rows):
        at, column, value = entries_of(matrix, rows)
        new = np.isinf(units[column])
        np.minimum.at(units, column[new], (sizes[rows[at]] / value)[new])
        columns = np.unique(column[new])
        at, row, value = entries_of(by_column, columns)
        new = np.isinf(sizes[row])
        np.minimum.at(sizes, row[new], (units[columns[at]] * value)[new])
        rows = np.unique(row[new])
    # In `total = 1e9·short + 2·built`, the nearest data may be that of `short`. The far smaller
    # term, found later, says what matters.
    for _ in range(_MOST_SUBTOTALS):
        least = smallest_amounts(matrix, np.where(own > 0, own, smallest_terms(matrix, units)))
        is_inflated = ~is_given & (_IDLE * least < units)
        if not is_inflated.any():
            break
        units[is_inflated] = least[is_inflated]
    return units


def smallest_terms(matrix: sparse.csr_array, units: np.ndarray) -> np.ndarray:
    """Each row's least term, with a unit of each variable; `inf` for an empty row."""
    row, column, value = entries_of(matrix)
    least = np.full(matrix.shape[0], np.inf)
    np.minimum.at(least, row, value * units[column])
    return least


def smallest_amounts(matrix: sparse.csr_array, sizes: np.ndarray) -> np.ndarray:
    """The least amount of each variable that makes a term as large as its row."""
    row, column, value = entries_of(matrix)
    least = np.full(matrix.shape[1], np.inf)
    np.minimum.at(least, column, sizes[row] / value)
    return least
