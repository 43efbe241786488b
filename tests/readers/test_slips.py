import pytest

import pyomo_rce as rce

pytestmark = pytest.mark.filterwarnings("error")
RING = ["Alder,Birch", "Birch,Cedar", "Cedar,Elm", "Elm,Fir", "Fir,Hazel", "Hazel,Alder"]


@pytest.fixture
def read(write):
    return lambda rows, **more: rce.read_network(write("\n".join(["from,to", *rows])), **more)


@pytest.mark.parametrize("name", ["Cedar.", "Ceder", "Cedr", "Cedarr", "Cdear", "Cédar", "Ce dar"])
def test_a_name_one_letter_from_another(read, name):
    with pytest.warns(rce.RCEWarning, match=f"line 8: '{name}'.*slip for 'Cedar'"):
        assert name in read([*RING, f"Alder,{name}"])


@pytest.mark.parametrize(
    "names",
    [
        ["Router1", "Router2"],
        ["Leeds A", "Leeds B"],
        ["ATLA", "ATLB"],
        ["1-11", "11-1"],
        ["racka", "rackb", "rackc"],
        ["-1", "1"],
    ],
)
def test_names_of_a_series(read, names):
    assert len(read([*RING, *(f"Alder,{name}" for name in names)])) == 6 + len(names)


def test_one_reversed_row(read):
    with pytest.warns(rce.RCEWarning, match="one-way, only because.*Elm -> Cedar"):
        read([*RING, "Elm,Cedar"])
    assert read([*RING, "Elm,Cedar"], directed=True).number_of_edges() == 7


def test_one_row_without_its_way_back(read):
    back = [",".join(row.split(",")[::-1]) for row in RING]
    assert read(RING + back).is_directed()
    with pytest.warns(rce.RCEWarning, match="not the row Alder -> Birch"):
        read(RING + back[1:])
