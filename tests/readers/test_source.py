import gzip
import io
import zipfile

import pytest

from pyomo_rce._errors import FileError
from pyomo_rce._readers import sheets, source
from pyomo_rce._readers.network import read_network


@pytest.mark.parametrize(
    ("sample", "old", "new", "message"),
    [
        ("ring.txt", "2.50", "2,50", "line 13: expected a number for routing_cost"),
        ("ring.txt", "( 10.00 9.00 )", "( 10.00 )", "line 14: expected a link"),
        ("ring.txt", "L3 ( Graz", "L3 ( Linz", "line 15: .*'Linz'"),
        ("ring.txt", "PATHS ( \n)", "PATHS (", r"line 23: expected '\)'"),
        ("ring.txt", "type: network", "type: model", "line 1: expected an SNDlib file"),
        ("ring.xml", "<target>Bern</target>\n", "\n", "line 11: expected <target>"),
        ("ring.xml", "</links>", "</link>", "line 32: expected well-formed XML"),
        ("town_net.tntp", "LINKS> 3", "LINKS> 4", "line 4: expected the 4 links"),
        ("town_net.tntp", "1E3", "lots", "line 10: expected a number for capacity"),
        ("town_trips.tntp", "", "", "line 6: expected links, found trips"),
        ("fork.min", "p min", "p max", "line 2: expected the problem line"),
        ("fork.min", "a 2 3", "a 2 4", "line 6: expected a node from 1 to 3"),
        ("fork.min", "1 2 2 8", "1 2 9 8", "line 5: expected a lower bound of at most"),
        ("fork.min", "a 1 3 0 20 5", "", "line 2: expected the 3 arcs"),
        ("pair.gml", "source 1", "source 7", "line 6: expected a link between declared nodes"),
        ("pair.gml", "weight", "wieght", "line 5: .*misspelling of 'weight'"),
        ("pair.gml", "3 ]\n]", "3 ]", "line 1: expected ']'"),
        ("pair.graphml", ">30<", ">NaN<", "line 12: expected a number for capacity"),
        ("pair.graphml", '"Bonn" target', '"Bonn" directed="1" target', "line 12: .*mixed"),
        ("pair.json", "3}", "3},", "line [67]: expected valid JSON"),
        ("pair.json", "1200.5", "NaN", r"edges\[0\]: expected a number for capacity"),
        ("pair.json", '"target": "Bonn"', '"target": "Bon"', r"edges\[0\]: .*mean 'Bonn'"),
    ],
)
def test_message_has_the_file_the_place_and_the_cause(samples, write, sample, old, new, message):
    text = (samples / sample).read_text(encoding="utf-8")
    assert old in text
    with pytest.raises(FileError, match=f"{sample}, {message}"):
        read_network(write(text.replace(old, new), sample))


BROKEN = {
    "is empty": b" \n",
    "NUL character": "from,to".encode("utf-16-le"),
    "gzip data is damaged": gzip.compress(b"from,to\nA,B\n")[:-9],
    "expected an Excel workbook": b"PK\x03\x04 and no more",
    "expected GraphML or SNDlib XML": b"<html><body>Not found</body></html>",
    "entities are refused": b'<!DOCTYPE g [<!ENTITY a "aa">]><graphml>&a;</graphml>',
    "limit of 1,000,000 nodes": b"p min 999999999999 0\n",
}


@pytest.mark.parametrize("message", BROKEN)
def test_unreadable_content(write, message):
    with pytest.raises(FileError, match=message):
        read_network(write(BROKEN[message]))


def test_missing_file(tmp_path):
    with pytest.raises(FileError, match=r"nowhere\.csv: cannot be read"):
        read_network(tmp_path / "nowhere.csv")


@pytest.mark.parametrize(("start", "level"), [("", "["), ("<graphml>", "<a>"), ("graph [", " a [")])
def test_deep_nesting_is_refused(write, start, level):
    with pytest.raises(FileError, match="limit of 64 levels"):
        read_network(write(start + level * 50_000))


def test_size_limit_holds_after_unpacking(write, monkeypatch):
    for module in (source, sheets):
        monkeypatch.setattr(module, "MAX_BYTES", 10**6)
    large = b"0" * (10**6 + 1)
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as book:
        book.writestr("xl/worksheets/sheet1.xml", large)
    for content in (large, gzip.compress(large), archive.getvalue()):
        with pytest.raises(FileError, match="limit of 1 MB"):
            read_network(write(content))
