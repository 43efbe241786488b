import pytest

import pyomo_rce as rce
from tests.networks import worked_example


def test_ranges_go_straight_into_a_box(tmp_path):
    (tmp_path / "ranges.csv").write_text("node,low,high\n1,600,700\n2,,\n4,800,900\n")
    ranges = rce.read_ranges(tmp_path / "ranges.csv")
    assert ranges == {1: (600, 700), 4: (800, 900)}
    result = rce.solve(worked_example(rce.Box(bounds=ranges)))
    assert result.objective == pytest.approx(700 * 100 + 259 * 200 + 900 * 90)


def test_pairs_find_their_nodes(tmp_path):
    (tmp_path / "ranges.csv").write_text("from;to;low;high\noslo;Bergen;1,5;2,5\n")
    ranges = rce.read_ranges(tmp_path / "ranges.csv", nodes=["Oslo", "Bergen"])
    assert ranges == {("Oslo", "Bergen"): (1.5, 2.5)}
