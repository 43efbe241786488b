import math

import pyomo.environ as pyo
import pytest
from pyomo.contrib import pyros
from pyomo.contrib.pyros.uncertainty_sets import Geometry

import pyomo_rce as rce
from tests.versions import needs_new_pyomo

KEYS = [("a", "b"), ("a", "c"), ("b", "c")]
# Each set, and the most that d₁ + 2 d₂ + 3 d₃ reaches in it. The nominal values are all 10.
SETS = {
    "box": (lambda d: rce.Box(0.1), 66),
    "fixed parameter": (lambda d: rce.Box({KEYS[0]: 0.1}), 61),
    "coupled": (lambda d: rce.CoupledBox(0.1, pairs=[KEYS[1:]]), 62),
    "budget": (lambda d: rce.Budget(0.1, gamma=1.5), 64),
    "one-sided": (lambda d: rce.Budget(0.1, gamma=1, one_sided=True), 63),
    "scenarios": (lambda d: rce.Scenarios([(8, 10, 12), (12, 10, 8)]), 64),
    "hose": (lambda d: rce.Hose(egress={"a": 25, "b": 15}, ingress=22), 15 + 2 * 7 + 3 * 15 + 3),
    "flat": (lambda d: rce.Polyhedron([sum(d) == 30, *(entry >= 9 for entry in d)]), 63),
    "mixed": (lambda d: rce.Budget(0.5, gamma=1) & pyros.BoxSet([(8, 12)] * 3), 71),
    "ellipsoid": (lambda d: rce.Ellipsoid(0.1, radius=2), 60 + 2 * math.sqrt(14)),
    "clipped ellipsoid": (lambda d: rce.Ellipsoid(0.1, 1.5) & rce.Box(0.1), 65.5),
}


def covering_model(nominal=10.0):
    m = pyo.ConcreteModel()
    m.d = pyo.Param(KEYS, initialize=nominal, mutable=True)
    m.x = pyo.Var(bounds=(0, 1000))
    m.cover = pyo.Constraint(
        expr=m.x >= sum(k * m.d[key] for k, key in enumerate(KEYS, 1)) * 10 / nominal
    )
    m.cost = pyo.Objective(expr=m.x)
    return m


def pyros_optimum(m, within):
    is_curved = Geometry(within.geometry) != Geometry.LINEAR
    if is_curved:
        pytest.importorskip("cyipopt")
    solver = pyo.SolverFactory("rce.ipopt" if is_curved else "highs")
    results = pyo.SolverFactory("pyros").solve(
        m, [m.x], [], [m.d], within, solver, solver,
        objective_focus="worst_case", solve_master_globally=True,
    )  # fmt: skip
    assert results.pyros_termination_condition.name == "robust_optimal"
    return results.final_objective_value


@pytest.mark.parametrize("name", SETS)
def test_pyros_finds_the_worst_case_of_each_set(name):
    m = covering_model()
    build, worst = SETS[name]
    within = rce.to_pyros(build(list(m.d.values())), m.d)
    assert pyros_optimum(m, within) == pytest.approx(worst, rel=1e-6)
    assert within.point_in_set([10, 10, 10])
    assert not within.point_in_set([10, 10, 30])
    back = rce.solve(m, "rc", uncertain_params=m.d, uncertainty_set=within)
    assert back.objective == pytest.approx(worst, rel=1e-6)


@needs_new_pyomo
def test_auxiliaries_satisfy_the_sets_own_constraints():
    within = rce.to_pyros(rce.Budget(0.1, gamma=1.5), covering_model().d)
    assert within.parameter_bounds == [pytest.approx((9, 11))] * 3
    assert pyros.UncertaintySet.point_in_set(within, [11, 9.5, 10])
    assert not pyros.UncertaintySet.point_in_set(within, [11, 9, 10])


@needs_new_pyomo
def test_it_can_be_part_of_a_pyros_intersection():
    m = covering_model()
    ours = rce.to_pyros(rce.Budget(0.5, gamma=1), m.d)
    within = pyros.IntersectionSet(ours=ours, box=pyros.BoxSet([(8, 12)] * 3))
    assert pyros_optimum(m, within) == pytest.approx(71)


def test_a_narrow_range_is_not_taken_for_certain():
    m = covering_model(nominal=1e-4)
    assert pyros_optimum(m, rce.to_pyros(rce.Box(0.1), m.d)) == pytest.approx(66)


def test_a_pyros_set_comes_back_as_it_is():
    box = pyros.BoxSet([(8, 12)] * 3)
    assert rce.to_pyros(box, covering_model().d) is box


def test_refusals():
    m = covering_model()
    with pytest.raises(rce.SetError, match="unbounded"):
        rce.to_pyros(rce.Polyhedron([entry >= 0 for entry in m.d.values()]), m.d)
    with pytest.raises(rce.SetError, match="empty"):
        rce.to_pyros(rce.Box(bounds={KEYS[0]: (2, 1)}), m.d)
    with pytest.raises(rce.SetError, match="no parameter"):
        rce.to_pyros(rce.Box(0.1), [1.0, 2.0])
