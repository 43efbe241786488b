import re
from pathlib import Path

import pytest

from tests.networks import EXPECTED, INSTANCES


def test_compare_orders_the_methods(cli, rows):
    found = cli("compare --json --csv all.csv", INSTANCES / "di-yuan-gap.json").json
    expected = EXPECTED["di-yuan-gap"]
    for method, column in {
        "nominal": "nominal",
        "peak": "rc",
        "aarc": "aarc",
        "arc": "arc",
    }.items():
        assert found[method]["objective"] == pytest.approx(expected[column])
    assert found["aarc"]["objective"] < found["rc"]["objective"] <= expected["rc"] + 1e-3
    assert [row["method"] for row in rows("all.csv")] == ["nominal", "peak", "rc", "aarc", "arc"]


def test_compare_shows_a_method_that_has_no_plan(cli):
    line = "compare links.csv --demands demands.csv --source Oslo --deviation 0.2"
    run = cli(line + " --pair Bergen Tromsø --budget 10 --report all.html")
    assert run.status == 0 and Path("all.html").exists()
    assert re.search(r"^peak +infeasible", run.out, re.MULTILINE)
    assert re.search(r"^aarc +optimal", run.out, re.MULTILINE)
