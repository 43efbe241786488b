import gzip
import json
from collections import Counter
from contextlib import nullcontext
from pathlib import Path

import networkx as nx
import pytest

from pyomo_rce._errors import FileError, RCEWarning
from pyomo_rce._readers.network import read_network

pytestmark = pytest.mark.filterwarnings("error::pyomo_rce._errors.RCEWarning")
INSTANCES = Path(__file__).parents[1] / "instances"


def test_sndlib_native(samples):
    graph = read_network(samples / "ring.txt")
    assert type(graph) is nx.MultiGraph
    assert graph.number_of_edges() == 4
    assert graph.edges["at1.at", "Bern", 0] == {
        "name": "L1",
        "capacity": 40,
        "weight": 2.5,
        "modules": [(10, 7), (40, 20)],
    }
    assert graph.edges["Bern", "Graz", 0]["fixed_cost"] == 100
    assert graph.edges["Graz", "at1.at", 0]["modules"] == []
    assert graph.nodes["Bern"]["pos"] == (7.45, 46.95)
    assert graph.graph["demands"] == {("at1.at", "Graz"): 15.5, ("Bern", "at1.at"): 8}
    assert graph.graph["link_model"] == "undirected"
    assert "--directed" in graph.graph["assumptions"][1]


def test_sndlib_xml_agrees_with_native(samples):
    xml, native = read_network(samples / "ring.xml"), read_network(samples / "ring.txt")
    assert nx.utils.graphs_equal(xml, native)


def test_direction_given_is_not_assumed(samples):
    graph = read_network(samples / "ring.txt", directed=True)
    assert graph.is_directed()
    assert "link_model" not in graph.graph
    assert not any("directed" in sentence for sentence in graph.graph["assumptions"])


def test_direction_may_not_contradict_the_file(samples):
    with pytest.raises(FileError, match="says that its links are directed"):
        read_network(samples / "fork.min", directed=False)


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("40.00 0.00 2.50", "40.00 9.00 2.50", "costs of pre-installed capacity"),
        ("L3 ( Graz at1.at )", "L3 ( Graz Graz )", "self-loops"),
        ("D3 ( Bern at1.at )", "D3 ( Bern Bern )", "from a node to itself"),
    ],
)
def test_what_is_not_modelled_is_named(samples, write, old, new, named):
    with pytest.warns(RCEWarning, match=named):
        read_network(write((samples / "ring.txt").read_text().replace(old, new)))


def test_tntp(samples):
    graph = read_network(samples / "town_net.tntp", demands=samples / "town_trips.tntp")
    assert type(graph) is nx.DiGraph
    assert dict(graph.nodes(data="through", default=True)) == {1: False, 2: False, 3: True}
    assert graph.edges[3, 2] == {"capacity": 1000, "length": 2, "weight": 1.5}
    assert graph.graph["demands"] == {(1, 2): 100.5, (2, 1): 30}


def test_dimacs(samples):
    graph = read_network(samples / "fork.min")
    assert dict(graph.nodes(data="demand")) == {1: -10, 2: None, 3: 10}
    assert graph.edges[1, 2] == {"capacity": 8, "weight": 1, "min_flow": 2}
    assert graph.graph == {"budget": 0, "name": "fork", "assumptions": []}


@pytest.mark.parametrize("name", ["pair.gml", "pair.graphml", "pair.json"])
def test_graph_formats_agree(samples, name):
    graph = read_network(samples / name)
    assert dict(graph.nodes(data=True)) == {
        "Köln": {"demand": -4, "pos": (6.96, 50.94)},
        "Bonn": {"demand": 4},
    }
    assert [values for *_, values in graph.edges(data=True)] == [
        {"capacity": 1200.5, "weight": 2},
        {"capacity": 30, "weight": 3},
    ]


@pytest.mark.parametrize("writer", [nx.write_gml, nx.write_graphml])
def test_files_written_by_networkx(tmp_path, writer):
    written = nx.DiGraph([(5, 7, {"weight": 2.5, "capacity": 3, "owner": "R&D é"})])
    writer(written, tmp_path / "graph")
    assert list(read_network(tmp_path / "graph").edges(data=True)) == list(written.edges(data=True))


