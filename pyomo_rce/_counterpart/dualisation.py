"""Dualise each row over the part of the set that it touches.

On `{z : h + Gz ∈ K}`, the row `a₀ + a·z ≥ 0` holds exactly when some `λ` in the dual cone of `K`
has `a₀ − h·λ ≥ 0` and `a = Gᵀλ`. Where `z ≥ 0`, that equation relaxes to `≥`. An equality holds on
the set exactly when it is a combination of the equalities of the set's affine hull.
"""

import numpy as np

from pyomo_rce._counterpart.cells import Cells
from pyomo_rce._entries import entries_of, from_sorted
from pyomo_rce._sets.region import EQUALITY, INEQUALITY, Region, pattern
from pyomo_rce._solvers.program import ProgramBuilder

ABSENT = -1


class Table:
    """A sparse table of the program's rows or columns, or of numbers. It keeps its keys sorted."""

    def __init__(self, width: int, kind: type = int) -> None:
        self._width = max(width, 1)
        self.keys = np.empty(0, np.int64)
        self.values: np.ndarray = np.empty(0, kind)

    @property
    def rows(self) -> np.ndarray:
        return self.keys // self._width

    @property
    def columns(self) -> np.ndarray:
        return self.keys % self._width

    def key(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return rows.astype(np.int64) * self._width + columns

    def get(self, keys: np.ndarray, default: float = ABSENT) -> np.ndarray:
        if not len(self.keys):
            return np.full(len(keys), default)
        place = np.searchsorted(self.keys, keys).clip(max=len(self.keys) - 1)
        return np.where(self.keys[place] == keys, self.values[place], default)

    def add(self, keys: np.ndarray, values: np.ndarray) -> None:
        keys = np.concatenate([self.keys, keys])
        order = np.argsort(keys, kind="stable")
        self.keys, self.values = keys[order], np.concatenate([self.values, values])[order]

    def dense(self, rows: np.ndarray, width: int, default: float = ABSENT) -> np.ndarray:
        keys = self.key(rows[:, None], np.arange(width))
        return self.get(keys.ravel(), default).reshape(keys.shape)


class Dualisation:
    """Rows that must hold on a region, in a program that may go on growing.

    The program has a row for each `a₀`, in `heads`; a row for each `aₖ` that can matter, in
    `cells`; and a column for each `λ` that those need, in `multipliers`. `shift` has the part of
    each `aₖ` that is a plain number.

    A cone cannot grow, so only if the rows come `at_once` does a ball's cone leave out the
    coordinates that its row lacks.
    """

    def __init__(self, region: Region, at_once: bool = False) -> None:
        self._region = region
        self._in_ball = at_once * region.is_ball[region.component]
        self._equality = np.empty(0, bool)
        self.heads = np.empty(0, int)
        self.shift = Table(region.size, float)
        self.cells = Table(region.size)
        self.multipliers = Table(len(region.levels))

    def add(self, builder: ProgramBuilder, new: Cells, equality: np.ndarray) -> None:
        """Add the rows of `new` after those that are there. Its entries may be in any row."""
        region, cells = self._region, self.cells
        row, at, shift = entries_of(new.shift)
        # A positive slope does no harm where its coordinate can always fall to 0.
        is_harmless = (shift > 0) & ~equality[row] & region.down_closed[region.component[at]]
        shifted = cells.key(len(self.heads) + row, at)
        self.shift.add(shifted, shift)
        levels = -new.constant
        heads = builder.rows(len(levels), levels, np.where(equality, levels, np.inf))
        self.heads = np.concatenate([self.heads, heads])
        self._equality = np.concatenate([self._equality, equality])

        is_head = new.term == 0
        touched = cells.key(new.row[~is_head], new.term[~is_head] - 1)
        needed = np.unique(np.concatenate([touched, shifted[(shift != 0) & ~is_harmless]]))
        if len(missing := needed[cells.get(needed) == ABSENT]):
            self._widen(builder, missing)
        builder.entries(self.heads[new.row[is_head]], new.column[is_head], new.value[is_head])
        builder.entries(cells.get(touched), new.column[~is_head], new.value[~is_head])

    def _widen(self, builder: ProgramBuilder, missing: np.ndarray) -> None:
        """Add these cells, with the others and the multipliers that the set ties to them."""
        region, cells, multipliers = self._region, self.cells, self.multipliers
        first_row, first_column = builder.row_count, builder.column_count
        is_changed = np.bincount(missing // region.size, minlength=len(self.heads)) > 0
        keys = np.sort(np.concatenate([missing, cells.keys[is_changed[cells.rows]]]))
        shape = (len(self.heads), region.size)
        touched = from_sorted(*np.divmod(keys, region.size), np.ones(len(keys)), shape)
        in_balls = pattern(touched * self._in_ball) if self._in_ball.any() else None
        coordinates, limits = region.support(touched if in_balls is None else touched - in_balls)
        if in_balls is not None:
            coordinates, limits = coordinates + in_balls, limits + region.ball_support(in_balls)

        keys = cells.key(*entries_of(coordinates)[:2])
        keys = keys[cells.get(keys) == ABSENT]
        row, at = np.divmod(keys, region.size)
        levels = -self.shift.get(keys, 0.0)
        is_relaxed = region.floored[at] & ~self._equality[row]
        cells.add(keys, builder.rows(len(keys), levels, np.where(is_relaxed, np.inf, levels)))

        row, limit, _ = entries_of(limits)
        is_useful = ~self._equality[row] | (region.kind[limit] == EQUALITY)
        row, limit = row[is_useful], limit[is_useful]
        keys = multipliers.key(row, limit)
        is_new = multipliers.get(keys) == ABSENT
        is_signed = region.kind == INEQUALITY
        is_signed[[cone[0] for cone in region.cones]] = True
        added = builder.columns(int(is_new.sum()), np.where(is_signed[limit[is_new]], 0.0, -np.inf))
        multipliers.add(keys[is_new], added)
        builder.entries(self.heads[row[is_new]], added, -region.levels[limit[is_new]])
        for cone in region.cones:
            is_own = np.isin(limit[is_new], cone)
            heads = np.flatnonzero(limit[is_new][is_own] == cone[0])
            builder.cones += np.split(added[is_own], heads)[1:]

        # From the cells, as a limit may have far more coordinates than a row has cells.
        own = np.flatnonzero(is_changed[cells.rows])
        which, limit, usage = entries_of(region.usage, cells.columns[own])
        rows = cells.values[own[which]]
        columns = multipliers.get(multipliers.key(cells.rows[own[which]], limit))
        is_new = (columns != ABSENT) & ((rows >= first_row) | (columns >= first_column))
        builder.entries(rows[is_new], columns[is_new], usage[is_new])

    def scenarios(self, duals: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The `z` at which each of these rows binds, and the coordinates that the duals decide.

        Such a coordinate is the dual of its cell over that of the row's head. The others are 0.
        """
        cells = self.cells.dense(rows, self._region.size)
        is_decided = cells != ABSENT
        return np.where(is_decided, duals[cells] / duals[self.heads[rows], None], 0.0), is_decided
