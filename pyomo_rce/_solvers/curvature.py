"""The nonlinear terms of a program, with their exact sparse derivatives."""

from abc import ABC, abstractmethod

import numpy as np

# The row of a term that belongs to the objective.
OBJECTIVE = -1


class Curvature(ABC):
    """Terms that are added to linear rows. Entries that share a place are summed.

    Term `k` goes to row `rows[k]`. `gradient_at` has the rows and columns of the first
    derivatives, and `hessian_at` the pairs of columns of the second, each pair in one order only.
    """

    rows: np.ndarray
    gradient_at: tuple[np.ndarray, np.ndarray]
    hessian_at: tuple[np.ndarray, np.ndarray]

    @abstractmethod
    def values(self, point: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def gradient(self, point: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def hessian(self, point: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The second derivatives of the sum of the terms, each times its row's weight."""


class Products(Curvature):
    """The terms `factor·v[left]·v[right]`."""

    def __init__(
        self, rows: np.ndarray, left: np.ndarray, right: np.ndarray, factors: np.ndarray
    ) -> None:
        self.rows, self._left, self._right, self._factors = rows, left, right, factors
        self.gradient_at = (np.r_[rows, rows], np.r_[left, right])
        self.hessian_at = (left, right)

    def values(self, point: np.ndarray) -> np.ndarray:
        return self._factors * point[self._left] * point[self._right]

    def gradient(self, point: np.ndarray) -> np.ndarray:
        return np.r_[self._factors * point[self._right], self._factors * point[self._left]]

    def hessian(self, point: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return weights[self.rows] * self._factors * (1 + (self._left == self._right))


class Ratios(Curvature):
    """The terms `v[top]² / v[bottom]`, which are smooth and convex where the bottom is positive."""

    def __init__(self, rows: np.ndarray, top: np.ndarray, bottom: np.ndarray) -> None:
        self.rows, self._top, self._bottom = rows, top, bottom
        self.gradient_at = (np.r_[rows, rows], np.r_[top, bottom])
        self.hessian_at = (np.r_[top, top, bottom], np.r_[top, bottom, bottom])

    def values(self, point: np.ndarray) -> np.ndarray:
        return point[self._top] ** 2 / point[self._bottom]

    def gradient(self, point: np.ndarray) -> np.ndarray:
        ratio = point[self._top] / point[self._bottom]
        return np.r_[2 * ratio, -(ratio**2)]

    def hessian(self, point: np.ndarray, weights: np.ndarray) -> np.ndarray:
        ratio = point[self._top] / point[self._bottom]
        scale = 2 * weights[self.rows] / point[self._bottom]
        return np.r_[scale, -scale * ratio, scale * ratio**2]
