"""The sampler against exact moments, and against rejection sampling written out here."""

from itertools import combinations, pairwise, product

import numpy as np
import pytest
from scipy import stats
from scipy.spatial import ConvexHull

import pyomo_rce as rce
from pyomo_rce._sets.analysis import analyse
from pyomo_rce._sets.form import SetForm
from pyomo_rce._sets.parameters import Parameters
from pyomo_rce._sets.sampling import sample

COUNT = 2000


def draw(described, size, count=COUNT, seed=1):
    """Deviations from nominal values of 1."""
    parameters = Parameters([f"p[{at}]" for at in range(size)], range(size), np.ones(size))
    form = described if isinstance(described, SetForm) else parameters.form_of(described)
    region = analyse(form, parameters)
    return sample(region, count, np.random.default_rng(seed), parameters.names) - 1


def by_rejection(holds, size, tries):
    points = np.random.default_rng(2).uniform(-1, 1, (tries, size))
    kept = points[holds(points)]
    assert len(kept) > 800
    return kept


def assert_follows(values, distribution):
    assert stats.kstest(values, distribution).pvalue > 1e-4


def assert_alike(ours, theirs):
    size = ours.shape[1]
    directions = np.vstack([np.eye(size), np.random.default_rng(3).normal(size=(4, size))])
    for direction in directions:
        assert_follows(ours @ direction, theirs @ direction)
    centre = theirs.mean(axis=0)
    assert_follows(*(np.abs(points - centre).sum(axis=1) for points in (ours, theirs)))


def test_a_box_is_uniform_and_follows_its_seed():
    box = rce.Box(deviation={0: 0.5, 1: 0.0, 2: 0.1})
    points = draw(box, 3)
    assert_follows(points[:, 0], stats.uniform(-0.5, 1).cdf)
    assert_follows(points[:, 2], stats.uniform(-0.1, 0.2).cdf)
    assert not points[:, 1].any()
    assert np.array_equal(points, draw(box, 3))
    assert not np.array_equal(points, draw(box, 3, seed=2))


@pytest.mark.parametrize("size", [3, 12])
def test_a_chain_of_pairs_matches_rejection(size):
    points = draw(rce.CoupledBox(deviation=1, pairs=list(pairwise(range(size)))), size)
    theirs = by_rejection(lambda x: (x[:, 1:] + x[:, :-1] <= 0).all(axis=1), size, 400_000)
    assert_alike(points, theirs)


def test_all_pairs_of_forty_demands_match_the_exact_law():
    # Rejection would keep one point in 2^39. At most one demand rises, by t, and the others then
    # lie below −t: that has volume n·∫(1 − t)^(n−1) dt = 1, as has the part where none rises.
    size = 40
    points = draw(rce.CoupledBox(deviation=1, pairs=list(combinations(range(size), 2))), size)
    top = np.sort(points, axis=1)[:, -2:]
    assert top.sum(axis=1).max() <= 1e-12
    assert (top[:, 1] > 0).mean() == pytest.approx(0.5, abs=0.04)
    assert_follows(np.abs(top[:, 1]), stats.beta(1, size).cdf)


@pytest.mark.parametrize("size", [2, 300])
def test_a_two_sided_budget_is_uniform_over_its_projection(size):
    # Uniform in the lifted set, the norm would follow Beta(n, n + 1).
    points = draw(rce.Budget(deviation=1, gamma=1), size)
    assert_follows(np.abs(points).sum(axis=1), stats.beta(size, 1).cdf)
    assert_follows(np.abs(points[:, 0]), stats.beta(1, size).cdf)
    assert (points > 0).mean() == pytest.approx(0.5, abs=0.03)


def test_intersections_match_rejection():
    budget = rce.Budget(deviation=1, gamma=1.8)

    def in_budget(x):
        return np.abs(x).sum(axis=1) <= 1.8

    paired = budget & rce.CoupledBox(deviation=1, pairs=[(0, 1), (1, 2)])
    theirs = by_rejection(lambda x: in_budget(x) & (x[:, 1] + x[:, [0, 2]].max(1) <= 0), 4, 60_000)
    assert_alike(draw(paired, 4), theirs)
    rounded = budget & rce.Ellipsoid(deviation=1, radius=0.95)
    theirs = by_rejection(lambda x: in_budget(x) & ((x**2).sum(axis=1) <= 0.95**2), 4, 30_000)
    assert_alike(draw(rounded, 4, 1000), theirs)


