import itertools

import pytest

import pyomo_rce as rce
from pyomo_rce._attempts import cases
from pyomo_rce._solvers import clock
from tests.networks import worked_example


def example(**keywords):
    return worked_example(failures=rce.Failures(links=True), **{"budget": None} | keywords)


@pytest.mark.parametrize("method", ["nominal", "rc", "aarc", "arc"])
def test_a_few_cases_at_a_time_give_the_optimum_of_all(monkeypatch, capsys, method):
    whole = rce.solve(example(expansion_cost=30), method, refine=False)
    monkeypatch.setattr(cases, "FEW_COLUMNS", 0)
    result = rce.solve(example(expansion_cost=30), method, tee=True)
    assert (result.status, result.objective) == ("optimal", pytest.approx(whole.objective))
    shown = capsys.readouterr().out
    assert "0 of 7 failures" in shown and "7 of 7" not in shown


def test_a_stop_at_any_moment_leaves_a_whole_plan_or_none(monkeypatch):
    monkeypatch.setattr(cases, "FEW_COLUMNS", 0)
    best, found = rce.solve(example(), refine=False).objective, []
    for limit in (0.004, 0.03, 0.1, 0.3):
        ticks = itertools.count()
        monkeypatch.setattr(clock.time, "perf_counter", lambda ticks=ticks: next(ticks) / 1e4)
        result = rce.solve(example(), time_limit=limit, refine=False)
        assert result.status in ("time_limit", "optimal")
        assert (result.bound or 0) <= best * (1 + 1e-6)
        found += [result.policy.verify().ok] if result.policy else []
    assert found and all(found)
