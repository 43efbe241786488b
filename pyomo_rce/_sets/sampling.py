"""Samples that are uniform in the parameters, over any bounded region.

Each component is sampled by itself, by the first method that suits it: directly, by rejection, by
Gibbs sampling, or by a billiard walk. The walks run many chains side by side.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.spatial import ConvexHull

from pyomo_rce._errors import SetError, listing
from pyomo_rce._sets.billiard import Billiard
from pyomo_rce._sets.body import Body, body_of
from pyomo_rce._sets.gibbs import Gibbs
from pyomo_rce._sets.region import CONE, Region
from pyomo_rce._sets.search import lowest
from pyomo_rce._tolerances import PRODUCTS, ZERO

_MOST_HULL_DIMENSIONS = 7
_LEAST_ACCEPTANCE = 0.02
_TRIALS = 2000
# Fewer chains could not tell a correlation from noise.
_FEWEST_CHAINS, _MOST_CHAINS = 400, 2000
_CORRELATION = 0.3
_LONGEST_LAG = 64


class Walk(Protocol):
    def advance(self, steps: int) -> np.ndarray:
        """Move every chain, and return a row for each."""


def sample(
    region: Region, count: int, random: np.random.Generator, names: Sequence[str]
) -> np.ndarray:
    """`count` rows of parameter values. `names` are the parameters', for messages.

    A flat set is sampled uniformly within its affine hull, and one with auxiliary variables
    uniformly over its projection.
    """
    _check_bounded(region, names)
    if (
        region.corners is not None
        and (mixed := _in_hull(region.corners, count, random)) is not None
    ):
        return region.to_parameters(mixed)
    points = np.zeros((count, region.size))
    alone = np.flatnonzero(region.is_interval[: region.visible])
    points[:, alone] = random.random((count, len(alone)))
    labels = region.component[: region.visible]
    for component in np.unique(np.delete(labels, alone)):
        at = np.flatnonzero(labels == component)
        found = _sample_body(body_of(region, component), count, random)
        if found is None:
            raise SetError(
                f"The set of {listing(names[index] for index in region.kept[at])} is too thin to "
                "sample uniformly. State its near-equalities as equalities, or give your own "
                "scenarios."
            )
        points[:, at] = found
    return region.to_parameters(points)


def _check_bounded(region: Region, names: Sequence[str]) -> None:
    bounded = region.floored & region.capped
    bounded[region.limits[region.kind == CONE].indices] = True
    loose = np.flatnonzero(~bounded[: region.visible])
    if not len(loose):
        return
    axes = sparse.eye_array(region.size, format="csr")[loose]
    endless = loose[np.isinf(lowest(region, axes)[0] + lowest(region, -axes)[0])]
    if len(endless):
        raise SetError(
            f"The set does not bound {listing(names[at] for at in region.kept[endless])}, so it "
            "has no uniform distribution. Bound it, or give your own scenarios."
        )


def _in_hull(corners: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray | None:
    """Exact samples of a hull that is cheap to cut into simplices, each chosen by its volume."""
    centre = corners.mean(axis=0)
    whitened, sizes, _ = np.linalg.svd(corners - centre, full_matrices=False)
    rank = int(np.count_nonzero(sizes > ZERO))
    if len(corners) == rank + 1:
        return random.dirichlet(np.ones(rank + 1), count) @ corners
    if not 2 <= rank <= _MOST_HULL_DIMENSIONS:
        return None
    # Joggling keeps the facets simplices that do not overlap, even where many points share one.
    facets = ConvexHull(whitened[:, :rank], qhull_options="QJ").simplices
    volumes = np.abs(np.linalg.det(whitened[facets, :rank]))
    chosen = facets[random.choice(len(facets), count, p=volumes / volumes.sum())]
    weights = random.dirichlet(np.ones(rank + 1), count)[:, :rank]
    rays = sparse.csr_array(
        (weights.ravel(), chosen.ravel(), rank * np.arange(count + 1)), (count, len(corners))
    )
    return centre + rays @ (corners - centre)


def _sample_body(body: Body, count: int, random: np.random.Generator) -> np.ndarray | None:
    found = _by_rejection(body, count, random)
    chains = max(min(count, _MOST_CHAINS), _FEWEST_CHAINS)
    if found is None and (gibbs := Gibbs.start(body, chains, random)):
        found = _by_walk(gibbs, count, lag=4)
    if found is None:
        chains = max(_FEWEST_CHAINS, 4 * body.dimension)
        found = _by_walk(Billiard(body, chains, random), count, lag=1)
    return found


def _by_rejection(body: Body, count: int, random: np.random.Generator) -> np.ndarray | None:
    """Exact samples, where the set fills enough of its ellipsoid or of its box."""
    if len(body.links.constant):
        return None
    size = body.dimension
    ball = next((ball for ball in body.balls if ball.slopes.shape == (size, size)), None)

    def in_box() -> np.ndarray:
        return random.random((_TRIALS, size))

    def in_ball() -> np.ndarray:
        assert ball
        # Dropping two coordinates of a uniform point of a sphere leaves one of a ball.
        normal = random.standard_normal((_TRIALS, size + 2))
        unit = normal[:, :size] / np.linalg.norm(normal, axis=1, keepdims=True)
        return np.linalg.solve(ball.slopes, (unit - ball.constant).T).T

    for propose in [in_ball] * (ball is not None) + [in_box] * body.is_boxed:
        if body.admits(propose()).mean() >= _LEAST_ACCEPTANCE:
            batches, total = [], 0
            while total < count:
                points = propose()
                batches.append(points[body.admits(points)])
                total += len(batches[-1])
            return np.vstack(batches)[:count]
    return None


def _by_walk(walk: Walk, count: int, lag: int) -> np.ndarray | None:
    """Double the lag until the chains forget their place within it; then sample every 4 lags."""
    before = walk.advance(lag)
    while not _correlation(before, after := walk.advance(lag)) <= _CORRELATION:
        before, lag = after, 2 * lag
        if lag > _LONGEST_LAG:
            return None
    rounds = -(-count // len(before))
    return np.vstack([walk.advance(4 * lag) for _ in range(rounds)])[:count]


def _correlation(before: np.ndarray, after: np.ndarray) -> float:
    """The largest over the coordinates that move, and over their distances from the mean."""

    def centred(points: np.ndarray) -> np.ndarray:
        offsets = points - points.mean(axis=0)
        return np.hstack([offsets, np.abs(offsets) - np.abs(offsets).mean(axis=0)])

    before, after = centred(before), centred(after)
    spread = before.std(axis=0) * after.std(axis=0)
    moving = ~(spread < PRODUCTS**2)
    return float(((before * after).mean(axis=0)[moving] / spread[moving]).max(initial=0))
