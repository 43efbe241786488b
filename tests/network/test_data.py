import math

import networkx as nx
import numpy as np
import pytest

import pyomo_rce as rce
from tests.network.graphs import SWING, line
from tests.networks import (
    network_model,
)
from tests.routes import assert_optimum


def test_attributes_by_other_names():
    graph = nx.DiGraph([("s", "t", {"km": 3, "room": 4, "price": 2})])
    graph.nodes["t"]["load"] = 10
    keywords = {"weight": "km", "capacity": "room", "expansion_cost": "price", "demand": "load"}
    assert_optimum(network_model(graph, SWING, source="s", **keywords), 45 + 22)


@pytest.mark.parametrize(
    ("graph", "keywords", "words"),
    [
        (line(capacity=-1), {}, "capacity of edge ('s', 't') is -1"),
        (line(capacity=math.nan), {}, "capacity of edge ('s', 't') is nan"),
        (line(capacity="4"), {}, "capacity of edge ('s', 't') is '4'"),
        (line(weight=math.inf), {}, "weight of edge ('s', 't') is inf"),
        (line(weight=None), {}, "no attribute 'weight'"),
        (line(expansion_costs=3), {}, "'expansion_costs' but no 'expansion_cost'"),
        (line(fixedcost=3), {}, "'fixedcost' but no 'fixed_cost'"),
        (line(), {"expansion_cost": "price"}, "no attribute 'price'"),
        (line(), {"demand": "load"}, "'load'"),
        (line(), {"demand": {"t": math.nan}}, "demand of node 't' is nan"),
        (line(), {"demand": {"x": 1}}, "node 'x'"),
        (line(), {"source": "S"}, "Did you mean 's'?"),
        (line(), {"source": ["s", "t"]}, "source="),
        (line(), {"source": None}, "Nothing supplies"),
        (line(), {"budget": -1}, "budget is -1"),
        (line(), {"budget": np.array([1, 2])}, "budget is"),
        (line(), {"module": 0}, "module is 0"),
        (line(modules=[5]), {}, "list of (size, cost)"),
        (line(), {"budgt": 5}, "budgt"),
        (line(), {"link_model": "undirected"}, "graph is directed"),
        (line(), {"link_model": "shared"}, "link_model is 'shared'"),
        (line(), {"routing": "static"}, "demands="),
        (line(), {"demands": {("s", "t"): 1}}, "Leave source= out"),
        (line(), {"source": None, "demands": {("s", "x"): 1}}, "node 'x'"),
        (line(), {"source": None, "demands": {("s", "t"): -1}}, "('s', 't') is -1"),
        (line(), {"source": None, "demands": {"t": 1}}, "(origin, destination)"),
        (line(), {"source": None, "demands": {("s", "t"): 1}, "routing": "x"}, "routing is 'x'"),
        (line(nx.Graph, min_flow=1), {}, "no direction"),
        (line(weight=-1, fixed_cost=1), {}, "budget="),
        (nx.DiGraph(), {}, "at least one edge"),
        ("network.json", {}, "networkx graph"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input(graph, keywords, words):
    with pytest.raises(rce.ModelError) as caught:
        network_model(graph, **{"source": "s", **keywords})
    assert words in str(caught.value)


def test_a_cost_that_some_edges_lack_is_not_silently_zero():
    graph = line(expansion_cost=1)
    graph.add_edge("t", "u", weight=1, capacity=1)
    with pytest.warns(rce.RCEWarning, match=r"\('t', 'u'\)"):
        network_model(graph, source="s")
