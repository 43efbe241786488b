import unicodedata

import networkx as nx
import pytest

from pyomo_rce._errors import FileError, RCEWarning
from pyomo_rce._readers.network import read_network

pytestmark = pytest.mark.filterwarnings("error::pyomo_rce._errors.RCEWarning")

CLEAN = "from,to,capacity,weight\nKöln,Bonn,1200.5,2.5\nBonn,Ulm,30,1\n"
LINKS = [
    ("Köln", "Bonn", {"capacity": 1200.5, "weight": 2.5}),
    ("Bonn", "Ulm", {"capacity": 30, "weight": 1}),
]
SPELLINGS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "Excel's Unicode text": CLEAN.replace(",", "\t").encode("utf-16"),
    "old line ends": CLEAN.replace("\n", "\r"),
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    "decimal comma": CLEAN.replace(",", ";").replace(".", ","),
    "grouped thousands": CLEAN.replace("1200.5", '"1,200.5"'),
    "blanks": CLEAN.replace(",", "   "),
    "padding": CLEAN.replace("Bonn", '"Bonn"').replace(",", " , "),
    "title": "Links, as of March\n\n" + CLEAN,
    "title above semicolons": "Links, March, 2024\nBy A, B, C\n" + CLEAN.replace(",", ";"),
    "empty rows": CLEAN.replace("\n", "\n,,,\n\n"),
    "separator line": "sep=|\n" + CLEAN.replace(",", "|"),
    "synonyms": CLEAN.replace("from,to,capacity,weight", "SOURCE,Target,Capacity (Mbit/s),Cost"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_spellings_give_the_same_graph(write, spelling):
    assert list(read_network(write(SPELLINGS[spelling])).edges(data=True)) == LINKS


def test_legacy_encoding_must_be_named(write):
    path = write(CLEAN.encode("cp1252"))
    with pytest.raises(FileError, match=r"line 2: .*--encoding"):
        read_network(path)
    assert list(read_network(path, encoding="cp1252").edges(data=True)) == LINKS


@pytest.mark.parametrize(
    ("cell", "decimal", "value"), [("1.200", ",", 1200), ("1.200", ".", 1.2), ("1,200", ",", 1.2)]
)
def test_ambiguous_number_needs_the_decimal_mark(write, cell, decimal, value):
    path = write(f"from;to;capacity\nA;B;{cell}\n")
    with pytest.raises(FileError, match=r"line 2: .*ambiguous.*--decimal"):
        read_network(path)
    assert read_network(path, decimal=decimal).edges["A", "B"]["capacity"] == value


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("weight", "wieght"), "line 1: .*'wieght'.*misspelling of 'weight'"),
        (CLEAN.replace("30,1", "30,"), "line 3: expected a number for weight"),
        (CLEAN.replace("30,1", "n/a,1"), "line 3: expected a number for capacity"),
        (CLEAN.replace("30,1", "-30,1"), "line 3: expected zero or more for capacity"),
        (CLEAN.replace("30,1", "30,1,5"), "line 3: expected 4 cells"),
        (CLEAN.replace("30,1", "30"), "line 3: expected 4 cells"),
        (CLEAN.replace("Bonn,Ulm", "BONN,Ulm"), "line 3: .*letter case"),
        (CLEAN.replace("Bonn,Ulm", '"Bonn,Ulm'), "line 3: .*quotes in pairs"),
        (CLEAN.replace("capacity,weight", "cost,metric"), "line 1: .*all mean weight"),
        (CLEAN.replace("Ulm", "#REF!"), "line 3: expected the node where the link ends"),
        ("from,to,demand\nA,B,5\n", "line 1: expected links, found demands"),
        (CLEAN.replace("from,", "x,"), "line 1: expected a header with the columns from and to"),
    ],
)
def test_broken_tables(write, text, message):
    with pytest.raises(FileError, match=f"links.csv, {message}"):
        read_network(write(text, "links.csv"))


def test_unknown_column_is_named(write):
    with pytest.warns(RCEWarning, match="'owner' is not used"):
        read_network(write("from,to,owner\nA,B,us\n"))


def test_row_of_totals_is_left_out(write):
    with pytest.warns(RCEWarning, match="taken as a total"):
        assert list(read_network(write(CLEAN + "Total,,1230.5,3.5\n")).edges(data=True)) == LINKS


@pytest.mark.parametrize(("column", "weight"), [("length", 7), ("capacity", 1), ("fixed_cost", 0)])
def test_missing_routing_cost_is_assumed_aloud(write, column, weight):
    graph = read_network(write(f"from,to,{column}\nA,B,7\n"))
    assert graph.edges["A", "B"]["weight"] == weight
    assert "no routing cost" in graph.graph["assumptions"][-1]


def test_capacity_fills_only_the_gaps(write):
    path = write("from,to,capacity\n1,2,\n2,3,5\n3,4,unlimited\n")
    assert nx.get_edge_attributes(read_network(path, capacity=9), "capacity") == {
        (1, 2): 9,
        (2, 3): 5,
    }
    assert any("1 of 3 links" in text for text in read_network(path).graph["assumptions"])


def test_direction_follows_the_listing(write):
    path = write("from,to\nA,B\nB,A\n")
    assert type(read_network(path)) is nx.DiGraph
    assert type(read_network(path, directed=False)) is nx.MultiGraph
    assert type(read_network(write("from,to\nA,B\nB,C\n"))) is nx.Graph


def test_numbered_nodes_as_spreadsheets_rewrite_them(write):
    assert list(read_network(write("from,to\n1.0,2\n2E+00,3\n")).edges) == [(1, 2), (2, 3)]
    assert list(read_network(write("from,to\n007,7\n")).edges) == [("007", "7")]


def test_modules(write):
    graph = read_network(write("from,to,modules\nA,B,10:7 40:20.5\nB,C,\n"))
    assert [m for *_, m in graph.edges(data="modules")] == [[(10, 7), (40, 20.5)], []]


def test_workbook_with_links_nodes_and_demands(workbook):
    path = workbook(
        Notes=[["Draft of March"]],
        Links=[["Backbone"], [], [None, "From", "To", "Capacity"], [None, 1, "2", 1.234]],
        Nodes=[["node", "x", "y", "through"], [1, 0, 5, False], [2], [3]],
        Demands=[[None, 1, 2], [1, 0, 4], [2, 6, 0]],
    )
    with pytest.warns(RCEWarning, match="'Notes': this sheet is not used"):
        graph = read_network(path)
    assert dict(graph.nodes(data=True)) == {1: {"pos": (0, 5), "through": False}, 2: {}, 3: {}}
    assert graph.edges[1, 2]["capacity"] == 1.234
    assert graph.graph["demands"] == {(1, 2): 4, (2, 1): 6}


def test_uncalculated_formula_is_not_an_unlimited_capacity(workbook):
    with pytest.raises(FileError, match=r"sheet 'Links', line 2: .*'=2\*5'"):
        read_network(workbook(Links=[["from", "to", "capacity"], ["A", "B", "=2*5"]]))


def test_abilene_arcs(public_data):
    graph = read_network(public_data / "abilene" / "Abilene")
    assert (type(graph), len(graph), graph.size()) == (nx.DiGraph, 12, 30)
    assert graph.edges[1, 4] == {"name": "2", "weight": 1176, "capacity": 9920000}
