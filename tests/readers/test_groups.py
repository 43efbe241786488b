import openpyxl
import pytest

import pyomo_rce as rce

LINKS = [["link", "from", "to", "cost"], ["L1", 1, 2, 1], ["L2", 1, 2, 1], ["L3", 2, 3, 1]]


@pytest.fixture
def graph(write):
    return rce.read_network(write("\n".join(",".join(map(str, row)) for row in LINKS)))


@pytest.mark.parametrize(
    ("text", "groups"),
    [
        ("SRLG,from,to\n7,2,1\n7,3,2\n", {"7": [(1, 2, 0), (1, 2, 1), (2, 3, 0)]}),
        ('Risk group,link\n"x, y",L2\nx,L3\n', {"x": [(1, 2, 1), (2, 3, 0)], "y": [(1, 2, 1)]}),
        ("duct;from;to;link\nx;2;1;L1\nx;;;L3\n", {"x": [(1, 2, 0), (2, 3, 0)]}),
    ],
)
def test_a_table_of_groups(write, graph, text, groups):
    assert rce.read_groups(write(text), graph) == groups


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("duct,from,to\nx,1,3\n", "expected a link of the network, found .1, 3.; did you mean"),
        ("duct,link\nx,L22\n", "did you mean 'L2'"),
        ("duct,from,to\n,1,2\n", "a group's name"),
        ("from,to\n1,2\n", "the columns group, from and to"),
    ],
)
def test_slips(write, graph, text, words):
    with pytest.raises(rce.FileError, match=words):
        rce.read_groups(write(text), graph)


def test_a_sheet_of_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for title, rows in {"Links": LINKS, "Ducts": [["duct", "link"], ["x", "L3"]]}.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "net.xlsx")
    assert rce.read_network(tmp_path / "net.xlsx").graph["groups"] == {"x": [(2, 3, 0)]}
