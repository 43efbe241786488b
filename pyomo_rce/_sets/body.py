"""One component of a region in dense arrays, as the samplers take it."""

from dataclasses import dataclass

import numpy as np

from pyomo_rce._errors import SetError
from pyomo_rce._sets.region import CONE, EQUALITY, Region
from pyomo_rce._tolerances import PRODUCTS


@dataclass(frozen=True)
class Affine:
    """The functions `constant + slopes·x`."""

    constant: np.ndarray
    slopes: np.ndarray

    def at(self, points: np.ndarray) -> np.ndarray:
        return self.constant + points @ self.slopes.T

    def within(self, origin: np.ndarray, axes: np.ndarray) -> "Affine":
        """The same functions of `y`, where `x = origin + axes·y`."""
        return Affine(self.at(origin), self.slopes @ axes)


@dataclass(frozen=True)
class Body:
    """The `x` with `walls(x) ≥ 0`, `‖ball(x)‖ ≤ 1` for each ball, and `links(x) + hidden·w ≥ 0`.

    The last holds for some `w ≥ 0`, and with equality where `tied`. If `is_boxed`, `0 ≤ x ≤ 1`.
    """

    walls: Affine
    balls: list[Affine]
    links: Affine
    hidden: np.ndarray
    tied: np.ndarray
    inside: np.ndarray
    is_boxed: bool

    @property
    def dimension(self) -> int:
        return len(self.inside)

    def admits(self, points: np.ndarray) -> np.ndarray:
        """Whether the walls and the balls hold at each point."""
        within = self.walls.at(points).min(axis=1, initial=0) >= 0
        for ball in self.balls:
            within &= np.linalg.norm(ball.at(points), axis=1) <= 1
        return within


def body_of(region: Region, component: int) -> Body:
    at = np.flatnonzero(region.component == component)
    rows = np.flatnonzero((region.limit_component == component) & ~_implied_caps(region))
    size = int(np.count_nonzero(at < region.visible))
    matrix, levels, kind = region.limits[rows][:, at].toarray(), region.levels[rows], region.kind
    kind, floored = kind[rows], region.floored[at]
    slopes, hidden = matrix[:, :size], matrix[:, size:]
    is_link = (kind == EQUALITY) | hidden.any(axis=1)
    is_wall = ~is_link & (kind != CONE)
    balls = []
    for cone in region.cones:
        if region.limit_component[cone[0]] == component:
            head, *tail = np.searchsorted(rows, cone)
            if matrix[head].any() or is_link[tail].any():
                raise SetError("A cone that is no ellipsoid cannot be sampled. Give scenarios.")
            balls.append(Affine(levels[tail] / levels[head], slopes[tail] / levels[head]))
    floors = np.eye(size)[floored[:size]]
    return Body(
        walls=Affine(
            np.r_[levels[is_wall], np.zeros(len(floors))], np.vstack([slopes[is_wall], floors])
        ),
        balls=balls,
        links=Affine(levels[is_link], slopes[is_link]),
        hidden=np.hstack([hidden, -hidden[:, ~floored[size:]]])[is_link],
        tied=kind[is_link] == EQUALITY,
        inside=region.inside[at[:size]],
        is_boxed=bool((floored & region.capped[at])[:size].all()),
    )


def _implied_caps(region: Region) -> np.ndarray:
    """The limits `w ≤ 1` that a sum such as `Σ w = 1` implies. A hull has one for each point."""
    limits, most = region.limits, np.full(region.size, np.inf)
    for row in np.flatnonzero(region.kind == EQUALITY):
        span = slice(limits.indptr[row], limits.indptr[row + 1])
        at, slopes = limits.indices[span], limits.data[span]
        if region.floored[at].all() and abs(np.sign(slopes).sum()) == len(at):
            most[at] = np.minimum(most[at], -region.levels[row] / slopes)
    single = np.flatnonzero((np.diff(limits.indptr) == 1) & (region.kind < EQUALITY))
    at, slopes = limits.indices[limits.indptr[single]], limits.data[limits.indptr[single]]
    implied = np.zeros(len(region.levels), bool)
    never_tight = region.levels[single] + slopes * most[at] >= -PRODUCTS
    implied[single] = (at >= region.visible) & (slopes < 0) & never_tight
    return implied
