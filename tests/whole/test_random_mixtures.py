"""Features that were built apart, together, against the transformed model."""

import pytest

import pyomo_rce as rce
from pyomo_rce._network import search
from tests.networks import kite, through_transformation
from tests.random_mixtures import compared


@pytest.mark.filterwarnings("ignore::pyomo_rce.RCEWarning")
@pytest.mark.parametrize("seed", range(200, 220))
def test_mixtures_agree_with_the_transformation(seed, monkeypatch):
    monkeypatch.setattr(search, "FEW_VARIABLES", 0)
    assert compared(seed) in ("optimal", "infeasible")


def test_the_users_own_tolls_count_at_the_forecast_under_failures():
    def tolled(routing):
        m = kite(routing, weight=0, failures=rce.Failures(links=[("a", "b"), ("a", "c")]))
        m.cost.expr += 3 * sum(m.net.flow.values())
        return m

    result = rce.solve(tolled("paths"), objective="nominal")
    best = through_transformation(tolled("static"), "aarc", objective="nominal").focus_value
    assert result.status == "optimal"
    assert (result.policy.focus_value, result.bound) == pytest.approx((best, best), rel=1e-5)
