"""Bringing a model of several periods, or a PyROS script, over."""

import math

import pyomo.environ as pyo
import pytest
from pyomo.common.collections import ComponentMap
from pyomo.contrib import pyros

import pyomo_rce as rce
from tests.networks import polska

WEEKS = [1, 2, 3]


def supply_chain():
    m = pyo.ConcreteModel()
    m.d = pyo.Param(["nut"], WEEKS, initialize=50, mutable=True)
    m.make = pyo.Var(["nut"], WEEKS, bounds=(0, 100))
    m.stock = pyo.Var(["nut"], WEEKS, bounds=(0, None))

    @m.Constraint(["nut"], WEEKS)
    def balance(m, p, t):
        return m.stock[p, t] == (m.stock[p, t - 1] if t > 1 else 0) + m.make[p, t] - m.d[p, t]

    m.cost = pyo.Objective(expr=sum(m.stock.values()))
    m.swing = rce.Uncertainty(m.d, within=rce.Box(deviation=0.2))
    return m


def earlier(m, t):
    return [m.d[:, s] for s in WEEKS if s < t]


@pytest.mark.parametrize(
    "on",
    [
        lambda m: lambda p, t: earlier(m, t),
        lambda m: {("nut", t): earlier(m, t) for t in WEEKS},
        lambda m: ComponentMap((m.make["nut", t], earlier(m, t)) for t in WEEKS),
    ],
    ids=["function", "dict", "ComponentMap"],
)
def test_information_by_index(on):
    m = supply_chain()
    m.orders = rce.Adjustable(m.make, on=on(m))
    m.states = rce.Adjustable(m.stock)
    # Each week is topped up to 60 before its demand is known, which may be 40.
    policy = rce.solve(m).policy
    assert policy.objective == pytest.approx(3 * 20)
    assert list(policy.rule(m.make["nut", 2]).coefficients) == [("nut", 1)]
    assert policy.evaluate({("nut", 1): 40})[m.stock[:, 1]] == pytest.approx({("nut", 1): 20})
    robust = pyo.TransformationFactory("rce.aarc").create_using(m)
    pyo.SolverFactory("highs").solve(robust)
    assert rce.policy(robust).objective == pytest.approx(3 * 20)


def test_a_variable_left_out_of_on_is_not_given_all_information():
    m = supply_chain()
    with pytest.raises(rce.RCEError, match=r"nothing for make\[nut,2\]"):
        rce.Adjustable(m.make, on={("nut", 1): []})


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


def run_script(name, **options):
    m = pyo.ConcreteModel()
    m.d = pyo.Param(initialize=40, mutable=True)
    m.x, m.y = pyo.Var(bounds=(0, 30)), pyo.Var(bounds=(0, 80))
    m.cover = pyo.Constraint(expr=m.x + m.y >= m.d)
    m.spare = pyo.Constraint(expr=m.x + m.y <= m.d + 5)
    m.cost = pyo.Objective(expr=2 * m.x + 3 * m.y)
    highs = pyo.SolverFactory("highs")
    usual = {"objective_focus": pyros.ObjectiveType.worst_case, "solve_master_globally": True}
    return pyo.SolverFactory(name).solve(
        m, [m.x], [m.y], [m.d], pyros.BoxSet([(30, 50)]), highs, highs, options=usual | options
    )


@pytest.mark.parametrize("order", [0, 1])
def test_a_pyros_script_changes_one_word(order):
    theirs = run_script("pyros", decision_rule_order=order)
    with pytest.warns(rce.RCEWarning, match="no effect here: local_solver, global_solver"):
        ours = run_script("rce", decision_rule_order=order)
    assert ours.pyros_termination_condition is theirs.pyros_termination_condition
    assert ours.time > 0
    if order:
        assert ours.final_objective_value == pytest.approx(theirs.final_objective_value)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("objective_focus", pyros.ObjectiveType.nominal),
        ("decision_rule_order", 2),
        ("nominal_uncertain_param_vals", [45]),
        ("p_robustness", {"rho": 0.1}),
    ],
)
def test_pyros_options_for_another_problem_are_refused(name, value):
    with pytest.raises(rce.RCEError, match=name):
        run_script("rce", **{name: value})
