"""What passes through a transformation, and the size and the form of what it writes."""

import math

import pyomo.environ as pyo
import pytest
from pyomo.util.check_units import assert_units_consistent

import pyomo_rce as rce
from tests.routes import assert_optimum, assert_refused, stock_solve, transformed
from tests.versions import need


def shops(size=10, count=3):
    """The stock must be 3.6 times the size."""
    m = pyo.ConcreteModel()
    m.demand = pyo.Param(range(count), initialize=size, mutable=True)
    m.stock, m.sold = pyo.Var(bounds=(0, 5 * size)), pyo.Var(bounds=(0, None))
    m.cover = pyo.Constraint(expr=m.sold >= sum(m.demand.values()))
    m.limit = pyo.Constraint(expr=m.sold <= m.stock)
    m.cost = pyo.Objective(expr=m.stock)
    m.swing = rce.Uncertainty(m.demand, within=rce.Box(deviation=0.2))
    m.later = rce.Adjustable(m.sold)
    return m


def by_scip(model, method="aarc", **keywords):
    robust = transformed(model, method, **keywords)
    assert stock_solve(robust, need("scip_direct")) == "optimal"
    return rce.policy(robust)


@pytest.mark.parametrize("method", ["rc", "aarc"])
@pytest.mark.parametrize("size", [10, 1e-4])
def test_certain_nonlinear_rows_and_costs(method, size, tmp_path):
    m = shops(size)
    m.side = pyo.Var(bounds=(0, 10))
    m.floor = pyo.Constraint(expr=m.stock / size <= m.side**2)
    m.cost.set_value(pyo.exp(m.side) + m.sold / size)
    policy = by_scip(m, method)
    assert policy.objective == pytest.approx(math.exp(math.sqrt(3.6)) + 3.6, rel=1e-5)
    policy.refine().save(tmp_path / "plan.json")
    loaded = rce.load_policy(tmp_path / "plan.json")
    assert loaded.verify().ok and loaded.evaluate()["side"] == pytest.approx(
        math.sqrt(3.6), rel=1e-5
    )
    with pytest.raises(rce.ModelError, match=r"floor has the nonlinear term.*rce\.rc"):
        rce.solve(m, method)


def test_a_nonlinear_term_beside_uncertain_data():
    m = shops()
    m.side = pyo.Var(bounds=(0, 10))
    m.floor = pyo.Constraint(expr=m.demand[0] * 2 + m.sold <= m.side**2)
    m.cost.set_value(m.side)
    assert by_scip(m).objective == pytest.approx(math.sqrt(60), rel=1e-5)


def test_a_quadratic_cost_stays_in_the_objective_where_highs_takes_it():
    m = shops()
    m.cost.set_value((m.stock - 30) ** 2 + m.sold)
    robust = transformed(m)
    assert stock_solve(robust) == "optimal"
    assert rce.policy(robust).objective == pytest.approx(36 + 36, rel=1e-5)


def test_a_solution_that_breaks_a_nonlinear_row_is_refused():
    m = shops()
    m.floor = pyo.Constraint(expr=m.stock**2 <= 100)
    robust = transformed(m)
    robust.floor.deactivate()
    stock_solve(robust)
    robust.floor.activate()
    with pytest.raises(rce.ModelError, match="misses floor"):
        rce.policy(robust)


def test_a_nonlinear_term_of_an_adjustable_variable_is_refused():
    m = shops()
    m.floor = pyo.Constraint(expr=m.sold**2 <= 1e4)
    assert_refused(m, "floor", "nonlinear")


@pytest.mark.parametrize("form", ["SOS2", "INC", "CC"])
def test_a_concave_tariff(form):
    """A stock of 36 costs 30 + 26. Without the ordered set it would cost 50.4."""
    m = shops()
    m.bill = pyo.Var()
    m.tariff = pyo.Piecewise(
        m.bill, m.stock, pw_pts=[0, 10, 50], f_rule=[0, 30, 70], pw_constr_type="EQ", pw_repn=form
    )
    m.cost.set_value(m.bill)
    assert rce.solve(m).objective == pytest.approx(56)
    assert m.bill.value == pytest.approx(56)
    if form == "SOS2":
        robust = transformed(m)
        robust.tariff.SOS2_sosconstraint.deactivate()
        stock_solve(robust)
        robust.tariff.SOS2_sosconstraint.activate()
        with pytest.raises(rce.ModelError, match="breaks tariff"):
            rce.policy(robust)
    assert by_scip(m).objective == pytest.approx(56)


