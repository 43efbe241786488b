import math

import pyomo.environ as pyo
import pytest

import pyomo_rce as rce
from tests.frontends.cases import solved
from tests.routes import (
    cover,
    printed,
    stock_solve,
    transformed,
)


def add_constraint(m):
    m.extra = pyo.Constraint(expr=m.y <= 0.5)


def drop_adjustability(m):
    del m.later


def widen(m):
    m.swing._declared.detail.deviation = 0.9


def declare_more(m):
    m.q = pyo.Param(initialize=1, mutable=True)
    m.more = rce.Uncertainty(m.q, within=rce.Box(0.1))


def drop_row_and_solve(m):
    m.rce.robust.deactivate()
    m.rce.worst_case.setlb(0)
    m.rce.slope.deactivate()
    m.x.fix(0)
    stock_solve(m)


@pytest.mark.parametrize("factor", [1, 1e12], ids=["plain", "scaled"])
@pytest.mark.parametrize(
    "change",
    [
        add_constraint,
        drop_adjustability,
        widen,
        declare_more,
        drop_row_and_solve,
        lambda m: m.p.set_value(0.5),
        lambda m: m.y.setub(0.5),
        lambda m: m.x.setub(0.5),
        lambda m: m.y.fix(0),
        lambda m: m.meet.set_value(m.x + m.y == m.p + 1),
        lambda m: m.x.set_value(0.5),
        lambda m: m.x.set_value(math.nan, skip_validation=True),
        lambda m: [weight.set_value(0) for weight in m.rce.rule.values()],
        lambda m: [weight.set_value(math.nan, True) for weight in m.rce.rule.values()],
    ],
)
def test_a_changed_model_or_solution_never_passes_as_robust(change, factor):
    m = cover()
    m.meet.set_value(factor * (m.x + m.y) == factor * m.p)
    robust = solved(m)
    change(robust)
    with pytest.raises(rce.ModelError):
        rce.policy(robust)


def test_the_guarantee_is_worked_out_and_not_read():
    robust = solved(cover())
    robust.rce.worst_case.set_value(1)
    assert rce.policy(robust).objective == pytest.approx(5)
    robust.cost.set_value(robust.cost.expr + robust.p)
    assert rce.policy(robust).objective == pytest.approx(8)


def test_a_guarantee_that_an_unbounded_set_breaks():
    robust = solved(cover(rce.Box(bounds=(-math.inf, 3))))
    robust.cost.set_value(robust.cost.expr - 100 * robust.p)
    with pytest.raises(rce.ModelError, match="guaranteed objective"):
        rce.policy(robust)


def test_harmless_changes_pass():
    robust = transformed(cover())
    robust.less = pyo.Constraint(expr=robust.x <= 1)
    robust.rce.objective.deactivate()
    robust.tie_break = pyo.Objective(expr=robust.rce.worst_case + 1e-3 * robust.y)
    stock_solve(robust)
    before = printed(robust)
    assert rce.policy(robust).objective == pytest.approx(7)
    assert printed(robust) == before
