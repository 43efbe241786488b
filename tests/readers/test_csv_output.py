import pytest

from pyomo_rce._errors import FileError
from pyomo_rce._readers.csv_output import write_csv
from pyomo_rce._readers.demands import read_demands


def test_formulas_stay_text_and_numbers_stay_numbers(tmp_path):
    write_csv(tmp_path / "out.csv", ["node", "@value"], [("=SUM(A1)", -2.5)])
    assert (tmp_path / "out.csv").read_text() == "node,'@value\n'=SUM(A1),-2.5\n"


def test_names_are_read_back(tmp_path):
    names = ["=SUM(A1)", "+1", "-x", "@home", "'=quoted", "'s-Hertogenbosch", "a;=b", 'Köln, "Süd"']
    demands = dict.fromkeys(names, 1.5)
    write_csv(tmp_path / "out.csv", ["node", "demand"], demands.items())
    assert read_demands(tmp_path / "out.csv") == demands


def test_failure_leaves_the_old_file(tmp_path):
    def rows():
        yield [1]
        raise RuntimeError("interrupted")

    (tmp_path / "out.csv").write_text("old")
    with pytest.raises(RuntimeError):
        write_csv(tmp_path / "out.csv", ["a"], rows())
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_unwritable_target_leaves_nothing_behind(tmp_path):
    (tmp_path / "folder").mkdir()
    with pytest.raises(FileError, match="folder: cannot be written"):
        write_csv(tmp_path / "folder", ["a"], [])
    assert [path.name for path in tmp_path.iterdir()] == ["folder"]
