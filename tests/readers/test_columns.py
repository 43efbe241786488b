"""Headings that the user maps, and the tables of other tools."""

import json

import pytest

import pyomo_rce as rce

pytestmark = pytest.mark.filterwarnings("error")
YARDS = "Yards, spring\nfeeding yard,fed yard,wagons,capacity,wieght\nAlder,Birch,10,99,x\n"
ROLES = {
    "from": "Feeding Yard",
    "to": "fed yard",
    "capacity": "wagons",
    "ignore": ["wieght", "capacity"],
}


def test_the_error_for_unknown_headings_shows_a_mapping_that_works(write):
    path = write("feeding yard,fed yard,wagons\nAlder,Birch,10\n")
    with pytest.raises(rce.FileError, match="--column 'from=feeding yard'") as caught:
        rce.read_network(path)
    roles = json.loads(str(caught.value).partition("columns=")[2].replace("'", '"'))
    assert rce.read_network(path, columns=roles).edges["Alder", "Birch"]["capacity"] == 10


def test_one_mapping_serves_every_file(write):
    demands = write("yard,loaded,empty\nBirch,4,7\n", "demands.csv")
    roles = ROLES | {"node": "yard", "demand": "loaded", "ignore": [*ROLES["ignore"], "empty"]}
    graph = rce.read_network(write(YARDS), demands=demands, columns=roles)
    assert graph.edges["Alder", "Birch"]["capacity"] == 10
    assert graph.nodes["Birch"]["demand"] == 4


def test_a_mapping_beats_a_known_heading_and_may_give_a_unit(write):
    links = write("from,to,capacity,planned\nA,B,1,2\n")
    demands = write("node,demand (Mbps)\nB,500\n", "demands.csv")
    with pytest.warns(rce.RCEWarning, match="'capacity' is not used"):
        graph = rce.read_network(links, demands=demands, columns={"capacity (Gbps)": "planned"})
    assert (graph.edges["A", "B"]["capacity"], graph.nodes["B"]["demand"]) == (2, 0.5)


def test_every_reader_takes_it(write):
    link = {"source": "A", "target": "B", "capacity": 1, "s_nom": 5}
    document = write(json.dumps({"nodes": [{"id": "A"}, {"id": "B"}], "edges": [link]}), "g.json")
    graph = rce.read_network(document, columns={"capacity": "s_nom"})
    assert graph.edges["A", "B"]["capacity"] == 5
    roles = {"node": "ort", "low": "von", "high": "bis"}
    assert rce.read_ranges(write("ort,von,bis\nB,1,2\n"), columns=roles) == {"B": (1, 2)}
    roles = {"time": "zeit", "node": "ort", "demand": "last"}
    assert list(rce.read_history(write("zeit,ort,last\n1,B,3\n2,B,4\n"), columns=roles)["B"]) == [
        3,
        4,
    ]
    roles = {"group": "rohr", "from": "von", "to": "bis"}
    assert rce.read_groups(write("rohr,von,bis\nr,A,B\n"), graph, columns=roles) == {
        "r": [("A", "B")]
    }


@pytest.mark.parametrize(
    ("roles", "words"),
    [
        ({"capacity": "s_nom"}, "headed 's_nom'.*the headings are 'from'"),
        ({"girth": "to"}, "no role.*capacity"),
        (["capacity"], "mapping"),
    ],
)
def test_a_mapping_that_does_not_fit(write, roles, words):
    with pytest.raises(rce.FileError, match=words):
        rce.read_network(write("from,to\nA,B\n"), columns=roles)


def test_gmns(write):
    links = write(
        "link_id,from_node_id,to_node_id,directed,length,lanes,capacity,free_speed,geometry\n"
        '7,1,2,TRUE,1.5,2,900,50,"LINESTRING (0 0, 1 1)"\n8,2,3,FALSE,0.5,3,900,30,\n'
    )
    nodes = write(
        "node_id,name,x_coord,y_coord,zone_id\n1,,0,0,20\n2,,1,1,\n3,,2,0,10\n", "node.csv"
    )
    demands = write("o_zone_id,d_zone_id,volume\n20,10,50\n", "demand.csv")
    with pytest.warns(rce.RCEWarning, match="GMNS columns are not used: free_speed, geometry"):
        graph = rce.read_network(links, nodes=nodes, demands=demands)
    assert list(graph.edges(data="capacity")) == [(1, 2, 1800), (2, 3, 2700), (3, 2, 2700)]
    assert (graph.graph["demands"], graph.nodes[3]["pos"]) == ({(1, 3): 50}, (2, 0))


def test_pypsa(write):
    lines = write(
        "name,bus0,bus1,s_nom,capital_cost,s_nom_extendable\nL1,A,B,100,7,True\nL2,B,A,60,3,False\n"
    )
    graph = rce.read_network(lines, demands=write("name,bus,p_set\nload,B,80\n", "loads.csv"))
    first, second = graph["A"]["B"].values()
    assert (first["capacity"], first["expansion_cost"], second["modules"]) == (100, 7, [])
    assert not graph.is_directed() and graph.nodes["B"]["demand"] == 80
    assert "no voltage law" in " ".join(graph.graph["assumptions"])
    links = write("name,bus0,bus1,p_nom,p_min_pu\nL1,A,B,100,0\nL2,B,C,60,-1\n")
    assert list(rce.read_network(links).edges) == [("A", "B"), ("B", "C"), ("C", "B")]


def test_a_matpower_table(write):
    table = write("F_BUS,T_BUS,RATE_A,BR_STATUS\n1,2,120,1\n2,3,0,1\n1,3,70,0\n")
    with pytest.warns(rce.RCEWarning, match="out of service"):
        graph = rce.read_network(table)
    assert list(graph.edges(data="capacity")) == [(1, 2, 120), (2, 3, None)]