@pytest.mark.parametrize("method", ["rc", "aarc"])
@pytest.mark.parametrize("within", [rce.Budget(0.2, 1), rce.Ellipsoid(0.2)])
def test_units_stay_consistent(method, within):
    pytest.importorskip("pint")
    m, kg, s = pyo.ConcreteModel(), pyo.units.kg, pyo.units.s
    m.demand = pyo.Param([1, 2], initialize=10, mutable=True, units=kg)
    m.made, m.room = pyo.Var(bounds=(0, 50), units=kg), pyo.Var(bounds=(0, 99), units=kg)
    m.cover = pyo.Constraint([1, 2], rule=lambda m, i: m.made >= m.demand[i])
    m.fits = pyo.Constraint(expr=m.made + m.room**2 / kg <= 100 * kg)
    m.duration = pyo.Objective(expr=3 * s / kg * m.made)
    m.swing, m.later = rce.Uncertainty(m.demand, within=within), rce.Adjustable(m.made)
    robust = transformed(m, method)
    assert_units_consistent(robust)
    assert pyo.units.get_units(robust.rce.objective.expr) == s
    assert by_scip(m, method).objective == pytest.approx(36, rel=1e-5)


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_cones_are_written_to_files_as_squares(suffix, tmp_path):
    m = shops()
    m.del_component("swing")
    m.swing = rce.Uncertainty(m.demand, within=rce.Ellipsoid(deviation=0.2))
    m.cover.set_value(m.stock >= sum(k * m.stock for k in m.demand.values()) / 100 + 20)
    robust, path = transformed(m, "rc"), tmp_path / f"robust.{suffix}"
    robust.write(str(path))
    assert "sqrt" in str(next(iter(robust.rce.cone.values())).expr)
    right = 20 / (1 - 0.3 - 0.02 * math.sqrt(3))
    assert by_scip(m, "rc", cones="squares").objective == pytest.approx(right, rel=1e-5)
    if suffix == "lp":
        assert "^ 2" in path.read_text()
        return
    scip = pytest.importorskip("pyscipopt").Model()
    scip.hideOutput()
    scip.readProblem(str(path))
    scip.optimize()
    assert scip.getObjVal() == pytest.approx(right, rel=1e-5)


def test_a_long_sum_is_copied():
    m = shops(count=3000)
    m.stock.setub(None)
    m.del_component("later")
    m.del_component("swing")
    total = rce.Polyhedron([sum(m.demand.values()) <= 31000])
    m.swing = rce.Uncertainty(m.demand, within=rce.Box(deviation=0.2) & total)
    assert_optimum(m, 31000, "rc")


@pytest.mark.parametrize("kind", ["budget", "abs", "ellipsoid"])
def test_the_size_is_in_step_with_the_hours(kind):
    """The peaker follows its own hour. Four hours rise by 10, or all by 10/√48, at 3 a unit."""
    m, hours = pyo.ConcreteModel(), range(48)
    m.demand = pyo.Param(hours, initialize=100, mutable=True)
    m.peak = pyo.Var(hours, bounds=(0, 200))
    m.cover = pyo.Constraint(hours, rule=lambda m, t: 80 + m.peak[t] >= m.demand[t])
    m.cost = pyo.Objective(expr=3 * sum(m.peak.values()))
    swings = rce.Polyhedron([sum(abs(k - 100) for k in m.demand.values()) <= 40])
    sets = {
        "budget": rce.Budget(0.1, 4),
        "abs": rce.Box(0.1) & swings,
        "ellipsoid": rce.Ellipsoid(0.1),
    }
    m.swing = rce.Uncertainty(m.demand, within=sets[kind])
    m.later = rce.Adjustable(m.peak, on=lambda t: [m.demand[t]])
    assert transformed(m).nvariables() <= 12 * len(hours)
    rise = 10 * math.sqrt(48) if kind == "ellipsoid" else 40
    assert rce.solve(m).objective == pytest.approx(3 * (48 * 20 + rise))
