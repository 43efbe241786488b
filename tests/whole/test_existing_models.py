"""Bringing a model of several periods, or a PyROS script, over."""

import math

import pyomo.environ as pyo
import pytest

import pyomo_rce as rce
from tests.networks import polska
from tests.whole.existing import earlier, supply_chain


def test_stock_that_is_fixed_in_advance_is_named(capsys):
    m = supply_chain()
    assert "No variable is an rce.Adjustable" in rce.solve(m, tee=True).explanation
    assert "finding the conflict" in capsys.readouterr().out
    m.orders = rce.Adjustable(m.make, on=lambda p, t: earlier(m, t))
    assert "stock[nut," in rce.solve(m).explanation.partition("are fixed in advance:")[2]


def test_nothing_is_called_guaranteed_without_uncertainty():
    m = supply_chain()
    m.del_component(m.swing)
    text = str(rce.solve(m))
    assert "no rce.Uncertainty" in text
    assert "Guaranteed" not in text
    assert "beats" not in text


def test_a_result_with_fixed_splits_says_what_its_bound_covers():
    text = str(rce.solve(polska("static")))
    assert "No fixed splits beat" in text
    assert "fixed split ratios" in text


def test_an_ellipsoid_about_zero():
    m = pyo.ConcreteModel()
    m.z = pyo.Param([0, 1], initialize=0, mutable=True)
    m.x = pyo.Var()
    m.cover = pyo.Constraint(expr=m.x >= 3 * m.z[0] + 4 * m.z[1])
    m.cost = pyo.Objective(expr=m.x)

    def cost(**size):
        within = rce.Ellipsoid(radius=2, **size)
        return rce.solve(m, uncertain_params=m.z, uncertainty_set=within).objective

    with pytest.warns(rce.RCEWarning, match=r"bounds=\(-1, 1\)"):
        cost(deviation=0.1)
    assert cost(bounds=(-1, 1)) == pytest.approx(2 * 5)
    assert cost(bounds=(0, 2)) == pytest.approx(7 + 2 * 5)
    for bad in ((1, -1), (0, math.inf)):
        with pytest.raises(rce.RCEError, match="two finite numbers"):
            cost(bounds=bad)
