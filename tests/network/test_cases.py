from dataclasses import replace

import networkx as nx
import pyomo.environ as pyo
import pytest

import pyomo_rce as rce
from pyomo_rce._network.cases import OperatingCase
from pyomo_rce._network.routing.choice import routing_named
from tests.networks import network_model


@pytest.mark.parametrize(
    ("routing", "method", "cost"),
    [("affine", "rc", 722), ("affine", "aarc", 650), ("static", "rc", 650)],
)
def test_a_second_case_shares_the_investment(routing, method, cost):
    """Two links in one duct fail together. The costs come from writing out every vertex."""
    graph = nx.Graph()
    for ends, price in {"ab": 4, "bc": 5, "cd": 3, "da": 6, "ac": 8, "de": 2}.items():
        graph.add_edge(*ends, expansion_cost=price, capacity=10, weight=1)
    matrix = {("a", "c"): 30, ("b", "d"): 20, ("a", "e"): 10}
    within = rce.Budget(deviation=0.4, gamma=1, one_sided=True)
    m = network_model(graph, within, demands=matrix, link_model="undirected", routing=routing)
    intact = m.net._network
    left = [link for link in intact.links if link.ends not in [("a", "b"), ("a", "c")]]
    m.net.cut = pyo.Block()
    demand = dict(m.net.demand.items())
    case = OperatingCase(m.net.cut, routing_named(routing), replace(intact, links=left), demand)
    case.add_flows()
    case.add_limits(m.net.expansion)
    m.worst = pyo.Var()
    m.costs = pyo.ConstraintList(
        rule=[m.worst >= c for c in (m.net.routing_cost, case.routing_cost())]
    )
    m.cost.expr = m.net.investment_cost + m.worst
    assert rce.solve(m, method).objective == pytest.approx(cost)
