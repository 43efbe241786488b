import json

import networkx as nx
import pytest

import pyomo_rce as rce


def served_share(instance, rise):
    """The share of the risen demands that a maximum flow serves without expansion."""
    graph = instance.copy()
    demands = nx.get_node_attributes(instance, "demand")
    graph.add_edges_from((node, "sink", {"capacity": rise * v}) for node, v in demands.items())
    flow = nx.maximum_flow_value(graph, instance.graph["source"], "sink")
    return flow / (rise * sum(demands.values()))


def test_an_instance_follows_the_recipe_and_its_seed():
    graph = rce.read_network("topohub:sndlib/norway")
    instance = rce.random_instance(graph, seed=5, fixed_charge=True)
    demands = nx.get_node_attributes(instance, "demand")
    assert (instance.name, dict(instance.nodes("pos"))) == (graph.name, dict(graph.nodes("pos")))
    assert (instance.number_of_edges(), len(demands), len(instance.graph["pairs"])) == (102, 16, 12)
    assert instance.graph["source"] not in demands
    assert instance.graph["module"] == 20
    assert all(a != b and {a, b} <= demands.keys() for a, b in instance.graph["pairs"])
    assert all(data == instance[v][u] for u, v, data in instance.edges(data=True))
    text = json.dumps(nx.node_link_data(instance, edges="edges"))
    for seed, same in ((5, True), (6, False)):
        other = rce.random_instance(graph, seed=seed, fixed_charge=True)
        assert (json.dumps(nx.node_link_data(other, edges="edges")) == text) == same
    plain = rce.random_instance(graph, seed=5, deviation=0.05, budget=3000)
    assert nx.get_node_attributes(plain, "demand") == demands
    for name in ("weight", "capacity"):
        assert nx.get_edge_attributes(plain, name) == nx.get_edge_attributes(instance, name)


@pytest.mark.parametrize("deviation", [0.15, 0.5])
@pytest.mark.parametrize("seed", range(3))
def test_the_capacity_serves_the_peak_and_little_more(seed, deviation):
    graph = nx.gnp_random_graph(14, 0.15, seed=seed, directed=seed > 0)
    instance = rce.random_instance(graph, seed=seed, deviation=deviation)
    assert served_share(instance, 1 + deviation) == pytest.approx(1)
    assert served_share(instance, 1.06 * (1 + deviation)) < 1 - 1e-6


@pytest.mark.parametrize("unit", [1e-6, 1, 1e9])
def test_given_data_is_kept_in_any_unit(unit):
    graph = nx.MultiGraph([("a", "b", {"km": 9}), ("a", "b", {"km": 4}), ("b", "c", {"km": 1})])
    demands = {"b": unit, "c": 3 * unit}
    instance = rce.random_instance(graph, demands=demands, weight="km")
    assert instance.graph["source"] == "a"
    assert nx.get_node_attributes(instance, "demand") == demands
    assert instance["a"]["b"] == {"weight": 4, "capacity": pytest.approx(4.83 * unit)}


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"source": "0"}, "Did you mean 0"),
        ({"source": 2}, "no demand to serve"),
        ({"source": 1, "demands": {0: 5}}, "No path"),
        ({"demands": {1: -5}}, "demand of node 1"),
        ({"weight": "km"}, "no attribute 'km'"),
        ({"deviation": -1}, "deviation"),
        ({"seed": 0.5}, "seed"),
    ],
)
def test_bad_arguments_are_named(keywords, message):
    with pytest.raises(rce.ModelError, match=message):
        rce.random_instance(nx.path_graph(3, nx.DiGraph), **keywords)
