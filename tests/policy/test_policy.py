import copy
import functools
import math
from dataclasses import replace

import pandas as pd
import pyomo.environ as pyo
import pytest
from pyomo.common.collections import ComponentMap
from scipy import sparse

import pyomo_rce as rce
from tests import published
from tests.networks import instance, worked_example
from tests.routes import by_solve, by_transformation, cover, pickled, transformed

DAY = {1: 677, 2: 259, 4: 891}


@pytest.fixture(scope="module")
def model():
    return worked_example()


@pytest.fixture(scope="module")
def policy(model):
    return by_solve(model)


@functools.cache
def lot_sizing(method):
    return by_solve(published.lot_sizing(), method, refine=False)


def two_parameters():
    m = cover()
    m.q = pyo.Param(initialize=1, mutable=True)
    m.other = rce.Uncertainty(m.q, within=rce.Box(bounds=(0, 2)))
    m.meet.set_value(m.x + m.y == m.p + m.q)
    return m


@pytest.mark.parametrize(
    "other", [lambda m: m, lambda m: m.clone(), transformed, lambda m: worked_example()]
)
def test_any_key_on_any_copy(model, policy, other):
    net = other(model).net
    for scenario in (
        DAY,
        {1: 677},
        pd.Series(DAY),
        {"net.demand[1]": 677},
        {"net.demand": DAY},
        ComponentMap([(net.demand[1], 677)]),
        ComponentMap([(net.demand, DAY)]),
    ):
        outcome = policy.evaluate(scenario)
        assert outcome[net.flow[3, 1]] == outcome["net.flow[3,1]"] == pytest.approx(936)
    assert outcome.feasible
    assert outcome[net.total_cost] == outcome.objective == pytest.approx(199_690)
    assert outcome[net.flow][1, 2] == pytest.approx(259)
    assert outcome[net.demand] == DAY
    worst = policy.worst_case
    assert worst[1] == worst[net.demand[1]] == worst["net.demand[1]"] == pytest.approx(754)


def test_scenarios_of_several_parameters():
    m = two_parameters()
    policy = by_solve(m)
    worst = policy.worst_case
    assert isinstance(worst, ComponentMap)
    assert [(key.name, value) for key, value in worst.items()] == [("p", 3), ("q", 2)]
    assert str(worst) == "{'p': 3.0, 'q': 2.0}"
    assert pickled(worst) == copy.deepcopy(worst) == {"p": 3, "q": 2}
    assert worst == policy.worst_case
    worst[m.q] = 0
    assert policy.evaluate(worst)[m.y] == pytest.approx(2)
    assert policy.worst_case[m.q] == 2
    assert pickled(policy).evaluate(worst)[m.y] == pytest.approx(2)


def test_a_scenario_can_be_edited(policy):
    scenario = policy.worst_case
    scenario.update({1: 700})
    assert scenario[1] == policy.evaluate(scenario)["net.demand[1]"] == 700


@pytest.mark.parametrize(
    ("scenario", "words"),
    [({9: 1}, "names 9"), ({1: math.nan}, "finite"), ({1: "7"}, "finite"), ([1, 2], "mapping")],
)
def test_bad_scenarios(policy, scenario, words):
    for member in (policy.evaluate, policy.reoptimize):
        with pytest.raises(rce.RCEError, match=words):
            member(scenario)


def test_rule():
    m = two_parameters()
    m.double = pyo.Expression(expr=2 * m.y + m.x)
    m.curved = pyo.Expression(expr=m.p * m.y)
    policy = by_solve(m)
    rule = policy.rule(m.y)
    assert [rule.intercept, rule.coefficients[m.p]] == pytest.approx([-1, 1])
    assert str(rule) == "y = -1 + 1*p + 1*q"
    assert str(policy.rule(m.double)) == "double = -1 + 2*p + 2*q"
    assert str(policy.rule("x")) == "x = 1"
    assert (len(policy.rule(m.x).coefficients), policy.rule(m.x).coefficients[m.p]) == (0, 0)
    assert policy.evaluate()[m.curved] == pytest.approx(4)
    with pytest.raises(rce.ModelError, match=r"curved .* not affine"):
        policy.rule(m.curved)


def test_what_has_no_rule(model, policy):
    with pytest.raises(rce.ModelError, match="indexed"):
        policy.rule(model.net.flow)
    with pytest.raises(rce.ModelError, match="named nothing"):
        policy.evaluate()["nothing"]
    with pytest.raises(rce.ModelError, match="re-optimises"):
        by_solve(worked_example(), "arc").rule(model.net.flow[3, 1])


def test_outside_the_set(model, policy):
    with pytest.warns(rce.RCEWarning, match="outside"):
        outcome = policy.evaluate({1: 800})
    assert not outcome.feasible
    assert outcome.violations == pytest.approx({"net.capacity[3,1]": 21})
    detour = policy.reoptimize({1: 800})
    assert detour.feasible
    assert detour[model.net.flow[5, 2]] == pytest.approx(21)
    hopeless = policy.reoptimize({1: 5000})
    assert (hopeless.feasible, hopeless.objective) == (False, math.inf)


