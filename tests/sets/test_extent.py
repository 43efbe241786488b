import pyomo.environ as pyo
import pytest

import pyomo_rce as rce
from tests.attempts.cases import assert_optimal
from tests.large_constants import triangle


@pytest.mark.parametrize("ends", [(0, 1e10), (-1e12, 1e12)])
@pytest.mark.parametrize(("method", "right"), [("rc", 40), ("aarc", 20), ("arc", 20)])
def test_a_loose_box_does_not_shrink_the_set(ends, method, right):
    assert_optimal(rce.solve(triangle(ends), method), right)


@pytest.mark.parametrize("top", [1e3, 1e8])
def test_a_thin_set_in_a_wide_box(top):
    """The two demands differ by at most 10, however large they are."""
    m = pyo.ConcreteModel()
    m.d = pyo.Param([1, 2], initialize=3, mutable=True)
    m.x = pyo.Var()
    m.cover = pyo.Constraint(expr=m.x >= m.d[1] - m.d[2])
    m.cost = pyo.Objective(expr=m.x)
    band = rce.Polyhedron([m.d[1] - m.d[2] <= 10, m.d[2] - m.d[1] <= 10])
    m.swing = rce.Uncertainty(m.d, within=rce.Box(bounds=(0, top)) & band)
    assert_optimal(rce.solve(m), 10)
    assert rce.solve(m, "nominal").policy.verify().max_violation == pytest.approx(10)
    assert not rce.solve(m, "nominal").policy.verify().ok


@pytest.mark.parametrize("radius", [1e4, 1e7, 1e12])
def test_a_loose_ellipsoid_around_a_polyhedron(radius):
    m = triangle((0, 1e6))
    within = m.swing._declared.detail & rce.Ellipsoid(deviation=1, radius=radius)
    m.del_component(m.swing)
    assert_optimal(rce.solve(m, "arc", uncertain_params=m.d, uncertainty_set=within), 20)
