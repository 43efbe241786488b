"""The rows under the rules: `a₀(θ) + Σ aₖ(θ)·zₖ`, where each `a` is affine in the columns `θ`.

A cell is one `aₖ` of one row. Cells whose worst case is known in closed form are folded into `a₀`.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pyomo_rce._counterpart.rules import Rules
from pyomo_rce._entries import entries_of
from pyomo_rce._problem.forms import Forms, rescaled
from pyomo_rce._sets.form import homogeneous
from pyomo_rce._sets.region import Region, pattern
from pyomo_rce._sets.search import lowest


@dataclass
class Cells:
    """Entry `e` adds `value[e]·θ[column[e]]` to term `term[e]` of row `row[e]`; term 0 is `a₀`.

    `constant` and `shift` hold the parts of `a₀` and of the `aₖ` that are free of `θ`.
    """

    constant: np.ndarray
    shift: sparse.csr_array
    row: np.ndarray
    term: np.ndarray
    column: np.ndarray
    value: np.ndarray

    def touched(self, among: np.ndarray | None = None) -> sparse.csr_array:
        """The cells with a column in them; with `among`, with one of those entries."""
        chosen = self.term > 0 if among is None else among & (self.term > 0)
        entries = (np.ones(chosen.sum()), (self.row[chosen], self.term[chosen] - 1))
        return pattern(sparse.csr_array(entries, shape=self.shift.shape))


def expand(rows: Forms, rules: Rules) -> Cells:
    count = len(rules.owner)
    shape = (len(rules.base), count)
    by_owner = sparse.csr_array((rules.value, (rules.owner, np.arange(count))), shape=shape)
    entries = (rows.linear @ by_owner).tocoo()
    # Only first-stage variables are in products, and the rule of each is a single entry.
    row, variable, coordinate, value = rows.product_entries()
    own = rules.weight[by_owner.indices[by_owner.indptr[variable]]]
    return Cells(
        constant=rows.constant + rows.linear @ rules.base,
        shift=rows.shift,
        row=np.r_[entries.row, row],
        term=np.r_[rules.term[entries.col], 1 + coordinate],
        column=np.r_[rules.weight[entries.col], own],
        value=np.r_[entries.data, value],
    )


def substitute(cells: Cells, centre: np.ndarray, steps: sparse.csr_array) -> None:
    """Write the cells in `v`, where `z = centre + steps·v`."""
    terms = sparse.vstack(
        [sparse.eye_array(1, 1 + len(centre)), homogeneous(centre, steps)], format="csr"
    )
    entry, cells.term, factor = entries_of(terms, cells.term)
    cells.row, cells.column = cells.row[entry], cells.column[entry]
    cells.value = cells.value[entry] * factor
    cells.constant, cells.shift = cells.constant + cells.shift @ centre, cells.shift @ steps


def fold_at_point(cells: Cells, rows: np.ndarray, point: np.ndarray) -> None:
    """Make these rows hold at one point only."""
    is_folded = np.isin(np.arange(len(cells.constant)), rows)
    cells.constant = cells.constant + is_folded * (cells.shift @ point)
    cells.shift = rescaled(cells.shift, 1.0 * ~is_folded, np.ones(len(point)))
    cells.value = cells.value * np.where(is_folded[cells.row], np.r_[1.0, point][cells.term], 1.0)
    cells.term = cells.term * ~is_folded[cells.row]


def fold_signed_cells(
    cells: Cells, region: Region, non_negative: np.ndarray, open_rows: np.ndarray, lone: np.ndarray
) -> None:
    """Replace each cell of known sign by its worst value, so that it needs no multiplier.

    Where a coordinate can always fall to 0, a slope that cannot be negative is worst at 0. Where
    it ranges over `[0, 1]` by itself, a slope that cannot be positive is worst at 1.

    In a `lone` row, which holds a single rule, the slope on such an interval is `a(w⁺ − w⁻)`, from
    the rule's weights on `z` and on `1 − z`. Since those two add up to the constant, one weight can
    be 0 at no loss, and so each is taken at its own worst end. Only `open_rows` are changed.
    """
    if not cells.row.size or not region.size:
        return
    moving = np.flatnonzero((cells.term > 0) & open_rows[cells.row])
    if not len(moving):
        return
    row, coordinate, value = cells.row[moving], cells.term[moving] - 1, cells.value[moving]
    keys, cell = np.unique(row.astype(np.int64) * region.size + coordinate, return_inverse=True)
    cell_row, cell_coordinate = np.divmod(keys, region.size)
    fixed = cells.shift[cell_row, cell_coordinate]
    free = np.bincount(cell, ~non_negative[cells.column[moving]]) > 0
    can_fall = free | (np.bincount(cell, value < 0) > 0) | (fixed < 0)
    can_rise = free | (np.bincount(cell, value > 0) > 0) | (fixed > 0)
    pair = lone[cell_row] & ~free & (fixed == 0)
    folded = region.down_closed[region.component[cell_coordinate]] & ~can_fall
    folded |= region.is_interval[cell_coordinate] & (~can_rise | pair)

    np.add.at(cells.constant, cell_row[folded], np.minimum(fixed[folded], 0))
    gone = (fixed[folded], (cell_row[folded], cell_coordinate[folded]))
    cells.shift = cells.shift - sparse.csr_array(gone, shape=cells.shift.shape)
    cells.term[moving[folded[cell]]] = 0
    keep = np.ones(len(cells.row), bool)
    keep[moving[folded[cell] & (value > 0)]] = False
    cells.row, cells.term = cells.row[keep], cells.term[keep]
    cells.column, cells.value = cells.column[keep], cells.value[keep]


def fold_constant_components(
    cells: Cells, region: Region, open_rows: np.ndarray
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Where a row's slopes on a component of the set are all numbers, so is its worst case.

    Returns the cells folded, and the point that is worst for them.
    """
    shift = cells.shift.tocoo()
    shift.eliminate_zeros()
    live = pattern(cells.touched() @ region.members.T)
    folded = open_rows[shift.row]
    if shift.nnz:
        folded &= live[shift.row, region.component[shift.col]] == 0

    def part(chosen: np.ndarray) -> sparse.csr_array:
        entries = (shift.data[chosen], (shift.row[chosen], shift.col[chosen]))
        return sparse.csr_array(entries, shape=shift.shape)

    known = part(folded)
    values, points = lowest(region, known)
    cells.constant += values
    cells.shift = part(~folded)
    return known, points