def test_reoptimize_improves_on_a_static_plan():
    static = by_solve(worked_example(), "rc")
    assert static.evaluate(DAY).objective == pytest.approx(214_640)
    assert static.reoptimize(DAY).objective == pytest.approx(199_690)


@pytest.mark.parametrize("method", ["nominal", "rc", "aarc", "arc"])
def test_refine_keeps_the_guarantee(method):
    rough = lot_sizing(method)
    refined = rough.refine()
    assert (refined.method, refined.objective) == (method, pytest.approx(rough.objective))
    assert refined.evaluate(refined.worst_case).objective == pytest.approx(rough.objective)


def test_the_worst_case_of_an_exact_policy_reaches_its_guarantee():
    policy = by_solve(instance("norway-main"), "arc")
    assert policy.evaluate(policy.worst_case).objective == pytest.approx(policy.objective)


def test_refine_removes_over_delivery(model):
    assert by_transformation(model).refine().evaluate(DAY).objective == pytest.approx(199_690)


def with_rule(policy, name, intercept=0.0, slopes=None):
    """The policy with these amounts added to one variable's rule."""
    plan, column = policy._plan, policy._problem.column_of[name]
    intercepts, matrix = plan.rule.intercept.copy(), plan.rule.slopes.toarray()
    intercepts[column] += intercept
    matrix[column] += slopes or 0
    rule = replace(plan.rule, intercept=intercepts, slopes=sparse.csr_array(matrix))
    return rce.Policy(replace(plan, rule=rule))


def test_verify_passes(policy):
    verdict = policy.verify()
    assert verdict
    assert verdict.max_violation < 1e-6


def test_verify_fails_for_a_tampered_rule(policy):
    tampered = with_rule(policy, "net.flow[3,4]", -0.1 * 259, [0, 0.1, 0])
    tampered = rce.Policy(replace(tampered._plan, guarantee=1e9))
    verdict = tampered.verify()
    assert (verdict.ok, verdict.constraint) == (False, "net.balance[4]")
    assert tampered.evaluate().feasible
    assert not tampered.evaluate(verdict.scenario).feasible
    assert with_rule(policy, "net.expansion[3,1]", -1).verify().max_violation == pytest.approx(1)
    assert not with_rule(policy, "net.flow[3,4]", math.nan).verify()


@pytest.mark.parametrize("method", ["rc", "aarc", "arc"])
def test_verify_fails_for_an_understated_objective(method):
    plan = lot_sizing(method)._plan
    verdict = rce.Policy(replace(plan, guarantee=plan.guarantee - 1)).verify()
    assert (verdict.ok, verdict.constraint) == (False, "the guaranteed objective")


def test_verify_fails_for_an_exact_plan_with_too_little_stock():
    assert not with_rule(lot_sizing("arc"), "stock[2]", -1).verify()


def test_verify_fails_for_a_nominal_plan():
    verdict = by_solve(worked_example(), "nominal").verify()
    assert not verdict.ok
    assert verdict.constraint.startswith("net.balance")


def test_verify_fails_for_a_fraction():
    verdict = with_rule(by_solve(published.location()), "open[0]", -0.25).verify()
    assert verdict.constraint == "the integrality of open[0]"


@pytest.mark.parametrize(
    "seen", [None, lambda m: [m.p], lambda m: [m.p + m.q]], ids=["nothing", "one", "a sum"]
)
def test_verify_fails_for_a_rule_that_sees_too_much(seen):
    m = two_parameters()
    m.z = pyo.Var()
    m.sees = rce.Adjustable(m.z, on=seen(m) if seen else [])
    verdict = with_rule(by_solve(m), "z", slopes=[0, 1]).verify()
    assert verdict.constraint == "the limit on what z may see"


def test_printing(model, policy):
    result = rce.solve(model)
    lines = str(result).splitlines()
    assert lines[0].startswith("Status           optimal, in ")
    assert lines[1:4] == [
        "Method           affine rules (AARC)",
        "Guaranteed       206,270",
        "No policy beats  206,270 (gap 0.000%)",
    ]
    assert lines[-3:] == ["Link    Added", "------  -----", "3 -> 1     13"]
    assert repr(policy) == "Policy(method='aarc', objective=206270)"
    assert repr(result).startswith("Result(status='optimal', objective=2062")
    assert "np." not in repr(result) + repr(policy.verify()) + repr(policy.worst_case)


def test_names_stay_text_when_printed():
    m = cover()
    m.z = pyo.Var(["<b>\x1b[2J"], bounds=(1, 1))
    result = rce.solve(m)
    assert "\x1b" not in str(result)
    assert "&lt;b&gt;" in result._repr_html_()
    assert "<b>" not in result.policy._repr_html_()
