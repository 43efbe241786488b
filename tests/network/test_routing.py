import networkx as nx
import pytest

import pyomo_rce as rce
from tests.network.graphs import SWING, line, nominal_cost
from tests.networks import (
    network_model,
    polska,
)
from tests.routes import assert_optimum, by_solve


def test_limited_supplies():
    graph = nx.DiGraph([("near", "t", {"weight": 1}), ("far", "t", {"weight": 5})])
    nx.set_node_attributes(graph, {"near": -8, "far": -20, "t": 10}, "demand")
    assert_optimum(network_model(graph, rce.Box(deviation={"t": 0.5})), 8 + 35)
    assert_optimum(network_model(graph, rce.Box(deviation=0.25)), 6 + 32.5)


@pytest.mark.parametrize("keywords", [{"source": "s"}, {"demands": {("s", "t"): 10}}])
def test_a_node_that_passes_nothing_on(keywords):
    graph = line(capacity=20, weight=9)
    nx.add_path(graph, "sut", weight=1)
    assert_optimum(network_model(graph, SWING, **keywords), 30)
    nx.set_node_attributes(graph, False, "through")
    assert_optimum(network_model(graph, SWING, **keywords), 135)


@pytest.mark.parametrize(
    ("routing", "method", "best"),
    [("affine", "rc", 782_209.4), ("affine", "aarc", 678_688.6), ("static", "aarc", 781_312.4)],
)
def test_polska(routing, method, best):
    model = polska(routing)
    assert nominal_cost(model) == pytest.approx(558_721)
    assert_optimum(model, best, method)


def test_routing_by_origin_sees_only_that_origins_demands():
    model = polska("origin")
    policy = by_solve(model)
    assert 678_688.6 * (1 - 1e-6) <= policy.objective <= 781_312.4 * (1 + 1e-6)
    for index, flow in model.net.origin_flow.items():
        assert {pair[0] for pair in policy.rule(flow).coefficients} == {index[0]}
