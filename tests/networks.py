"""Network models that several tests and benchmarks share."""

import csv
import json
from pathlib import Path

import networkx as nx
import pyomo.environ as pyo

import pyomo_rce as rce

INSTANCES = Path(__file__).parent / "instances"
SHARED_DATA = Path(__file__).parents[2] / "shared" / "data"

with (INSTANCES / "expected.csv").open() as table:
    EXPECTED = {
        row.pop("name"): {key: float(text) for key, text in row.items() if text}
        for row in csv.DictReader(table)
    }
SMALL = [name for name, row in EXPECTED.items() if row["nodes"] <= 27]


def load_graph(name):
    return nx.node_link_graph(json.loads((INSTANCES / f"{name}.json").read_text()), edges="edges")


def network_model(graph, within=None, **keywords):
    model = pyo.ConcreteModel()
    model.net = rce.NetworkFlow(graph=graph, **keywords)
    model.cost = pyo.Objective(expr=model.net.total_cost)
    if within is not None:
        model.swing = rce.Uncertainty(model.net.demand, within=within)
    return model


def thesis_model(graph):
    """The model that a graph's own attributes describe."""
    given = graph.graph
    within = rce.CoupledBox(deviation=given["deviation"], pairs=given["pairs"])
    keywords = {key: given.get(key) for key in ("source", "budget", "module")}
    return network_model(graph, within, **keywords)


def instance(name):
    return thesis_model(load_graph(name))


def polska(routing="affine"):
    graph = load_graph("polska-matrix")
    matrix = {(d["source"], d["target"]): d["demand"] for d in graph.graph["demands"]}
    within = rce.Budget(deviation=0.4, gamma=2, one_sided=True)
    return network_model(graph, within, demands=matrix, link_model="undirected", routing=routing)


def kite(routing, **keywords):
    """A ring of four with a chord and a tail, and three demands of which one may rise by 40%."""
    graph = nx.Graph()
    for ends, price in {"ab": 4, "bc": 5, "cd": 3, "da": 6, "ac": 8, "de": 2}.items():
        graph.add_edge(*ends, expansion_cost=price, capacity=10, weight=1)
    matrix = {("a", "c"): 30, ("b", "d"): 20, ("a", "e"): 10}
    within = rce.Budget(deviation=0.4, gamma=1, one_sided=True)
    given = {"demands": matrix, "link_model": "undirected", "routing": routing}
    return network_model(graph, within, **given | keywords)


def three_periods(within=None, adaptive=True, **keywords):
    """A source and two demands, which grow by 70% in six years."""
    graph = nx.DiGraph()
    for ends, numbers in {"sa": (30, 1, 10), "sb": (20, 3, 12), "ab": (10, 1, 4)}.items():
        graph.add_edge(
            *ends, **dict(zip(("capacity", "weight", "expansion_cost"), numbers, strict=True))
        )
    periods = rce.Periods({2027: 1.0, 2030: 1.3, 2033: 1.7}, discount=0.05, adaptive=adaptive)
    given = {"source": "s", "demand": {"a": 25, "b": 20}, "periods": periods}
    return network_model(graph, within, **given | keywords)


def example_graph():
    """The worked example of the thesis, section 4.8."""
    graph = nx.DiGraph()
    arcs = [(1, 2, 100), (3, 1, 100), (2, 3, 190), (1, 4, 60), (3, 4, 90), (4, 5, 100), (5, 2, 100)]
    graph.add_weighted_edges_from(arcs, capacity=1025)
    nx.set_node_attributes(graph, {1: 686, 2: 259, 4: 891}, "demand")
    return graph


def worked_example(within=None, **keywords):
    bounds = {1: (618, 754), 2: (234, 284), 4: (802, 980)}
    within = within or rce.CoupledBox(bounds=bounds, pairs=[(1, 4), (2, 4)])
    return network_model(example_graph(), within, **{"source": 3, "budget": 2000, **keywords})


def through_transformation(model, method, solver="highs", **keywords):
    """The policy that a stock solver finds for the transformed copy."""
    robust = pyo.TransformationFactory(f"rce.{method}").create_using(model, **keywords)
    pyo.SolverFactory(solver).solve(robust)
    return rce.policy(robust)
