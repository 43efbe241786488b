"""What variables may see, for all views at once: a model may have one for each hour of a year."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse

from pyomo_rce._entries import entries_of
from pyomo_rce._problem.forms import rescaled
from pyomo_rce._sets.region import pattern


@dataclass(frozen=True)
class Stacked:
    """The rows of `count` matrices, one below another. `owner` has the matrix of each row."""

    rows: sparse.csr_array
    owner: np.ndarray
    count: int

    @classmethod
    def of(cls, matrices: Sequence[sparse.csr_array], width: int) -> "Stacked":
        rows = sparse.vstack([sparse.csr_array((0, width)), *matrices], format="csr")
        heights = np.array([each.shape[0] for each in matrices], int)
        return cls(rows, np.repeat(np.arange(len(matrices)), heights), len(matrices))

    def split(self) -> list[sparse.csr_array]:
        order = np.argsort(self.owner, kind="stable")
        rows, ends = self.rows[order], np.searchsorted(self.owner[order], range(self.count + 1))
        # Slicing a SciPy matrix takes four times as long.
        pieces = (rows.indptr[start : end + 1] for start, end in pairwise(ends.tolist()))
        return [
            sparse.csr_array(
                (rows.data[at[0] : at[-1]], rows.indices[at[0] : at[-1]], at - at[0]),
                shape=(len(at) - 1, rows.shape[1]),
            )
            for at in pieces
        ]

    def only(self, is_kept: np.ndarray) -> "Stacked":
        return Stacked(self.rows[is_kept], self.owner[is_kept], self.count)

    def any(self, is_marked: np.ndarray) -> np.ndarray:
        """Marks the matrices that have a marked row."""
        return np.bincount(self.owner, is_marked, self.count) > 0

    @property
    def lengths(self) -> np.ndarray:
        return np.diff(self.rows.indptr)

    @cached_property
    def touched(self) -> sparse.csr_array:
        """A row for each matrix, with ones at the columns that it holds."""
        row, column, value = entries_of(self.rows)
        shape = (self.count, self.rows.shape[1])
        return pattern(sparse.csr_array((np.abs(value), (self.owner[row], column)), shape=shape))


def signals_in(
    views: Sequence[sparse.csr_array], lift: sparse.csr_array
) -> tuple[Stacked, np.ndarray]:
    """The signals that move, in `z`; and which views reveal every coordinate that they touch.

    So they do if each signal is one coordinate, or if they are as many parameters as those
    coordinates.
    """
    given = Stacked.of(views, lift.shape[0])
    moved = given.rows @ lift
    moved.eliminate_zeros()
    moves = np.diff(moved.indptr) > 0
    signals = Stacked(moved, given.owner, given.count).only(moves)
    are_as_many = np.diff(given.only(moves).touched.indptr) == np.diff(signals.touched.indptr)
    return signals, ~signals.any(signals.lengths > 1) | (
        ~given.any(given.lengths > 1) & are_as_many
    )


def in_region(views: Sequence[sparse.csr_array], lift: sparse.csr_array) -> list[sparse.csr_array]:
    """Each view's coordinates; or else its signals, scaled to a largest coefficient of 1."""
    (signals, are_coordinates), size = signals_in(views, lift), lift.shape[1]
    view, coordinate, _ = entries_of(signals.touched)
    is_plain = are_coordinates[view]
    rows, owner = sparse.eye_array(size, format="csr")[coordinate[is_plain]], view[is_plain]
    if not are_coordinates.all():
        mixed = signals.only(~are_coordinates[signals.owner])
        scaled = rescaled(mixed.rows, 1 / abs(mixed.rows).max(axis=1).toarray(), np.ones(size))
        rows, owner = sparse.vstack([rows, scaled], format="csr"), np.r_[owner, mixed.owner]
    return Stacked(rows, owner, len(views)).split()
