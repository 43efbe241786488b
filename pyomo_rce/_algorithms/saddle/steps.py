"""The rules and the rows' prices take turns to step towards a saddle point.

The method is that of `first_order`, but no row is dualised. Its price is a weight and a point of
the set, and is projected back after each step; so is a rule, onto those that are never negative.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pyomo_rce._algorithms.saddle.centred import Centred
from pyomo_rce._solvers.clock import Clock
from pyomo_rce._solvers.highs import HighsModel
from pyomo_rce._tolerances import NOISE, TINY

# A slope is about a fifth of its intercept, and its step is shorter by the square of that.
_RATIO = 20.0
_STRIDE, _FIRST_BALANCE = 50, 30.0


@dataclass
class _Side:
    """The rules, or the prices. `matrix` has a row for each of its lines."""

    tables: np.ndarray
    lengths: np.ndarray
    depths: np.ndarray
    matrix: sparse.csr_array
    group_count: int
    slope_weight: float

    def __post_init__(self) -> None:
        places = (part.astype(np.uint64) for part in (self.matrix.indptr, self.matrix.indices))
        memories = np.zeros((len(self.lengths), self.group_count + 1))
        self._rest = self.depths, memories, (*places, self.matrix.data), self.depths >= 0

    def arrays(self, factor: float) -> tuple:
        return self.tables, factor * self.lengths, *self._rest

    def distance(self, first: int, second: int) -> float:
        squares = (self.tables[first] - self.tables[second]) ** 2
        sums = self.slope_weight * squares[:, :-1].sum(axis=1) + squares[:, -1]
        return float(np.sqrt(sums @ (1 / self.lengths)))


class Steps:
    def __init__(self, centred: Centred, clock: Clock) -> None:
        # Numba takes half a second to import.
        from pyomo_rce._algorithms.saddle import kernels

        self._centred, self._kernels, self._clock = centred, kernels, clock
        groups, matrix, sight = centred.groups, centred.matrix[:, :-1], centred.sight[:-1]
        width, nominal = len(groups.order), centred.nominal

        def side(lines: sparse.csr_array, is_live: np.ndarray, weight: float) -> _Side:
            sums, last = abs(lines).sum(axis=1), (is_live * np.arange(1, width + 1)).max(axis=1)
            tables, depths = np.zeros((4, len(sums), width + 1)), groups.starts.searchsorted(last)
            lengths = 1 / np.where(sums > 0, sums, 1.0)
            return _Side(tables, lengths, depths, lines, len(groups.gammas), weight)

        is_live = (abs(matrix) @ sight > 0) | (centred.shift != 0)
        self._x, self._y = side(matrix.T.tocsr(), sight, _RATIO), side(matrix, is_live, 1 / _RATIO)
        start = HighsModel(replace(nominal, integer=nominal.integer & False), clock).finish()
        if start.values is not None:
            self._x.tables[..., -1], self._y.tables[..., -1] = start.values[:-1], start.prices
        # The compiled loops take no infinity.
        ends = np.nan_to_num(np.array([nominal.lower, nominal.upper])[:, :-1])
        self._focus = centred.focus(0.0)
        rows = np.c_[centred.shift, centred.constant]
        self._data = (rows, 1.0 * sight, ends, self._focus, *np.zeros((2, width + 1)))
        self._groups = (groups.starts.astype(np.uint64), groups.gammas, 0 * groups.gammas)
        self._balance, self.count = _FIRST_BALANCE, 0
        self._since, self._first, self._last = 0, np.inf, np.inf
        kernels.compile_all(clock)

    @property
    def slopes(self) -> np.ndarray:
        latest = self._x.tables[self._kernels.LATEST, :, :-1]
        return np.vstack([latest * (np.abs(latest) > NOISE), np.zeros(latest.shape[1])])

    @property
    def intercepts(self) -> np.ndarray:
        return np.r_[self._x.tables[self._kernels.LATEST, :, -1], 0.0]

    @property
    def prices(self) -> np.ndarray:
        return self._y.tables[self._kernels.LATEST, :, :-1]

    def mix(self, share: float) -> None:
        self._focus[:] = self._centred.focus(share)

    def go(self, steps: int) -> None:
        """The anchor moves when the steps have shrunk enough, as in Lu and Yang (2024)."""
        kernels, x, y = self._kernels, self._x, self._y
        for _ in range(steps // _STRIDE):
            if not self._since:
                self._first = self._stride(1)
            size, self.count = self._stride(_STRIDE), self.count + _STRIDE
            has_stalled = self._last < size < 0.6 * self._first
            self._last = size
            if size < 0.2 * self._first or has_stalled or self._since > 0.36 * self.count:
                moved = [side.distance(kernels.LATEST, kernels.ANCHOR) for side in (x, y)]
                if min(moved) > TINY:
                    self._balance = float(np.sqrt(self._balance * moved[0] / moved[1]))
                self._anchor()

    def _anchor(self) -> None:
        kernels, self._since, self._last = self._kernels, 0, np.inf
        for side in (self._x, self._y):
            side.tables[[kernels.NOW, kernels.ANCHOR]] = side.tables[kernels.LATEST]

    def _stride(self, steps: int) -> float:
        """Returns the size of the last step."""
        kernels, balance = self._kernels, self._balance
        sides = self._x.arrays(balance), self._y.arrays(1 / balance)
        for _ in range(steps):
            self._clock.check()
            self._since += 1
            kernels.step(self._since / (self._since + 1), _RATIO, self._data, self._groups, *sides)
        x, y = (side.distance(kernels.REFLECTED, kernels.LATEST) for side in (self._x, self._y))
        return float(np.sqrt(x**2 / balance + y**2 * balance))
