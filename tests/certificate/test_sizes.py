import pyomo.environ as pyo
import pytest

import pyomo_rce as rce
from pyomo_rce._policy.policy import plan_of


@pytest.mark.parametrize("method", ["aarc", "arc"])
@pytest.mark.parametrize("subtotals", range(4))
@pytest.mark.parametrize("penalty", [1e6, 1e9, 1e12])
def test_a_cost_that_is_summed_up_in_variables(penalty, subtotals, method):
    m = pyo.ConcreteModel()
    m.d = pyo.Param(range(3), initialize=20, mutable=True)
    m.serve, m.short = (pyo.Var(range(3), bounds=(0, None)) for _ in range(2))
    m.built, m.total = pyo.Var(bounds=(0, None)), pyo.Var(range(subtotals + 1))
    m.rows = pyo.ConstraintList(rule=[m.serve[i] + m.short[i] >= m.d[i] for i in range(3)])
    m.rows.add(sum(m.serve.values()) <= m.built)
    m.rows.add(m.total[0] == 1.3 * m.built + penalty * sum(m.short.values()))
    for at in range(subtotals):
        m.rows.add(m.total[at + 1] == m.total[at])
    m.cost = pyo.Objective(expr=m.total[subtotals])
    m.swing = rce.Uncertainty(m.d, within=rce.Budget(deviation=0.5, gamma=1))
    m.later = rce.Adjustable([m.serve, m.short, m.total])
    result = rce.solve(m, method)
    assert (result.objective, result.bound) == pytest.approx((1.3 * 70, 1.3 * 70))
    understated = plan_of(result.policy).changed(guarantee=0.999 * result.objective)
    assert not rce.Policy(understated).verify().ok
