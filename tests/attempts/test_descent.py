import pyomo.environ as pyo
import pytest

import pyomo_rce as rce
from tests.attempts.cases import assert_optimal
from tests.large_constants import switch


@pytest.mark.parametrize("far", [None, 1e8, 1e12])
def test_a_profit_beside_a_penalty_that_must_be_paid(far):
    """Up to 12 is short whatever is done, and each unit that is made earns 1.5."""
    m = pyo.ConcreteModel()
    m.d = pyo.Param(initialize=30, mutable=True)
    m.made, m.sold, m.short = (pyo.Var(bounds=(0, most)) for most in (far, None, None))
    m.mix = pyo.Constraint(expr=m.made - 2 * m.sold == 20)
    m.meet = pyo.Constraint(expr=m.made - 2 * m.sold + m.short == m.d)
    m.cost = pyo.Objective(expr=1e10 * m.short - m.made - m.sold)
    m.swing = rce.Uncertainty(m.d, within=rce.Box(bounds=(28, 32)))
    m.later = rce.Adjustable([m.sold, m.short])
    result = rce.solve(m)
    if far is None:
        assert result.status == "unbounded"
    else:
        assert_optimal(result, 12e10 - 1.5 * far + 10)


@pytest.mark.parametrize("solver", [None, "glpk"])
def test_a_small_profit_without_end_beside_a_penalty(solver):
    m = switch(1e9)
    m.sold, m.late = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, 1))
    m.cover.set_value(m.x + m.late >= m.d - 1e9 * (1 - m.on))
    m.cost.expr += 1e9 * m.late - 1e-7 * m.sold
    assert rce.solve(m, solver=solver).status == "unbounded"
