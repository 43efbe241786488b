import pyomo.environ as pyo
import pytest

import pyomo_rce as rce
from tests.model.declared import apply, copies, declared_shops

pytestmark = pytest.mark.filterwarnings("error::pyomo_rce.RCEWarning")


def with_margin():
    m = declared_shops()
    m.margin, m.most = (pyo.Param(initialize=given, mutable=True) for given in (1, 9))
    m.spare = pyo.Var(bounds=(0, None))
    m.room = pyo.Constraint(expr=m.spare <= m.most)
    m.cost.expr -= m.spare
    for i in (1, 2):
        m.cover[i].set_value(m.ship[i] >= m.margin * m.demand[i])
    return apply("rce.rc", m)


def solved(m):
    pyo.SolverFactory("highs").solve(m)
    return rce.policy(m)


@copies
def test_a_param_that_changes_after_the_counterpart(copy):
    m = copy(with_margin())
    m.most = 4
    assert solved(m).objective == pytest.approx(24 - 4)
    m.margin = 0.5
    with pytest.warns(rce.RCEWarning, match="old numbers for margin, which"):
        solved(m)
    m.margin = 2
    with pytest.raises(rce.ModelError, match=r"misses cover.*old numbers for margin, which"):
        solved(m)


def test_a_set_or_a_stage_that_changes_after_the_counterpart():
    m = with_margin()
    m.demand[2] = 5
    with pytest.warns(rce.RCEWarning, match=r"the uncertainty set of demand\[2\]"):
        solved(m)
    m = with_margin()
    m.later = rce.Adjustable(m.spare)
    with pytest.warns(rce.RCEWarning, match="what spare may see"):
        solved(m)
