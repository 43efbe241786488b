import pandas as pd
import pytest

import pyomo_rce as rce

LINKS = pd.DataFrame({"from": ["a", "b"], "to": ["b", "c"], "capacity": 1, "cost": 1})


@pytest.fixture
def read(tmp_path):
    def network(text):
        LINKS.to_csv(tmp_path / "links.csv", index=False)
        (tmp_path / "years.csv").write_text(text)
        return rce.read_network(tmp_path / "links.csv", demands=tmp_path / "years.csv")

    return network


def test_a_demand_may_start_late(read):
    graph = read("From;To;2027;Traffic 2030\na;c;2,5;5\nb;c;0;4\na;b;0;0\n")
    assert graph.graph["demands"] == {("a", "c"): 2.5, ("b", "c"): 4}
    factors = {year: list(own.values()) for year, own in graph.graph["growth"].items()}
    assert factors == {2027: [1, 0], 2030: [2, 1]}
    assert "Periods" in graph.graph["assumptions"][-1]


def test_a_workbook_s_sheet_of_years(tmp_path):
    with pd.ExcelWriter(tmp_path / "plan.xlsx") as book:
        LINKS.to_excel(book, sheet_name="Ducts and fibre", index=False)
        years = pd.DataFrame({"node": ["c", "c"], 2027: [2, 1], 2030: [3, 3]})
        years.to_excel(book, sheet_name="Forecast", index=False)
    graph = rce.read_network(tmp_path / "plan.xlsx")
    assert graph.nodes["c"]["demand"] == 3 and graph.graph["growth"][2030] == {"c": 2}


def test_nodes_that_are_numbered_like_years_still_make_a_matrix(tmp_path):
    (tmp_path / "matrix.csv").write_text("node,2001,2002\n2001,0,5\n2002,6,0\n")
    assert rce.read_demands(tmp_path / "matrix.csv") == {(2001, 2002): 5, (2002, 2001): 6}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("node,2027,FY2027\nc,1,2\n", "one column for each year"),
        ("node,2027,2030\nc,1,\n", "demand in 2030"),
        ("node,2027,2030\nc,1,-1\n", "zero or more in each year"),
    ],
)
def test_slips(read, text, words):
    with pytest.raises(rce.FileError, match=words):
        read(text)


def test_read_demands_takes_no_single_year_of_several(tmp_path):
    (tmp_path / "years.csv").write_text("node,2027,2030\nc,1,2\n")
    with pytest.raises(rce.FileError, match="found the years 2027, 2030; read_network"):
        rce.read_demands(tmp_path / "years.csv")
