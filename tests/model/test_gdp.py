import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunct, Disjunction

import pyomo_rce as rce
from tests.model.declared import apply, copies, value
from tests.versions import needs_new_pyomo

pytestmark = pytest.mark.filterwarnings("error::pyomo_rce.RCEWarning")


def machines(written=lambda m: m.output >= m.demand):
    """The small machine is the cheaper, and costs 2·12 − 2 = 22 at the highest demand."""
    m = pyo.ConcreteModel()
    m.demand = pyo.Param(initialize=10, mutable=True)
    m.output, m.bill = pyo.Var(bounds=(0, 20)), pyo.Var(bounds=(0, 100))
    m.small, m.large = Disjunct(), Disjunct()
    m.small.price = pyo.Constraint(expr=m.bill >= 2 * m.output - 2)
    m.large.price = pyo.Constraint(expr=m.bill >= m.output + 15)
    for machine in (m.small, m.large):
        machine.cover = pyo.Constraint(expr=written(m))
    m.choice = Disjunction(expr=[m.small, m.large])
    m.cost = pyo.Objective(expr=m.bill)
    m.small.swing = rce.Uncertainty(m.demand, within=rce.Box(deviation=0.2))
    return m


@copies
@pytest.mark.parametrize(("name", "options"), [("gdp.bigm", {"bigM": 100}), ("gdp.hull", {})])
def test_a_declaration_on_a_disjunct(name, options, copy):
    assert value(copy(apply(name, machines(), **options))) == 22


@copies
@pytest.mark.parametrize("name", [pytest.param("gdp.hull", marks=needs_new_pyomo), "gdp.mbigm"])
def test_gdp_turns_a_param_into_a_number(name, copy):
    m = machines(lambda m: m.output - m.demand >= 0)
    m.small.del_component("swing")
    m = copy(apply(name, m))
    with pytest.raises(rce.ModelError, match=r"demand in small.cover into a number"):
        rce.solve(m, uncertain_params=m.demand, uncertainty_set=rce.Box(deviation=0.2))


def test_a_big_m_that_gdp_estimated():
    with pytest.warns(rce.RCEWarning, match=r"small.cover.*from the nominal data"):
        rce.solve(apply("gdp.bigm", machines(lambda m: m.output - m.demand >= 0)))


def test_a_variable_still_adjusts_after_gdp_hull():
    m = machines()
    m.exact = pyo.Constraint(expr=m.output == m.demand)
    m.timing = rce.Adjustable([m.output, m.bill])
    assert value(apply("gdp.hull", m)) == 22


def test_a_disjunct_that_is_ruled_out_loses_nothing():
    m = machines()
    m.small.indicator_var.fix(True)
    m.large.indicator_var.fix(False)
    assert value(apply("gdp.fix_disjuncts", m)) == 22
