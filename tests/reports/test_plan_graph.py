"""Loads are checked by evaluating the policy at every vertex of a set that is listed here."""

import dataclasses
import itertools
import math

import networkx as nx
import pyomo.environ as pyo
import pytest

import pyomo_rce as rce
from pyomo_rce._problem.methods import Method
from tests.networks import example_graph, instance, network_model, worked_example

CASES = [
    (routing, method)
    for routing in (None, "static", "origin", "affine")
    for method in ("nominal", "rc", "aarc", "arc")
    if (routing, method) != ("origin", "arc")  # Re-optimising needs every demand to be seen.
]
MATRIX = {("a", "c"): 8, ("c", "a"): 5, ("b", "d"): 6}
NODE_DEMANDS = {"b": 4, "c": 9, "d": 6}


def ring(kind=nx.Graph):
    graph = kind()
    for weight, (u, v) in enumerate(["ab", "bc", "cd", "da"], 1):
        graph.add_edge(u, v, weight=weight, capacity=7, expansion_cost=3)
    return graph


def vertices(nominal):
    """Those of a one-sided budget set with deviation 0.5 and gamma 2."""
    for count in range(3):
        for raised in itertools.combinations(nominal, count):
            yield {key: value * (1.5 if key in raised else 1) for key, value in nominal.items()}


def reloaded(policy, folder):
    policy.save(folder / "plan.json")
    return rce.load_policy(folder / "plan.json")


@pytest.mark.parametrize("link_model", ["independent", "bidirected", "undirected"])
@pytest.mark.parametrize(("routing", "method"), CASES)
def test_a_saved_plan_gives_the_loads_that_evaluation_finds(routing, link_model, method, tmp_path):
    within = rce.Budget(deviation=0.5, gamma=2, one_sided=True)
    given = {"demands": MATRIX, "routing": routing}
    if not routing:
        given = {"demand": NODE_DEMANDS, "source": "a"}
    model = network_model(ring(), within, link_model=link_model, **given)
    policy = rce.solve(model, method).policy
    graph = rce.plan_graph(reloaded(policy, tmp_path))

    scenarios = vertices(MATRIX if routing else NODE_DEMANDS)
    if graph.graph["load_basis"] == "worst_case":
        assert method == "arc"
        scenarios = [policy.worst_case]
    elif method == "arc":
        policy = rce.Policy(dataclasses.replace(policy._plan, method=Method.AARC))
    flows = [policy.evaluate(scenario)[model.net.flow] for scenario in scenarios]
    assert type(graph) is (nx.DiGraph if link_model == "independent" else nx.Graph)
    assert graph.number_of_edges() == len(model.net.expansion)
    join = {"independent": lambda pair: pair[0], "bidirected": max, "undirected": sum}[link_model]
    for (u, v), expansion in model.net.expansion.items():
        load = max(join([flow[u, v], flow[v, u]]) for flow in flows)
        expected = {
            "capacity": 7,
            "added": expansion.value,
            "worst_load": load,
            "utilisation": load / (7 + expansion.value),
        }
        assert graph.edges[u, v] == pytest.approx(expected, abs=1e-6)
    received = {"a": 5, "b": 0, "c": 8, "d": 6} if routing else {"a": 0, **NODE_DEMANDS}
    assert dict(graph.nodes(data="demand")) == received


def test_the_worked_example_fills_the_link_that_it_expands():
    graph = rce.plan_graph(rce.solve(worked_example()))
    expected = {"capacity": 1025, "added": 13, "worst_load": 1038, "utilisation": 1}
    assert graph.edges[3, 1] == pytest.approx(expected)
    assert graph.graph["source"] == 3


def test_a_plan_without_a_rule_gives_the_loads_of_its_worst_case(tmp_path):
    model = instance("di-yuan-gap")
    policy = rce.solve(model, "arc").policy
    graph = rce.plan_graph(reloaded(policy, tmp_path))
    assert graph.graph["load_basis"] == "worst_case"
    loads = {(u, v): load for u, v, load in graph.edges(data="worst_load")}
    assert loads == pytest.approx(policy.evaluate(policy.worst_case)[model.net.flow], abs=1e-3)


def test_the_load_over_an_ellipsoid_has_its_closed_form():
    path = nx.path_graph(3, nx.DiGraph)
    within = rce.Ellipsoid(deviation=0.1, radius=1)
    model = network_model(path, within, source=0, demand={1: 30, 2: 40}, weight=1)
    link = rce.plan_graph(rce.solve(model)).edges[0, 1]
    assert link["worst_load"] == pytest.approx(70 + math.hypot(3, 4), rel=1e-5)
    assert (link["capacity"], link["utilisation"]) == (math.inf, 0)


@pytest.mark.parametrize("kind", [nx.MultiGraph, nx.MultiDiGraph])
def test_parallel_links_keep_their_keys_and_nodes_their_places(kind, tmp_path):
    given = kind()
    given.add_node((0, 0), pos=(1, 2))
    given.add_edge((0, 0), (0, 1), "cheap", weight=1, capacity=6)
    given.add_edge((0, 0), (0, 1), "dear", weight=2, capacity=20)
    link_model = "independent" if given.is_directed() else "undirected"
    keywords = {"source": (0, 0), "demand": {(0, 1): 10}, "budget": 0, "link_model": link_model}
    model = network_model(given, rce.Box(deviation=0.1), **keywords)
    graph = rce.plan_graph(reloaded(rce.solve(model, "rc").policy, tmp_path))
    assert type(graph) is kind
    loads = {key: load for _, _, key, load in graph.edges(keys=True, data="worst_load")}
    assert loads == pytest.approx({"cheap": 6, "dear": 5})
    assert dict(graph.nodes(data="pos")) == {(0, 0): (1, 2), (0, 1): None}


def test_capacity_that_waits_for_the_demand_is_given_at_its_most():
    link = nx.DiGraph([(0, 1)])
    keywords = {"source": 0, "demand": {1: 10}, "weight": 1, "capacity": 5, "expansion_cost": 1}
    model = network_model(link, rce.Box(deviation=0.2), **keywords)
    model.late = rce.Adjustable(model.net.expansion)
    assert rce.plan_graph(rce.solve(model)).edges[0, 1]["added"] == pytest.approx(7)


def test_one_of_several_networks_is_named():
    model = pyo.ConcreteModel()
    model.gas = rce.NetworkFlow(graph=example_graph(), source=3)
    model.water = rce.NetworkFlow(graph=ring(), source="a", demand=NODE_DEMANDS)
    model.cost = pyo.Objective(expr=model.gas.total_cost + model.water.total_cost)
    policy = rce.solve(model, "nominal").policy
    assert set(rce.plan_graph(policy, network="water")) == set("abcd")
    assert rce.plan_graph(policy, network=model.gas).edges[3, 4]["worst_load"] == 891
    with pytest.raises(rce.ModelError, match="several networks: 'gas', 'water'"):
        rce.plan_graph(policy)
    with pytest.raises(rce.ModelError, match="'oil', which the model lacks"):
        rce.plan_graph(policy, network="oil")


def test_what_has_no_graph_is_refused():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(1, 2))
    model.cost = pyo.Objective(expr=model.x)
    with pytest.raises(rce.ModelError, match="no NetworkFlow block"):
        rce.plan_graph(rce.solve(model, "nominal"))
    with pytest.raises(rce.ModelError, match="status is 'infeasible'"):
        rce.plan_graph(rce.solve(worked_example(budget=0, capacity=100)))
    with pytest.raises(rce.ModelError, match="ConcreteModel is not a plan"):
        rce.plan_graph(model)
