import pytest

from pyomo_rce._errors import FileError, RCEWarning
from pyomo_rce._readers.network import read_network

pytestmark = pytest.mark.filterwarnings("error::pyomo_rce._errors.RCEWarning")


@pytest.fixture
def ring(samples, write):
    def read(paths="", old="4.00 UNLIMITED", new="4.00 2"):
        text = (samples / "ring.txt").read_text().replace(old, new)
        return read_network(write(text.replace("PATHS ( \n", f"PATHS (\n{paths}\n")))

    return read


@pytest.mark.parametrize("paths", ["D3 (\n P0 ( L4 )\n P1 ( L2 L3 )\n )", "D3(P0(L4)P1(L3\nL2))"])
def test_hop_limits_and_paths_are_read(ring, paths):
    graph = ring(paths)
    assert graph.graph["hop_limit"] == {("Bern", "at1.at"): 2}
    assert graph.graph["paths"] == {
        ("Bern", "at1.at"): [[("Bern", "at1.at", 1)], [("Bern", "Graz", 0), ("Graz", "at1.at", 0)]]
    }
    assert any("hop_limit and paths" in sentence for sentence in graph.graph["assumptions"])


def test_xml_has_them_too(samples, write):
    text = (samples / "ring.xml").read_text()
    end = text.rindex("</demand>")
    limits = (
        "<maxPathLength>2</maxPathLength><admissiblePaths><admissiblePath id='P0'>"
        "<linkId>L4</linkId></admissiblePath></admissiblePaths>"
    )
    graph = read_network(write(text[:end] + limits + text[end:]))
    assert graph.graph["hop_limit"] == {("Bern", "at1.at"): 2}
    assert graph.graph["paths"] == {("Bern", "at1.at"): [[("Bern", "at1.at", 1)]]}


def test_demands_that_are_added_up_keep_the_strictest_limit(ring):
    with pytest.warns(RCEWarning, match="differ in the paths"):
        graph = ring(old="12.00 UNLIMITED", new="12.00 3")
    assert graph.graph["hop_limit"] == {("at1.at", "Graz"): 3}


@pytest.mark.parametrize(
    ("paths", "cause"),
    [
        ("D9 ( P0 ( L4 ) )", "id of one demand"),
        ("D3 ( P0 ( L9 ) )", "link that the file declares"),
        ("D3 ( P0 ( L2 ) )", "lead from Bern to at1.at"),
        ("D3 ( P0 ( L4 L3 ) )", "lead from Bern to at1.at"),
        ("D3 ( L4 )", "expected paths"),
        ("D3 ( P0 ( ( L4 ) ) )", "expected paths"),
        ("D3", r"'\(' after D3"),
    ],
)
def test_a_broken_path_is_named(ring, paths, cause):
    with pytest.raises(FileError, match=cause):
        ring(paths)
