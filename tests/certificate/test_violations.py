"""Spoil a good plan by a little, in many ways. Every check must refuse each."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse

import pyomo_rce as rce
from pyomo_rce._policy.policy import Policy
from pyomo_rce._problem.forms import Rule
from tests.large_constants import shortage, switch, triangle
from tests.networks import worked_example

pytestmark = pytest.mark.filterwarnings("error::pyomo_rce.RCEWarning")


def steady():
    """A demand of 1e9 ± 5."""
    m = pyo.ConcreteModel()
    m.d = pyo.Param(initialize=1e9, mutable=True)
    m.x = pyo.Var()
    m.cover = pyo.Constraint(expr=m.x >= m.d)
    m.cost = pyo.Objective(expr=m.x)
    m.swing = rce.Uncertainty(m.d, within=rce.Box(bounds=(1e9 - 5, 1e9 + 5)))
    return m


def spoiled(policy, name=None, by=0.0, slope=0.0, claim=0.0):
    plan = policy._plan
    at = np.array([name == column for column in plan.problem.column_names])
    assert at.any() or name is None
    slopes = sparse.csr_array(np.outer(at, np.full(plan.rule.slopes.shape[1], slope)))
    rule = Rule(plan.rule.intercept + by * at, plan.rule.slopes + slopes)
    return Policy(replace(plan, rule=rule, guarantee=plan.guarantee + claim))


CASES = {
    "behind a big-M": (lambda: switch(1e12, 0.3), {"name": "x", "by": -1e-4}, "cover"),
    "in a loose box": (lambda: triangle((-1e12, 1e12)), {"name": "capacity", "by": -1e-4}, "limit"),
    "a slope": (lambda: triangle((0, 1e10)), {"name": "x[1]", "slope": -1e-4}, "x[1]|cover"),
    "beside a penalty": (lambda: shortage(1e12), {"name": "capacity", "by": -1e-3}, "limit"),
    "a penalty paid": (lambda: shortage(1e12), {"name": "short[0]", "by": 1e-12}, "objective"),
    "a penalty earned": (lambda: shortage(1e12), {"name": "short[0]", "by": -1e-12}, "short[0]"),
    "a steady demand": (steady, {"name": "x", "by": -0.1}, "cover"),
    "a fraction": (lambda: switch(1e12), {"name": "on", "by": -1e-4}, "integrality|bound"),
    "a peek": (lambda: switch(1e3), {"name": "x", "by": 1, "slope": 1e-9, "claim": 9}, "see"),
    "a flow": (worked_example, {"name": "net.flow[3,1]", "by": -0.01}, "net."),
    "the claim": (lambda: shortage(1e12), {"claim": -1e-3}, "objective"),
    "the claim behind a big-M": (lambda: switch(1e12), {"claim": -1e-3}, "objective"),
    "not a number": (lambda: switch(1e3), {"name": "x", "by": np.nan}, "x"),
}


@pytest.mark.parametrize("case", CASES)
def test_verify_refuses(case):
    build, change, names = CASES[case]
    policy = rce.solve(build()).policy
    assert policy.verify().ok
    verdict = spoiled(policy, **change).verify()
    assert not verdict.ok
    assert any(name in verdict.constraint for name in names.split("|")), verdict


@pytest.mark.parametrize(
    "case", ["behind a big-M", "in a loose box", "beside a penalty", "a steady demand"]
)
def test_the_other_checks_agree(case):
    build, change, name = CASES[case]
    good = rce.solve(build()).policy
    bad = spoiled(good, **change)
    scenario = bad.verify().scenario
    assert good.evaluate(scenario).feasible
    assert name in bad.evaluate(scenario).violations
    assert not rce.simulate(bad, scenarios=[scenario]).feasible[0]
    assert rce.cross_check(build(), good).verdict == "confirmed"
    assert rce.cross_check(build(), bad).violated == name


def test_a_big_m_that_is_multiplied_out():
    m = switch(1e12)
    m.cover.set_value(m.x + 1e12 - 1e12 * m.on >= 1.00001 * m.d)
    m.cost.set_value(2.00001 * m.x + 1e12 - 1e12 * m.on)
    policy = rce.solve(m).policy
    assert policy.objective == pytest.approx(2.00001 * 8.00008, rel=1e-9)
    assert rce.cross_check(m, policy).verdict == "confirmed"
    assert rce.cross_check(m, spoiled(policy, "x", by=-4e-5)).violated == "cover"


@pytest.mark.parametrize(("share", "passes"), [(0.7e-6, True), (1.5e-6, False)])
def test_all_checks_have_one_tolerance(share, passes):
    policy = spoiled(rce.solve(switch(1e9)).policy, "x", by=-8 * share)
    assert policy.verify().ok == passes
    assert policy.evaluate({"d": 8}).feasible == passes
    assert (rce.cross_check(switch(1e9), policy).verdict == "confirmed") == passes


@pytest.mark.parametrize("penalty", [1e6, 1e12])
@pytest.mark.parametrize("change", [{"name": "capacity", "by": -1e-3}, {"claim": -1e-3}])
def test_a_plan_without_a_rule(penalty, change):
    plan = rce.solve(shortage(penalty), "arc").policy._plan
    values = plan.rule.at(plan.problem.parameters.nominal)
    bare = replace(plan, rule=Rule.constant(values, 5), first_stage_only=True)
    policy = Policy(replace(bare, worst_point=plan.problem.parameters.nominal))
    assert policy.verify().ok
    assert not spoiled(policy, **change).verify().ok


@pytest.mark.parametrize("lost", [1e-4, 8])
def test_a_stock_solvers_plan_behind_a_big_m(lost):
    m = switch(1e12)
    pyo.TransformationFactory("rce.rc").apply_to(m)
    pyo.SolverFactory("highs").solve(m)
    m.x.value -= lost
    with pytest.raises((rce.ModelError, rce.RCEWarning), match="misses cover"):
        rce.policy(m)
