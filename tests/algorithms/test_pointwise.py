import pytest

import pyomo_rce as rce
from pyomo_rce._algorithms import compact, pointwise
from tests.algorithms.steps import spy, tight_network
from tests.networks import through_transformation


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", ["one-sided", "two-sided", "hull", "flat"])
def test_static_columns_and_cuts(monkeypatch, kind, seed):
    model = tight_network(seed, kind, traffic=True)
    expected = through_transformation(model, "rc").objective
    monkeypatch.setattr(pointwise, "MANY_PRODUCTS", 1)
    whole = spy(monkeypatch, compact, "_solve")
    result = rce.solve(model, "rc", refine=False)
    assert result.objective == pytest.approx(expected, rel=2e-6)
    assert result.bound <= expected * (1 + 1e-7) and result.policy.verify().ok and not whole
