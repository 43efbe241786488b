"""An explanation says why, and what it names really does conflict."""

import pyomo.environ as pyo
import pytest

import pyomo_rce as rce
from tests import published
from tests.networks import example_graph, network_model, polska, worked_example
from tests.routes import bare, cover, pickled, stock_solve, transformed


def explained(model, method="aarc", adjustable=()):
    """The explanation, after a stock solver has confirmed it on plain copies of the model."""
    assert stock_solve(transformed(model, method)) == "infeasible"
    result = rce.solve(model, method)
    assert (result.status, result.objective, result.policy) == ("infeasible", None, None)
    explanation = result.explanation
    assert explanation in str(result)
    assert explanation.scenarios
    joint = pyo.ConcreteModel()
    joint.same = pyo.ConstraintList()
    joint.nothing = pyo.Objective(expr=0)
    shared = {}
    for number, scenario in enumerate(explanation.scenarios):
        copy = model.clone()
        for parameter in copy.component_data_objects(pyo.Param):
            if parameter in scenario:
                parameter.set_value(scenario[parameter])
        for row in list(copy.component_data_objects((pyo.Constraint, pyo.Objective))):
            if row.name not in explanation.constraints:
                row.deactivate()
        ties = [
            (variable, shared.setdefault(variable.name, variable))
            for variable in copy.component_data_objects(pyo.Var)
            if variable.parent_component().local_name not in adjustable
        ]
        joint.add_component(f"copy_{number}", copy)
        for variable, first in ties:
            joint.same.add(variable - first == 0 if variable is not first else pyo.Constraint.Skip)
    assert stock_solve(joint) == "infeasible"
    return explanation


@pytest.mark.parametrize("method", ["rc", "aarc"])
def test_uncertain_equality_of_static_variables(method):
    m = bare()
    m.match = pyo.Constraint(expr=m.x == m.p)
    explanation = explained(m, method)
    assert explanation.constraints == ["match"]
    assert len(explanation.scenarios) == 2


def test_rc_suggests_adjustable_variables():
    m = bare()
    m.match = pyo.Constraint(expr=m.y == m.p)
    assert "'aarc' might" in explained(m, "rc")


def test_row_without_a_variable():
    m = cover()
    m.sane = pyo.Constraint(expr=m.p <= 2.5)
    result = rce.solve(m)
    assert stock_solve(transformed(m)) == "infeasible"
    assert result.explanation.constraints == ["sane"]
    assert result.explanation.scenario[m.p] > 2.5
    assert rce.solve(m, "nominal").status == "optimal"


def test_constraint_that_is_declared_infeasible():
    m = cover()
    m.never = pyo.Constraint(expr=pyo.Constraint.Infeasible)
    assert rce.solve(m).explanation.constraints == ["never"]
    m.never.deactivate()
    m.always = pyo.Constraint(expr=pyo.Constraint.Feasible)
    assert rce.solve(m).status == "optimal"


def test_bounds_that_take_part_are_named():
    m = cover()
    m.y.setub(0.5)
    explanation = explained(m, adjustable=["y"])
    assert "bounds of x, y" in explanation
    assert "p = 3" in explanation
    assert pickled(explanation).scenario == {"p": 3}


def test_whole_numbers():
    m = bare()
    m.x.domain = pyo.Integers
    m.between = pyo.Constraint(expr=(m.p + 0.1, m.x, m.p + 2.9))
    result = rce.solve(m)
    assert result.explanation.constraints == ["between"]
    assert "whole numbers" in result.explanation


@pytest.mark.parametrize("method", ["rc", "aarc"])
def test_too_small_a_budget(method):
    explanation = explained(
        worked_example(budget=5, capacity=900), method, ["flow"] * (method == "aarc")
    )
    assert "budget of 5 is too small" in explanation


@pytest.mark.parametrize("method", ["nominal", "rc", "aarc", "arc"])
def test_unreachable_node(method):
    graph = example_graph()
    graph.add_edge(9, 1, weight=1)
    graph.nodes[9]["demand"] = 4
    model = network_model(graph, rce.Box(deviation=0.1), source=3)
    assert "No path can reach node 9 from 3" in rce.solve(model, method).explanation
    assert "net.balance[9]" in explained(model, adjustable=["flow"]).constraints


def test_too_little_supply():
    graph = example_graph()
    graph.nodes[3]["demand"] = -1900
    model = network_model(graph, rce.Box(deviation={1: 0.2}))
    assert "supplies" in explained(model, adjustable=["flow"])


def test_traffic_matrix_with_too_little_money():
    model = polska()
    model.money = pyo.Constraint(expr=model.net.investment_cost <= 600_000)
    assert "money" in explained(model, adjustable=["flow", "origin_flow"]).constraints


def test_static_inventory():
    assert explained(published.inventory(0.2, None)).constraints[0].startswith("stock")


@pytest.mark.parametrize("method", ["nominal", "rc", "aarc", "arc"])
def test_unbounded(method):
    m = cover()
    m.y.setub(None)
    m.cost.set_value(m.x - m.y)
    result = rce.solve(m, method)
    assert (result.status, result.policy, m.x.value) == ("unbounded", None, None)


def test_the_scenarios_lie_in_a_flat_set():
    m = pyo.ConcreteModel()
    m.a, m.x = pyo.Param([1, 2], initialize=15, mutable=True), pyo.Var([1, 2], bounds=(0, None))
    m.cover = pyo.Constraint([1, 2], rule=lambda m, i: m.a[i] * m.x[i] >= 25)
    m.few = pyo.Constraint(expr=m.x[1] + m.x[2] <= 6)
    m.cases = rce.Uncertainty(m.a, within=rce.Scenarios([(25, 5), (5, 25)]))
    found = rce.solve(m, "rc").explanation.scenarios
    assert sorted((round(each[1]), round(each[2])) for each in found) == [(5, 25), (25, 5)]
