"""The files of other planning tools."""

import json

import pytest

import pyomo_rce as rce

pytestmark = pytest.mark.filterwarnings("ignore::pyomo_rce.RCEWarning")


def test_repetita_and_pyntm_give_one_network(samples):
    first = rce.read_network(samples / "line.graph", demands=samples / "line.demands")
    with pytest.warns(rce.RCEWarning, match="RSVP_LSP_TABLE"):
        second = rce.read_network(samples / "line_model.csv")
    for graph in (first, second):
        links = [(*ends, k["weight"], k["capacity"]) for *ends, k in graph.edges(data=True)]
        assert links == [
            ("Alder", "Birch", 2, 100),
            ("Birch", "Alder", 2, 100),
            ("Birch", "Cedar", 3, 40),
        ]
        assert graph.graph["demands"] == {("Alder", "Cedar"): 70}
        assert graph.nodes["Birch"]["pos"] == (1, 0.5)
    assert rce.read_demands(samples / "line.demands") == {(0, 2): 70}


def test_a_matpower_case(samples):
    graph = rce.read_network(samples / "grid.m")
    assert dict(graph.nodes(data="demand")) == {1: -200, 2: 30.5, 3: 95}
    assert list(graph.edges(data="capacity")) == [(1, 2, 120), (2, 3, None)]
    assert graph.graph["units"] == {"flow": "MW"}


@pytest.mark.parametrize(("name", "size"), [("line.graph", -20), ("grid.m", -4)])
def test_a_file_that_is_cut_short(samples, write, name, size):
    with pytest.raises(rce.FileError):
        rce.read_network(write((samples / name).read_bytes()[:size]))


def tntp(links):
    rows = "".join("\t{}\t{}\t100\t{}\t{}\t0\t4\t50\t0\t1\t;\n".format(*link) for link in links)
    return f"<NUMBER OF ZONES> 3\n<NUMBER OF LINKS> {len(links)}\n<END OF METADATA>\n\n{rows}"


@pytest.mark.parametrize(
    "nodes",
    [
        "Node \tX \tY \t;\n70011  \t0.5 \t \t2 \t; \n70025\t1\t3\t;\n9\t2\t2\t;\n",
        "70011 0.5 2\n70025 1 3\n9 2 2\n",
        "id;lon;lat\n70011;0,5;2\n",
        json.dumps(
            {"features": [{"properties": {"id": 70011}, "geometry": {"coordinates": [0.5, 2]}}]}
        ),
    ],
)
def test_tntp_with_its_own_ids_endless_times_and_a_node_file(write, nodes):
    path = write(tntp([(70011, 70025, 0, "inf"), (70025, 9, 4, 5), (9, 70011, 4, "inf")]), "net")
    with pytest.warns(rce.RCEWarning, match="inf is taken as 0"):
        graph = rce.read_network(path, nodes=write(nodes))
    assert sorted(graph.edges(data="weight")) == [(70011, 70025, 0), (70025, 9, 5)]
    assert (len(graph), graph.nodes[70011]["pos"]) == (3, (0.5, 2))


def test_osmnx_one_way_streets(write):
    keys = "".join(f'<key id="{k}" for="edge" attr.name="{k}"/>' for k in ("oneway", "from", "to"))
    edges = "".join(
        f'<edge source="{u}" target="{v}"><data key="oneway">{flag}</data>'
        f'<data key="from">{v}</data><data key="to">{u}</data></edge>'
        for u, v, flag in (("a", "b", True), ("b", "c", False))
    )
    nodes = "".join(f'<node id="{name}"/>' for name in "abc")
    text = f'<graphml>{keys}<graph edgedefault="undirected">{nodes}{edges}</graph></graphml>'
    assert sorted(rce.read_network(write(text)).edges) == [("b", "a"), ("b", "c"), ("c", "b")]


@pytest.mark.parametrize(
    ("text", "nodes", "demands"),
    [
        (",C,D\nA,1,2\nB,3,\n", None, {"AC": 1, "AD": 2, "BC": 3, "BD": 0}),
        (
            "Plants to shops,,\nplant,B,C\nA,1,2\nB,0,3\nTotal,1,5\n",
            "ABC",
            {"AB": 1, "AC": 2, "BC": 3},
        ),
        ("to\\from,C\nA,1\nB,3\n", "ABC", {"CA": 1, "CB": 3}),
    ],
)
def test_rectangular_matrices(write, text, nodes, demands):
    assert rce.read_demands(write(text), nodes=nodes) == {tuple(k): v for k, v in demands.items()}


def test_a_square_matrix_that_lacks_a_row(write):
    with pytest.warns(rce.RCEWarning, match="no row for Bonn"):
        rce.read_demands(write(",Ulm,Bonn\nUlm,0,1\n"))
