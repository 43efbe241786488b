"""A declaration is honoured, or an error or a warning names it."""

import pyomo.environ as pyo
import pytest

import pyomo_rce as rce
from tests.model.declared import (
    COPIES,
    ONE_RISES,
    at_five_points,
    copies,
    covers,
    declared_shops,
    pump,
    shops,
    value,
)

pytestmark = pytest.mark.filterwarnings("error::pyomo_rce.RCEWarning")


@copies
def test_a_declaration_that_a_rule_returns(copy):
    m = shops()
    m.swing = pyo.Block(rule=lambda b: rce.Uncertainty(m.demand, within=ONE_RISES))
    m.timing = pyo.Block([1, 2], rule=lambda b, i: rce.Adjustable(m.ship[i]))
    m.swing._rule = m.timing._rule = None  # Pyomo cannot pickle a lambda.
    assert value(copy(m)) == 22


def test_a_declaration_that_was_deleted_or_replaced_is_not_missed():
    m = declared_shops()
    m.del_component(m.timing)
    m.swing.deactivate()
    m.wider = rce.Uncertainty(m.demand, within=rce.Box(deviation=0.5))
    assert value(m) == 30


@pytest.mark.parametrize("named_by", ["closure", "default", "global"])
def test_on_follows_an_abstract_model_to_its_instance(named_by):
    m = shops(pyo.AbstractModel)
    functions = {
        "closure": lambda i: [m.demand[j] for j in (1, 2) if j == i],
        "default": lambda i, demand=m.demand: demand[i],
        "global": type(covers)(_own_demand.__code__, {"MODEL": m}),
    }
    m.swing = rce.Uncertainty(m.demand, within=ONE_RISES)
    m.timing = rce.Adjustable(m.ship, on=functions[named_by])
    assert value(m.create_instance()) == 22
    assert value(m.create_instance().clone()) == 22


MODEL = None


def _own_demand(i):
    return MODEL.demand[i]


@copies
def test_slices_follow_a_discretisation(copy):
    m = pump()
    m.swing = rce.Uncertainty(m.demand[:], within=ONE_RISES)
    m.timing = rce.Adjustable(m.ship[:], on=m.demand[:])
    assert value(at_five_points(copy(m))) == 52


def test_on_follows_a_discretisation():
    m = pump()
    m.swing = rce.Uncertainty(m.demand, within=ONE_RISES)
    m.timing = rce.Adjustable(m.ship, on=lambda t: [m.demand[s] for s in m.time if s <= t])
    with pytest.raises(rce.ModelError, match=r"ship\[0\].*pickled"):
        rce.solve(at_five_points(COPIES["pickle"](m)))
    copy = at_five_points(m.clone())
    policy = rce.solve(copy).policy
    assert policy.objective == pytest.approx(52)
    assert len(policy.rule(copy.ship[4]).coefficients) == 5
    assert value(COPIES["pickle"](copy)) == 52
