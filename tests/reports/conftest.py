import networkx as nx
import pytest

import pyomo_rce as rce
from tests.networks import network_model, worked_example


@pytest.fixture(scope="session")
def example():
    """The worked example's result by each method."""
    return {name: rce.solve(worked_example(), name) for name in ("nominal", "rc", "aarc", "arc")}


@pytest.fixture(scope="session")
def awkward_names():
    return ["<script>", "$x$", r"$\frac{$", "</svg><img src=x>", '"{{ 1 }}" & Łódź']


@pytest.fixture(scope="session")
def awkward(awkward_names):
    """A plan that expands every link of a ring whose names look like markup."""
    graph = nx.cycle_graph(awkward_names, nx.DiGraph)
    graph.name = "</title><script>$y^$"
    keywords = {"source": awkward_names[0], "demand": 10, "weight": 1, "capacity": 5}
    return rce.solve(network_model(graph, rce.Box(deviation=0.2), **keywords))
