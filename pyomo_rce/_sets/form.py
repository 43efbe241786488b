"""The one form in which every set describes itself."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from pyomo_rce._errors import SetError


@dataclass(frozen=True)
class SetForm:
    """The `ξ` for which some auxiliary `w` puts `u = (ξ, w)` within all of the following.

    `lower ≤ u ≤ upper`; `M (1, u) ≥ 0` for `M` = `inequalities`; `M (1, u) = 0` for `M` =
    `equalities`; and `‖t‖₂ ≤ h` where `(h, t) = M (1, u)`, for each `M` in `cones`. So the first
    column of each matrix holds its constants, and `ξ` is the first `dimension` entries of `u`.

    The rest are optional. `inside` is a `u` near the set's mean. `spread` is the size of the
    range of each `u` that has no bounds. `corners` lists `ξ` whose convex hull is the set.

    Examples:
        >>> import pyomo_rce as rce
        >>> import numpy as np
        >>> square = rce.SetForm.box(np.zeros(2), np.ones(2))
        >>> triangle = square.limited(np.ones((1, 2)), np.ones(1))
        >>> triangle.inequalities.toarray().tolist()
        [[1.0, -1.0, -1.0]]
    """

    dimension: int
    lower: np.ndarray
    upper: np.ndarray
    inequalities: sparse.csr_array
    equalities: sparse.csr_array
    cones: list[sparse.csr_array] = field(default_factory=list)
    inside: np.ndarray | None = None
    spread: np.ndarray | None = None
    corners: np.ndarray | None = None

    @classmethod
    def box(cls, lower: np.ndarray, upper: np.ndarray, dimension: int | None = None) -> "SetForm":
        """`lower ≤ u ≤ upper`. Entries past `dimension`, if it is given, are auxiliary."""
        nothing = sparse.csr_array((0, 1 + len(lower)))
        dimension = len(lower) if dimension is None else dimension
        return cls(dimension, np.asarray(lower, float), np.asarray(upper, float), nothing, nothing)

    @classmethod
    def unlimited(cls, size: int, dimension: int | None = None) -> "SetForm":
        """Any `u` of this size."""
        return cls.box(np.full(size, -np.inf), np.full(size, np.inf), dimension)

    @property
    def size(self) -> int:
        return len(self.lower)

    @cached_property
    def rows(self) -> sparse.csr_array:
        """The inequalities, then the equalities, then each cone."""
        return sparse.vstack([self.inequalities, self.equalities, *self.cones], format="csr")

    @property
    def has_bad_numbers(self) -> bool:
        """Only a bound may be infinite, and nothing may be NaN."""
        data = np.hstack([each.data for each in (self.inequalities, self.equalities, *self.cones)])
        return bool(np.isnan(np.r_[self.lower, self.upper]).any() or not np.isfinite(data).all())

    def limited(self, matrix: sparse.sparray | np.ndarray, most: np.ndarray) -> "SetForm":
        """This set with `matrix u ≤ most`."""
        rows = sparse.vstack([self.inequalities, self._below(matrix, most)], format="csr")
        return replace(self, inequalities=rows)

    def tied(self, matrix: sparse.sparray | np.ndarray, level: np.ndarray) -> "SetForm":
        """This set with `matrix u = level`."""
        rows = sparse.vstack([self.equalities, self._below(matrix, level)], format="csr")
        return replace(self, equalities=rows)

    def _below(self, matrix: sparse.sparray | np.ndarray, levels: np.ndarray) -> sparse.csr_array:
        rows = sparse.csr_array(matrix, dtype=float)
        if rows.shape != (np.size(levels), self.size):
            raise SetError(
                f"A set's matrix has the shape {rows.shape}. Give it a row for each of its "
                f"{np.size(levels)} limits, and a column for each of the {self.size} coordinates."
            )
        return homogeneous(levels, -rows)


def homogeneous(constants: np.ndarray, matrix: sparse.sparray | np.ndarray) -> sparse.csr_array:
    """The matrix that maps `(1, u)` to `constants + matrix u`."""
    first = sparse.csr_array(np.asarray(constants, float).reshape(-1, 1))
    return sparse.hstack([first, sparse.csr_array(matrix, dtype=float)], format="csr")


def product(forms: Sequence[SetForm]) -> SetForm:
    """Independent sets, side by side."""
    if len(forms) == 1:
        return forms[0]
    starts = np.cumsum([0, *(form.dimension for form in forms)])
    places = [np.arange(starts[index], starts[index + 1]) for index in range(len(forms))]
    return _joined(forms, places, int(starts[-1]))


def intersection(forms: Sequence[SetForm]) -> SetForm:
    dimension = forms[0].dimension
    return _joined(forms, [np.arange(dimension)] * len(forms), dimension)


def _joined(forms: Sequence[SetForm], places: list[np.ndarray], dimension: int) -> SetForm:
    """Impose each set on its places among the parameters. Each keeps its own auxiliaries."""
    size = dimension + sum(form.size - form.dimension for form in forms)
    joined = SetForm.unlimited(size, dimension)
    inside, spread = np.full(size, np.nan), np.zeros(size)
    inequalities, equalities, cones = [joined.inequalities], [joined.equalities], []
    start = dimension
    for form, place in zip(forms, places, strict=True):
        at = np.r_[place, start + np.arange(form.size - form.dimension)].astype(int)
        start += form.size - form.dimension
        joined.lower[at] = np.maximum(joined.lower[at], form.lower)
        joined.upper[at] = np.minimum(joined.upper[at], form.upper)
        move = sparse.eye_array(1 + size, format="csr")[np.r_[0, 1 + at]]
        inequalities.append(form.inequalities @ move)
        equalities.append(form.equalities @ move)
        cones += [cone @ move for cone in form.cones]
        if form.inside is not None:
            inside[at] = form.inside
        if form.spread is not None:
            spread[at] = np.maximum(spread[at], form.spread)
    return replace(
        joined,
        inequalities=sparse.vstack(inequalities, format="csr"),
        equalities=sparse.vstack(equalities, format="csr"),
        cones=cones,
        inside=inside,
        spread=spread,
    )
