"""PyROS solves atlanta-main from scratch, to the value of our policy."""

import pytest

import pyomo_rce as rce
from tests.networks import EXPECTED, instance


def test_pyros_confirms_atlanta_from_scratch(benchmark):
    model = instance("atlanta-main")
    result = rce.solve(model)
    report = benchmark.pedantic(rce.cross_check, (model, result.policy), {"mode": "solve"})
    benchmark.extra_info["times_as_long_as_solve"] = report.seconds / result.seconds
    assert report.verdict == "confirmed"
    assert report.pyros_objective == pytest.approx(EXPECTED["atlanta-main"]["aarc"], rel=1e-5)
