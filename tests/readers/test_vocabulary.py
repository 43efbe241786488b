"""Headings and encodings as planners' own files have them."""

import openpyxl
import pytest

import pyomo_rce as rce


@pytest.fixture
def file(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "table.csv").write_text(text, encoding=encoding)
        return tmp_path / "table.csv"

    return write


def test_a_lone_column_of_numbers_is_the_demand(file):
    with pytest.warns(rce.RCEWarning, match="'Tuesday' is taken as the demand"):
        assert rce.read_demands(file("Site,Tuesday\nBern,5\nBasel,6\n")) == {"Bern": 5, "Basel": 6}
    with pytest.warns(rce.RCEWarning, match="'Gbps' is taken as the demand"):
        history = rce.read_history(file("Timestamp,Src,Dst,Gbps\n1,A,B,4\n2,A,B,7\n"))
    assert list(history["A", "B"]) == [4, 7]


@pytest.mark.parametrize("text", ["Site,Mon,Tue\nBern,5,6\n", "from,to,capacity\nA,B,5\n"])
def test_no_demand_is_guessed_among_several_columns_or_from_a_capacity(file, text):
    with pytest.raises(rce.FileError, match="expected a header"):
        rce.read_demands(file(text))


def test_a_workbook_with_its_own_titles(tmp_path):
    book = openpyxl.Workbook()
    book.active.title = "Links 2027"
    book.active.append(["Site A", "Site B", "Capacity", "Cost per Gbps", "Upgrade cost per unit"])
    book.active.append(["Bern", "Basel", 40, 2, 900])
    forecast = book.create_sheet("Next year")
    forecast.append(["Site", "Peak demand (Gbps)"])
    forecast.append(["Basel", 55])
    book.save(tmp_path / "net.xlsx")
    with pytest.warns(rce.RCEWarning, match="does not list Bern"):
        graph = rce.read_network(tmp_path / "net.xlsx")
    assert graph.edges["Bern", "Basel"] == {"capacity": 40, "weight": 2, "expansion_cost": 900}
    assert graph.nodes["Basel"]["demand"] == 55


def test_a_cost_for_each_kilometre_gives_way_to_the_whole_cost(file):
    with pytest.warns(rce.RCEWarning, match="'Cost/km' is not used"):
        graph = rce.read_network(file("from,to,Length km,Cost/km,Cost\nA,B,70,3,9\n"))
    assert graph.edges["A", "B"]["weight"] == 9


@pytest.mark.parametrize("written", ["utf-8", "cp1252"])
def test_an_encoding_named_for_one_file_does_not_spoil_another(file, written):
    path = file("node,demand\nGenève,5\n", written)
    assert rce.read_demands(path, encoding="cp1252") == {"Genève": 5}
