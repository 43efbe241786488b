"""Wherever a run is cut short, what it returns is valid and its gap is true."""

import itertools
import signal

import pytest

import pyomo_rce as rce
from pyomo_rce._algorithms.run import Run
from pyomo_rce._problem.methods import Method
from pyomo_rce._solvers.clock import Clock
from tests.algorithms.steps import run_of
from tests.networks import EXPECTED, instance, worked_example

pytestmark = pytest.mark.filterwarnings("ignore:Time ran out while refining")


def check(result, name, method):
    known = EXPECTED[name]
    assert result.status in ("time_limit", "optimal")
    if result.bound is not None:
        assert result.bound <= known.get("arc", known["aarc"]) * (1 + 1e-7)
    if result.policy:
        assert result.policy.verify().ok
        assert result.objective >= known[method] * (1 - 1e-7)
        assert result.gap == pytest.approx(1 - result.bound / result.objective, abs=1e-12)
    if result.status == "optimal":
        assert result.objective == pytest.approx(known[method], rel=2e-6)


@pytest.mark.parametrize(
    ("name", "method"),
    [("di-yuan-gap", "aarc"), ("di-yuan-gap", "arc"), ("norway-modular", "aarc")],
)
def test_time_runs_out_at_any_step(name, method, monkeypatch):
    # The clock counts its own readings, so that each cut falls at the same step on any machine.
    kinds = set()
    for limit in (0, 5, 10, 20, 30, 45, 70, 110, 170, 10**6):
        ticks = itertools.count()
        monkeypatch.setattr(Clock, "elapsed", property(lambda _, ticks=ticks: 100 * next(ticks)))
        result = rce.solve(instance(name), method, time_limit=100 * limit)
        check(result, name, method)
        kinds.add((result.status, result.policy is not None))
    assert kinds == {("time_limit", False), ("time_limit", True), ("optimal", True)}


def test_ctrl_c_returns_the_best_policy_so_far(monkeypatch):
    offer = Run.offer

    def interrupted(run, rule):
        offer(run, rule)
        if run.stage == "affine rule":
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(Run, "offer", interrupted)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = rce.solve(instance("gabriel100-tight"))
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, previous)
    assert result.status == "time_limit" and result.gap > 0
    check(result, "gabriel100-tight", "aarc")


def test_a_loose_gap_stops_early():
    result = rce.solve(instance("gabriel100-tight"), gap=0.02, refine=False)
    assert result.status == "optimal" and 1e-6 < result.gap <= 0.02
    assert result.policy.verify().ok


def test_a_bound_covers_its_own_kind_and_the_narrower_ones():
    run = run_of(worked_example())
    run.offer_bound(5, Method.AARC)
    run.offer_bound(3, Method.ARC)
    run.offer_bound(4, Method.RC)
    assert [run.bound_on(kind) for kind in (Method.RC, Method.AARC, Method.ARC)] == [5, 5, 3]
