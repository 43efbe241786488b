import networkx as nx
import pyomo.environ as pyo

import pyomo_rce as rce
from tests.routes import stock_solve

SWING = rce.Box(deviation=0.5)


def line(kind=nx.DiGraph, **attributes):
    """One link from s to t, where 10 units are wanted."""
    graph = kind()
    graph.add_edge("s", "t", **{"weight": 1, "capacity": 4, **attributes})
    graph.nodes["t"]["demand"] = 10
    return graph


def nominal_cost(model):
    assert stock_solve(model) == "optimal"
    return pyo.value(model.cost)
