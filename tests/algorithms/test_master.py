import pytest

import pyomo_rce as rce
from pyomo_rce._algorithms.master import Master
from tests.algorithms.steps import spy
from tests.networks import EXPECTED, instance


def test_pruning_at_every_step_keeps_the_optimum(monkeypatch):
    monkeypatch.setattr(Master, "is_bloated", lambda *_: True)
    pruned = spy(monkeypatch, Master, "prune")
    result = rce.solve(instance("di-yuan-gap"))
    assert pruned and result.policy.verify().ok
    assert result.objective == pytest.approx(EXPECTED["di-yuan-gap"]["aarc"], rel=2e-6)
