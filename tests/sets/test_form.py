"""One suite for every set. A new set needs one entry in `CASES`.

Each set is described a second time by its support function, `max c·ξ`, worked out from the set's
definition with NumPy and SciPy alone.
"""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib import pyros
from scipy import optimize, sparse

import pyomo_rce as rce
from pyomo_rce._sets.membership import contains
from pyomo_rce._sets.search import lowest
from tests.routes import assert_refused, by_solve, by_transformation
from tests.versions import IS_OLD_PYOMO, need

KEYS = [("a", "b"), ("a", "c"), ("b", "c")]
CENTRE = np.array([10.0, 20.0, 30.0])
SWING = 0.2 * CENTRE
LOW, HIGH = CENTRE - SWING, CENTRE + SWING
BOX = list(zip(LOW, HIGH, strict=True))
POINTS = np.array([[10, 20, 30], [12, 19, 27], [7, 24, 31], [9, 17, 35], [11, 23, 33.0]])
SHAPE = np.array([[4, 1, -1], [1, 9, 2], [-1, 2, 16.0]])
LOADINGS = np.array([[1, -2], [-1, 0.5], [3, 1.0]])
SIGNS = np.array(list(itertools.product([1, -1], repeat=3)))
DIRECTIONS = np.r_[np.eye(3), -np.eye(3), np.random.default_rng(0).normal(size=(10, 3))]


def polytope(rows=None, most=None, bounds=BOX, lift=None, origin=None):
    """`origin + lift·w` for `rows·w ≤ most` within the bounds."""
    lift, origin = np.eye(3) if lift is None else lift, np.zeros(3) if origin is None else origin
    return lambda c: c @ origin - optimize.linprog(-c @ lift, rows, most, bounds=bounds).fun


def hull(points):
    return lambda c: (points @ c).max()


def ellipsoid(shape):
    return lambda c: c @ CENTRE + np.sqrt(c @ shape @ c)


def budget(rise, fall, gamma):
    def support(c):
        gains = np.sort(np.maximum(c * rise, -c * fall))[::-1]
        return c @ CENTRE + gains @ np.clip(gamma - np.arange(3), 0, 1)

    return support


def ball_in_box(radius):
    """The best `z` is a multiple of the direction, cut off at the box."""

    def support(c):
        def point(step):
            return np.clip(step * c * SWING, -1, 1)

        step = 1e9
        if np.linalg.norm(point(step)) > radius:
            step = optimize.brentq(lambda s: np.linalg.norm(point(s)) - radius, 0, 1e9, maxiter=500)
        return c @ (CENTRE + SWING * point(step))

    return support


class Diamond(pyros.UncertaintySet):
    """A user's set with auxiliary variables: `Σ |ξ − centre| ≤ 3`, each at most 2."""

    dim, geometry, parameter_bounds = 3, pyros.uncertainty_sets.Geometry.LINEAR, ()

    def set_as_constraint(self, uncertain_params=None, block=None):
        block.size = pyo.Var(range(3), bounds=(0, 2))
        block.rows = pyo.ConstraintList()
        for value, centre, size in zip(uncertain_params, CENTRE, block.size.values(), strict=True):
            block.rows.add(value - centre <= size)
            block.rows.add(centre - value <= size)
        block.rows.add(self.total(list(block.size.values())) <= 3)
        rows, sizes = list(block.rows.values()), list(block.size.values())
        return pyros.uncertainty_sets.UncertaintyQuantification(
            block=block,
            uncertainty_cons=rows,
            uncertain_param_vars=uncertain_params,
            auxiliary_vars=sizes,
        )

    def total(self, sizes):
        return sum(sizes)


class Round(Diamond):
    def total(self, sizes):
        return sum(size**4 for size in sizes)


def relations(p):
    a, b, c = p.values()
    return [a >= 8, b >= 15, pyo.inequality(25, c, 40), 2 * a + b + c <= 80]


