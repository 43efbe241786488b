"""Very large and very small numbers."""

import warnings

import networkx as nx
import pytest

import pyomo_rce as rce
from tests.networks import example_graph, network_model
from tests.routes import (
    assert_optimum,
    by_solve,
    by_transformation,
    cover,
    transformed,
)


@pytest.mark.parametrize(
    ("flow", "cost"), [(1e7, 1e-5), (1e-7, 1e5), (1, 1e-7), (1, 1e10), (1e7, 1e-13), (1e9, 1e3)]
)
def test_units_of_any_size(flow, cost):
    graph = example_graph()
    for *_, data in graph.edges(data=True):
        data.update(capacity=data["capacity"] * flow, weight=data["weight"] * cost)
    nx.set_node_attributes(graph, {1: 686 * flow, 2: 259 * flow, 4: 891 * flow}, "demand")
    within = rce.CoupledBox(deviation=0.1, pairs=[(1, 4), (2, 4)])
    model = network_model(graph, within, source=3, budget=2000 * flow)
    for route in (by_solve, by_transformation):
        policy = route(model)
        assert policy.objective / (flow * cost) == pytest.approx(206_456)
        assert policy.verify().ok


@pytest.mark.parametrize("route", [by_solve, by_transformation])
@pytest.mark.parametrize("large", [1e10, 1e12, 1e14])
def test_a_small_demand_beside_huge_ones_is_served_or_refused(large, route):
    graph = nx.DiGraph([(0, 1), (1, 2), (1, 3, {"capacity": 0})])
    nx.set_node_attributes(graph, {1: large, 2: large, 3: 1}, "demand")
    model = network_model(graph, rce.Box(deviation=0.1), source=0, weight=1)
    try:
        with warnings.catch_warnings(action="error", category=rce.RCEWarning):
            outcome = route(model).evaluate({3: 1.1})
    except (rce.RCEError, rce.RCEWarning):
        assert large > 1e10
    else:
        assert min(outcome[model.net.flow[1, 3]], outcome[model.net.expansion[1, 3]]) > 1.099


def test_an_objective_below_a_solvers_tolerance():
    m = cover()
    m.cost.set_value(1e-12 * m.cost.expr)
    assert by_solve(m).objective / 1e-12 == pytest.approx(5)
    with pytest.warns(rce.RCEWarning, match="values of cost are so small"):
        transformed(m)


@pytest.mark.parametrize("factor", [1e-11, 1e16])
def test_one_row_in_other_units(factor):
    m = cover()
    m.meet.set_value(factor * (m.x + m.y) >= factor * m.p)
    assert_optimum(m, 5)
