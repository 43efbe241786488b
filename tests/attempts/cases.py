import pytest


def assert_optimal(result, right):
    assert result.status == "optimal"
    assert result.objective == pytest.approx(right, rel=2e-6)
    assert result.policy.verify().ok