SLANTED = polytope([[2, 1, 1]], [80], [(8, None), (15, None), (25, 40)])
PAIRED = polytope([[1, 1, 0], [0, 1, 1]], [30, 50])
CASES = {
    "Box": (rce.Box(deviation=0.2), polytope()),
    "Box with bounds": (
        rce.Box(deviation={KEYS[0]: 0.2}, bounds={KEYS[2]: (-5, 31)}),
        polytope(bounds=[BOX[0], (20, 20), (-5, 31)]),
    ),
    "CoupledBox": (rce.CoupledBox(deviation=0.2, pairs=[KEYS[:2], KEYS[1:]]), PAIRED),
    "Budget": (rce.Budget(deviation=0.2, gamma=1.5), budget(SWING, SWING, 1.5)),
    "Budget below 1": (rce.Budget(deviation=0.2, gamma=0.4), budget(SWING, SWING, 0.4)),
    "Budget one-sided": (rce.Budget(0.2, 1.5, one_sided=True), budget(SWING, 0, 1.5)),
    "Ellipsoid": (rce.Ellipsoid(deviation=0.2, radius=1.5), ellipsoid(np.diag(1.5 * SWING) ** 2)),
    "Polyhedron": (lambda p: rce.Polyhedron(relations(p)), SLANTED),
    "Scenarios": (rce.Scenarios(POINTS), hull(POINTS)),
    "Scenarios on a line": (rce.Scenarios(POINTS[1:3]), hull(POINTS[1:3])),
    "Hose": (
        rce.Hose(egress={"a": 35, "b": 40}, ingress={"c": 55}),
        polytope([[1, 1, 0], [0, 0, 1], [0, 1, 1]], [35, 40, 55], (0, None)),
    ),
    "Ellipsoid & Box": (rce.Ellipsoid(0.2, 1.3) & rce.Box(0.2), ball_in_box(1.3)),
    "Budget & CoupledBox": (
        rce.Budget(0.2, 1.5) & rce.CoupledBox(0.2, pairs=[KEYS[:2]]),
        polytope(
            np.r_[SIGNS, [[2, 4, 0]]], [1.5] * 8 + [0], (-1, 1), np.diag(SWING), origin=CENTRE
        ),
    ),
    "Scenarios & Box": (
        rce.Scenarios(POINTS) & rce.Box(bounds=[(9, 11), (0, 99), (0, 99)]),
        polytope(
            [[1] * 5, [-1] * 5, POINTS[:, 0], -POINTS[:, 0]], [1, -1, 11, -9], (0, 1), POINTS.T
        ),
    ),
    "BoxSet & ours": (pyros.BoxSet(BOX) & rce.CoupledBox(0.9, pairs=[KEYS[:2], KEYS[1:]]), PAIRED),
    "BoxSet": (pyros.BoxSet(BOX), polytope()),
    "CardinalitySet": (
        pyros.CardinalitySet(origin=CENTRE, gamma=1.5, positive_deviation=SWING),
        budget(SWING, 0, 1.5),
    ),
    "PolyhedralSet": (
        pyros.PolyhedralSet(np.r_[-np.eye(3), [[0, 0, 1], [2, 1, 1]]], [-8, -15, -25, 40, 80]),
        SLANTED,
    ),
    "BudgetSet": (
        pyros.BudgetSet([[1, 1, 0], [0, 1, 1]], [4, 7], origin=CENTRE),
        polytope([[1, 1, 0], [0, 1, 1]], [4, 7], (0, None), origin=CENTRE),
    ),
    "FactorModelSet": (
        pyros.FactorModelSet(CENTRE, 2, LOADINGS, 0.4),
        polytope([[1, 1], [-1, -1]], [0.8, 0.8], (-1, 1), LOADINGS, CENTRE),
    ),
    "AxisAlignedEllipsoidalSet": (
        pyros.AxisAlignedEllipsoidalSet(CENTRE, [2, 0, 5]),
        ellipsoid(np.diag([4, 0, 25])),
    ),
    "EllipsoidalSet": (pyros.EllipsoidalSet(CENTRE, SHAPE, 2), ellipsoid(2 * SHAPE)),
    "DiscreteScenarioSet": (pyros.DiscreteScenarioSet(POINTS), hull(POINTS)),
    "IntersectionSet": (
        pyros.IntersectionSet(
            box=pyros.BoxSet(BOX), ball=pyros.AxisAlignedEllipsoidalSet(CENTRE, 1.3 * SWING)
        ),
        ball_in_box(1.3),
    ),
    "IntersectionSet of points": (
        pyros.IntersectionSet(box=pyros.BoxSet(BOX), points=pyros.DiscreteScenarioSet(POINTS)),
        hull(POINTS[[0, 1, 3, 4]]),
    ),
    "a user's subclass": (Diamond(), budget(2, 2, 1.5)),
}
if not IS_OLD_PYOMO:
    CASES |= {
        "CardinalitySet both ways": (
            pyros.CardinalitySet(CENTRE, 1.7, [2, 0, 6], [5, 1, 0]),
            budget(np.array([2, 0, 6]), np.array([5, 1, 0]), 1.7),
        ),
        "CartesianProductSet": (
            pyros.CartesianProductSet(
                [pyros.BoxSet(BOX[:1]), pyros.AxisAlignedEllipsoidalSet(CENTRE[1:], [3, 4])]
            ),
            lambda c: c @ CENTRE + 2 * abs(c[0]) + np.hypot(3 * c[1], 4 * c[2]),
        ),
        "CartesianProductSet with points": (
            pyros.CartesianProductSet(
                [pyros.BoxSet(BOX[:1]), pyros.DiscreteScenarioSet(POINTS[:, 1:])]
            ),
            lambda c: 10 * c[0] + 2 * abs(c[0]) + hull(POINTS[:, 1:])(c[1:]),
        ),
    }
