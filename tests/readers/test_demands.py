import pytest

from pyomo_rce._errors import FileError, RCEWarning
from pyomo_rce._readers.demands import read_demands

pytestmark = pytest.mark.filterwarnings("error::pyomo_rce._errors.RCEWarning")


@pytest.mark.parametrize(
    "text",
    [
        "origin,destination,demand\nA,B,1\nB,A,0\nA,B,1.5\n",
        "Forecast\nFROM;TO;Traffic (Mbit/s)\nA;B;2,5\nB;A;0\n",
        ",A,B\nA,0,2.5\nB,0,0\n",
        "Forecast\n\nfrom/to,B,A\nA,2.5,-\nB,,0\n",
        "to/from,A,B\nA,0,0\nB,2.5,0\n",
        "B,A,\n2.5,0,A\n0,0,B\n",
        "   A  B\nA  0  2.5\nB  0  0\n",
        '{"A": {"B": 2.5}, "B": {"A": 0}}',
        '[["A", "B", 2.5], {"source": "B", "target": "A", "demand": 0}]',
    ],
)
def test_traffic_matrix(write, text):
    assert read_demands(write(text)) == {("A", "B"): 2.5, ("B", "A"): 0}


@pytest.mark.parametrize(
    "text",
    ["node,demand\n3,5\n4,-2\n", "id,demand,supply\n3.0,5,\n4.0,,2\n", '{"3": 5, "4": -2}'],
)
def test_node_demands_find_their_nodes(write, text):
    assert read_demands(write(text)) == {3: 5, 4: -2}
    assert read_demands(write(text), nodes=["3", "4", "x"]) == {"3": 5, "4": -2}


def test_letter_case_is_forgiven_unless_it_matters(write):
    path = write("node,demand\nulm,5\n")
    assert read_demands(path, nodes=["Ulm"]) == {"Ulm": 5}
    with pytest.raises(FileError, match="may be any of Ulm, ULM"):
        read_demands(path, nodes=["Ulm", "ULM"])


def test_totals_and_remarks_around_a_matrix(write):
    path = write(",A,B,Total,Remarks\nA,0,2,2,new\nB,3,0,3,\nTotal,3,2,5,\n")
    with pytest.warns(RCEWarning, match=r"Total|Remarks"):
        assert read_demands(path) == {("A", "B"): 2, ("B", "A"): 3}


def test_spellings_of_a_name_are_merged_aloud(write):
    with pytest.warns(RCEWarning, match="took 'ULM' as 'Ulm'"):
        assert read_demands(write("node,demand\nUlm,1\nULM,2\n")) == {"Ulm": 3}


def test_network_formats(samples):
    assert read_demands(samples / "town_trips.tntp") == {(1, 2): 100.5, (2, 1): 30}
    assert read_demands(samples / "ring.xml") == {("at1.at", "Graz"): 15.5, ("Bern", "at1.at"): 8}
    assert read_demands(samples / "pair.json") == {"Köln": -4, "Bonn": 4}


def test_truncated_trips_are_noticed(samples, write):
    text = (samples / "town_trips.tntp").read_text().partition("Origin 2")[0]
    with pytest.warns(RCEWarning, match=r"add up to 100\.5, not 130\.5"):
        read_demands(write(text))


def test_matrix_without_names_follows_the_nodes(write):
    with pytest.warns(RCEWarning, match="order of the network's nodes"):
        assert read_demands(write("0 4\n6 0\n"), nodes="BA") == {("B", "A"): 4, ("A", "B"): 6}


def test_workbook_sheet_of_demands(workbook):
    path = workbook(a=[["from", "to", "cost"], [1, 2, 3]], b=[["from", "to", "demand"], [2, 1, 8]])
    assert read_demands(path) == {(2, 1): 8}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("node,demand\nUlm,1\nBon,2\n", "line 3: .*did you mean 'Bonn'"),
        ("node,demand\nUlm,\n", "line 2: expected a number"),
        ("from,to,demand\nUlm,Bonn,-1\n", "line 2: expected zero or more"),
        ("time,node,demand\n1,Ulm,1\n2,Ulm,2\n", "line 1: .*--history"),
        ('{"Ulm": 1, "Bonn": {"Ulm": 2}}', "found both"),
        ('{"Ulm": 1, "Ulm": 2}', "found 'Ulm' again"),
    ],
)
def test_broken_demands(write, text, message):
    with pytest.raises(FileError, match=message):
        read_demands(write(text), nodes=["Ulm", "Bonn"])
