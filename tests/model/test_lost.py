import pyomo.environ as pyo
import pytest
from pyomo.network import Arc, Port

import pyomo_rce as rce
from tests.model.declared import (
    ONE_RISES,
    apply,
    at_five_points,
    copies,
    declared_shops,
    pump,
    shops,
    value,
)

pytestmark = pytest.mark.filterwarnings("error::pyomo_rce.RCEWarning")


@copies
def test_a_declaration_that_was_never_attached(copy):
    m = shops()
    m.swing = rce.Uncertainty(m.demand[1], within=rce.Box(deviation=0.2))
    m.others = [rce.Uncertainty(m.demand[2], within=rce.Box(deviation=0.2))]
    with pytest.warns(rce.RCEWarning, match=r"demand\[2\] is taken as certain.*never added"):
        rce.solve(copy(m))
    m = shops()
    m.swing = rce.Uncertainty(m.demand, within=ONE_RISES)
    rce.Adjustable(m.ship[:])
    with pytest.warns(rce.RCEWarning, match=r"ship\[1\], ship\[2\] is decided in advance"):
        rce.solve(copy(m))


def test_a_declaration_on_a_deactivated_block():
    m = shops()
    m.study = pyo.Block()
    m.study.swing = rce.Uncertainty(m.demand, within=ONE_RISES)
    m.study.deactivate()
    with pytest.warns(rce.RCEWarning, match="study.swing is deactivated"):
        assert value(m) == 20


def test_a_param_of_a_group_that_went_in_as_a_number():
    m = shops()
    m.price = pyo.Param(initialize=3, mutable=True)
    m.cost.expr *= pyo.value(m.price)
    m.swing = rce.Uncertainty([m.demand, m.price], within=rce.Box(deviation=0.2))
    with pytest.warns(rce.RCEWarning, match="holds price, so"):
        rce.solve(m)


def test_a_list_that_a_discretisation_outgrows():
    m = pump()
    m.swing = rce.Uncertainty([m.demand[t] for t in m.time], within=ONE_RISES)
    with pytest.warns(rce.RCEWarning, match=r"demand\[1.0\].*added after swing"):
        rce.solve(at_five_points(m))


def test_arcs_that_split_an_adjustable_flow():
    m = declared_shops()
    m.supply = pyo.Var(bounds=(0, None))
    m.later = rce.Adjustable(m.supply)
    m.source = Port(initialize={"flow": (m.supply, Port.Extensive)})
    m.sink = Port([1, 2], rule=lambda m, i: {"flow": (m.ship[i], Port.Extensive)})
    m.pipe = Arc([1, 2], rule=lambda m, i: (m.source, m.sink[i]), directed=True)
    with pytest.warns(rce.RCEWarning, match=r"cannot adjust.*pipe_expanded"):
        rce.solve(apply("network.expand_arcs", m))
    m.inside = rce.Adjustable(m.pipe_expanded[:].flow)
    assert value(m) == 22


def test_a_piecewise_cost_of_an_adjustable_variable():
    m = declared_shops()
    m.bill = pyo.Var()
    points = {"pw_pts": [0, 20, 50], "f_rule": [0, 30, 40]}
    m.tariff = pyo.Piecewise(m.bill, m.ship[1], pw_constr_type="EQ", pw_repn="CC", **points)
    with pytest.warns(rce.RCEWarning, match=r"ship\[1\] cannot adjust.*tariff"):
        rce.solve(m)