def test_format_is_recognised_by_content_even_gzipped(samples, write):
    for sample in samples.iterdir():
        if "trips" not in sample.name and sample.suffix not in (".demands", ".m", ".csv"):
            disguised = read_network(write(gzip.compress(sample.read_bytes()), "network.csv"))
            assert disguised.adj == read_network(sample).adj


@pytest.mark.parametrize("name", ["atlanta-fixed-charge", "di-yuan-gap"])
def test_node_link_instances(name):
    path = INSTANCES / f"{name}.json"
    expected = nx.node_link_graph(json.loads(path.read_text()), edges="edges")
    graph = read_network(path)
    assert (graph.adj, dict(graph.nodes)) == (expected.adj, dict(expected.nodes))
    for key in ("source", "budget", "deviation", "module"):
        assert graph.graph[key] == expected.graph[key]
    assert graph.graph["pairs"] == [tuple(pair) for pair in expected.graph["pairs"]]


def test_node_link_traffic_matrix():
    graph = read_network(INSTANCES / "polska-matrix.json")
    assert len(graph.graph["demands"]) == 8
    assert graph.graph["demands"][0, 5] == 198
    assert (graph.graph["link_model"], graph.graph["assumptions"]) == ("undirected", [])


def test_second_file_replaces_demands(samples, write):
    graph = read_network(samples / "fork.min", demands=write("from,to,demand\n1,3,7\n"))
    assert graph.graph["demands"] == {(1, 3): 7}
    assert nx.get_node_attributes(graph, "demand") == {}


def test_topohub():
    graph = read_network("topohub:sndlib/polska")
    assert graph.edges["Gdansk", "Warsaw"] == {"weight": 273.93, "length": 273.93}
    assert graph.graph["demands"]["Gdansk", "Bydgoszcz"] == 195
    assert any("--capacity" in sentence for sentence in graph.graph["assumptions"])
    assert len(read_network("topohub:backbone/africa")) > 100


@pytest.mark.parametrize("name", ["topohub:sndlib/atlantis", "topohub:../data/sndlib/polska"])
def test_unknown_topohub_name(name):
    with pytest.raises(FileError, match="no such network"):
        read_network(name)


def test_zoo_in_both_formats(public_data):
    def links(graph):
        return Counter((frozenset((u, v)), c) for u, v, c in graph.edges(data="capacity"))

    paths = sorted((public_data / "zoo").glob("*.gml"))
    assert paths
    for path in paths:
        reference = nx.read_graphml(path.with_suffix(".graphml"))
        loops = nx.number_of_selfloops(reference)
        with pytest.warns(RCEWarning, match="self-loops") if loops else nullcontext():
            gml, graphml = read_network(path), read_network(path.with_suffix(".graphml"))
        assert links(gml) == links(graphml), path.name
        assert dict(gml.nodes(data="pos")) == dict(graphml.nodes(data="pos"))
        assert len(gml) == len(reference)
        assert gml.size() == reference.size() - loops


def test_zoo_speeds_are_capacities_in_megabits(public_data):
    graph = read_network(public_data / "zoo" / "Rediris.gml")
    assert max(capacity for *_, capacity in graph.edges(data="capacity")) == 10_000


@pytest.mark.parametrize(
    ("name", "optimum"),
    [
        ("sample", 213),
        ("transport_2x3", 85),
        ("circulation_100_0_10", -352582),
        ("netgen_8_08a", 142274536),
    ],
)
def test_dimacs_optima(public_data, name, optimum):
    graph = read_network(public_data / "dimacs" / f"{name}.min")
    forced = 0
    # networkx has no lower bounds, so that much flow is sent beforehand.
    for tail, head, values in graph.edges(data=True):
        low = values.get("min_flow", 0)
        values["capacity"] -= low
        forced += low * values["weight"]
        for node, change in ((tail, low), (head, -low)):
            graph.nodes[node]["demand"] = graph.nodes[node].get("demand", 0) + change
    assert forced + nx.min_cost_flow_cost(graph) == optimum