A, B, C = DIRECTIONS[-3:]


def model_over(within):
    """`y` covers `A·ξ` and `x` covers `B·ξ`; the cost is `x + y + C·ξ·w`, with `w ≥ 1`."""
    m = pyo.ConcreteModel()
    m.p = pyo.Param(KEYS, initialize=dict(zip(KEYS, CENTRE, strict=True)), mutable=True)
    m.x, m.y, m.w = pyo.Var(), pyo.Var(bounds=(-500, None)), pyo.Var(bounds=(1, 1))

    def along(direction):
        return sum(float(c) * p for c, p in zip(direction, m.p.values(), strict=True))

    m.later = rce.Adjustable(m.y)
    m.first = pyo.Constraint(expr=m.y >= along(A))
    m.second = pyo.Constraint(expr=m.x >= along(B) * m.w)
    m.cost = pyo.Objective(expr=m.x + m.y + along(C) * m.w)
    m.swing = rce.Uncertainty(m.p, within=within(m.p) if callable(within) else within)
    return m


@pytest.fixture(scope="module", params=CASES)
def case(request):
    within, support = CASES[request.param]
    model = model_over(within)
    policy = by_solve(model)
    return model, policy, support, np.array([support(c) for c in DIRECTIONS])


def extremes(region):
    least, points = lowest(region, sparse.csr_array(-DIRECTIONS) @ region.lift)
    return DIRECTIONS @ region.offset - least, points


def test_support_function(case):
    _, policy, _, reach = case
    assert extremes(policy._problem.region)[0] == pytest.approx(reach, rel=1e-6, abs=1e-6)


def test_membership(case):
    _, policy, _, reach = case
    region = policy._problem.region
    touched = sparse.csr_array(DIRECTIONS) @ region.lift
    points = region.completed(extremes(region)[1].toarray(), touched, region.inside)
    edge = region.to_parameters(points)
    assert (edge @ DIRECTIONS.T <= reach + 1e-5).all()
    assert contains(region, edge).all()
    assert contains(region, (edge + edge[::-1]) / 2).all()
    assert not contains(region, edge + 0.01 * DIRECTIONS).any()


def test_interior_point(case):
    _, policy, support, reach = case
    region = policy._problem.region
    point = region.to_parameters(region.inside)
    width = reach + np.array([support(-c) for c in DIRECTIONS])
    assert (reach - DIRECTIONS @ point >= 0.02 * width - 1e-7).all()
    assert contains(region, point[None, :]).all()


@pytest.mark.parametrize("method", ["rc", "aarc"])
def test_optimum(case, method):
    model, policy, support, _ = case
    best = support(B) + (support(A) + support(C) if method == "rc" else support(A + C))
    solved = policy if method == "aarc" else by_solve(model, method)
    assert solved.objective == pytest.approx(best, rel=1e-6)
    assert solved.evaluate(solved.worst_case).objective == pytest.approx(best, rel=1e-6)
    solver = need("scip_direct") if policy._problem.region.cones else "highs"
    assert by_transformation(model, method, solver=solver).objective == pytest.approx(best, 1e-5)


def test_save_and_load(case, tmp_path):
    _, policy, _, reach = case
    policy.save(tmp_path / "plan.json")
    loaded = rce.load_policy(tmp_path / "plan.json")
    assert extremes(loaded._problem.region)[0] == pytest.approx(reach, rel=1e-6, abs=1e-6)
    assert loaded.verify().ok
    assert loaded.evaluate(policy.worst_case).objective == pytest.approx(policy.objective)
    assert str(loaded) == str(policy)


def test_a_users_nonlinear_set_is_refused():
    assert_refused(model_over(Round()), "Round", "not linear", "PyROS")