def test_an_ellipsoid_has_the_exact_law_of_radius():
    points = draw(rce.Ellipsoid(deviation=0.5, radius=2), 30)
    assert_follows(np.linalg.norm(points, axis=1), stats.beta(30, 1).cdf)


def test_a_small_corner_of_an_ellipsoid_has_it_too():
    corner = rce.Ellipsoid(deviation=1) & rce.Box(bounds=dict.fromkeys(range(10), (1, 3)))
    points = draw(corner, 10, 1000)
    assert points.min() >= -1e-9
    assert_follows(np.linalg.norm(points, axis=1), stats.beta(10, 1).cdf)


def hull(corners, walked):
    """Within a box that cuts nothing off, a hull no longer lists its corners, and is walked."""
    described = rce.Scenarios(1 + corners)
    return described & rce.Box(deviation=10) if walked else described


@pytest.mark.parametrize("walked", [False, True])
def test_a_hull_ignores_how_its_points_crowd(walked):
    random = np.random.default_rng(4)
    corners = np.vstack([random.uniform(-1, 1, (12, 3)), random.uniform(0.7, 0.9, (30, 3))])
    facets = ConvexHull(corners).equations
    theirs = by_rejection(lambda x: (x @ facets[:, :3].T + facets[:, 3] <= 0).all(1), 3, 30_000)
    points = draw(hull(corners, walked), 3)
    assert (points @ facets[:, :3].T + facets[:, 3]).max() <= 1e-7
    assert_alike(points, theirs)


def test_the_hull_of_a_cross_in_twelve_dimensions_has_the_exact_law():
    points = draw(rce.Scenarios(1 + np.vstack([np.eye(12), -np.eye(12)])), 12, 600)
    assert_follows(np.abs(points).sum(axis=1), stats.beta(12, 1).cdf)
    assert_follows(np.abs(points[:, 5]), stats.beta(1, 12).cdf)


@pytest.mark.parametrize("walked", [False, True])
def test_a_flat_hull_is_uniform_within_its_plane(walked):
    sides = np.array([[1.0, 2.0, 0.0, 1.0], [0.0, 1.0, 3.0, -1.0]])
    points = draw(hull(np.array(list(product([0, 1], repeat=2))) @ sides, walked), 4, 1000)
    weights = np.linalg.lstsq(sides.T, points.T)[0]
    assert weights.T @ sides == pytest.approx(points, abs=1e-9)
    for weight in weights:
        assert_follows(weight, stats.uniform.cdf)


def test_the_hulls_of_a_lattice_and_of_a_simplex_have_their_exact_laws():
    points = draw(hull(np.array(list(product([0, 0.5, 1], repeat=4))), False), 4)
    assert_follows(points[:, 0], stats.uniform.cdf)
    assert_follows(points.max(axis=1), stats.beta(4, 1).cdf)
    assert_follows(draw(hull(np.eye(20), False), 20)[:, 0], stats.beta(1, 19).cdf)


def test_a_simplex_stated_by_two_inequalities_is_flat():
    total = np.vstack([np.ones(6), -np.ones(6)])
    points = draw(SetForm.box(np.ones(6), np.full(6, 2)).limited(total, np.array([7, -7])), 6, 1000)
    assert points.sum(axis=1) == pytest.approx(1)
    assert_follows(points[:, 0], stats.beta(1, 5).cdf)


def test_a_thin_slanted_set_is_covered_from_end_to_end():
    rows = np.array([[1.0, -1.0], [-1.0, 1.0]])
    points = draw(SetForm.box(np.ones(2), np.full(2, 2)).limited(rows, np.full(2, 1e-5)), 2, 1000)
    assert_follows(points[:, 0], stats.uniform.cdf)
    assert_follows(points[:, 0] - points[:, 1], stats.uniform(-1e-5, 2e-5).cdf)


def test_a_set_that_is_one_point_gives_that_point():
    form = SetForm.box(np.ones(2), np.full(2, 2)).limited(np.ones((1, 2)), np.array([2.0]))
    assert draw(form, 2, 5) == pytest.approx(np.zeros((5, 2)))


def test_an_unbounded_set_is_refused_by_name():
    with pytest.raises(rce.SetError, match=r"does not bound p\[1\]"):
        draw(SetForm.box(np.zeros(2), np.array([2, np.inf])), 2)
