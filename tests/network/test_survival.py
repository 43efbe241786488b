"""The search for splits under failures, against enumeration of the paths in every state."""

import itertools

import networkx as nx
import pytest

import pyomo_rce as rce
from pyomo_rce._network import search
from pyomo_rce._network.splits import generation, survey
from pyomo_rce._solvers import clock
from tests.networks import kite, network_model
from tests.random_matrices import SETS, check_loads, compare, random_case, with_failures


@pytest.fixture(autouse=True)
def _alone(monkeypatch):
    monkeypatch.setattr(search, "MOST_PATHS", -1)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", SETS)
def test_it_equals_enumeration(monkeypatch, kind, seed):
    monkeypatch.setattr(survey, "FEW_PAIRS", seed * survey.FEW_PAIRS)
    number = 100 * SETS.index(kind) + seed
    compare(with_failures(random_case(number, kind), number))


def test_sweeps_alone_come_near_the_optimum(monkeypatch):
    """One test, so that the loops are compiled once."""
    monkeypatch.setattr(generation, "MANY_PAIRS", 0)
    monkeypatch.setattr(generation, "_FEW_PAIRS", 0)
    monkeypatch.delattr(generation.Generation, "exact_round")
    monkeypatch.setattr(survey.Survey, "_start", _without_rounds(survey.Survey._start))
    links = rce.Failures(links=True)
    for keywords, cost in [
        ({}, 808),
        ({"unserved_cost": 20}, 797.3464),
        ({"budget": 131, "hop_limit": 3}, 808),
    ]:
        m = kite("paths", failures=links, **keywords)
        result = rce.solve(m, gap=0.01, refine=False)
        assert result.status == "optimal" and result.bound - 1e-4 <= cost <= result.objective + 1e-4


def _without_rounds(start):
    def started(self, run):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(generation.Generation, "converge", lambda *_: None)
            start(self, run)

    return started


def test_only_the_states_that_matter_are_searched(monkeypatch, capsys):
    monkeypatch.setattr(survey, "FEW_PAIRS", 0)
    links = {"capacity": 0, "weight": 0, "expansion_cost": 1, "link_model": "undirected"}
    failures = rce.Failures(links=True, at_once=2)
    m = network_model(
        nx.complete_graph(5), demands={(0, 1): 6}, routing="paths", failures=failures, **links
    )
    # Four paths that share no link, of which any two must carry the demand.
    assert rce.solve(m, tee=True).objective == pytest.approx(3 * 7)
    assert "55 of 55" not in capsys.readouterr().out


def test_a_stop_at_any_moment_leaves_a_plan_for_every_state_or_none(monkeypatch):
    monkeypatch.setattr(search, "_STATE_SECONDS", 0)
    case, statuses = with_failures(random_case(15, "budget"), 5), []
    assert case.states
    for limit in (0.001, 0.004, 0.008, 0.016, 0.04):
        ticks, m = itertools.count(), case.model()
        monkeypatch.setattr(clock.time, "perf_counter", lambda ticks=ticks: next(ticks) / 1e4)
        result = rce.solve(m, time_limit=limit, refine=False)
        if result.policy:
            check_loads(case, m, result.policy)
            statuses.append(result.status)
    assert "time_limit" in statuses
