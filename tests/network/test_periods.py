import json
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import pyomo_rce as rce
from pyomo_rce._algorithms.saddle import search as saddle
from pyomo_rce._network import failure_blocks, search
from tests import random_periods
from tests.networks import kite, three_periods, through_transformation
from tests.routes import pickled

YEARS = rce.Periods({2027: 1.0, 2030: 1.4}, discount=0.05)


def growing_kite(routing, periods=YEARS, **keywords):
    m = kite(routing, periods=periods, **keywords)
    del m.swing
    m.swing = rce.Uncertainty(m.net.demand, within=rce.Growth(0.1, 1))
    return m


@pytest.mark.parametrize(
    ("gamma", "objective", "costs"),
    [
        (None, "worst", (743.8589, 743.8589)),
        (None, "nominal", (681.4197, 551.8058)),
        (1, "worst", (641.5229, 628.0492)),
        (1, "nominal", (605.2645, 525.7679)),
    ],
)
@pytest.mark.parametrize("adaptive", [False, True])
def test_the_worked_example(gamma, objective, costs, adaptive):
    m, cost = (
        three_periods(rce.Growth(0.1, gamma), adaptive),
        pytest.approx(costs[adaptive], abs=1e-4),
    )
    assert through_transformation(m, "aarc", objective=objective).focus_value == cost
    result = rce.solve(m, objective=objective)
    assert result.objective == cost and result.status == "optimal"


def test_the_example_when_certain_and_in_modules():
    assert rce.solve(three_periods()).objective == pytest.approx(484.3517, abs=1e-4)
    m = three_periods(rce.Growth(0.1), module=10)
    assert through_transformation(m, "aarc").objective == pytest.approx(334.5764, abs=1e-4)
    assert rce.solve(m).objective == pytest.approx(334.5764, abs=1e-4)


def test_the_bound_knows_that_no_policy_sees_the_future():
    """With foresight 620.94 would do."""
    assert rce.solve(three_periods(rce.Growth(0.1, 1))).bound == pytest.approx(628.0492, abs=1e-4)


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 5, 7, 8, 10, 11, 12, 13, 14, 16, 18, 23, 24])
def test_agreement_with_a_model_of_every_vertex(seed, monkeypatch):
    for module, name in (
        (saddle, "MANY_SLOPES"),
        (search, "FEW_VARIABLES"),
        (failure_blocks, "FEW_VARIABLES"),
    ):
        monkeypatch.setattr(module, name, getattr(module, name) * (seed % 3 == 0))
    random_periods.compare(random_periods.random_case(seed), "aarc" if seed % 7 else "rc", seed < 8)


@pytest.mark.parametrize("routing", ["paths", "static", "origin", "affine"])
def test_one_period_equals_none_and_waiting_is_never_dearer(routing):
    more = {"unserved_cost": 20} | (
        {"failures": rce.Failures([("a", "c")])} if "t" in routing else {}
    )
    one, none = (
        rce.solve(growing_kite(routing, k, **more)) for k in (rce.Periods({2030: 1}, 0.1), None)
    )
    assert one.objective == pytest.approx(none.objective)
    table = rce.compare(growing_kite(routing), ["aarc", "scheduled"])
    assert (
        table.loc["aarc", "saving_by_waiting"] > 0 and table.loc["aarc", "saving_at_forecast"] > 0
    )


def test_the_period_comes_first_in_every_index():
    m = growing_kite("paths", module=25, unserved_cost=90, failures=rce.Failures(links=True))
    result = rce.solve(m, gap=0.01)
    assert pyo.value(m.net.demand[2030, "a", "c"]) == 42
    assert m.net.expansion[2030, "a", "c"].name == "net.expansion[2030,a,c]"
    assert (2030, "c", "a") in m.net.flow and (2027, "a", "e") in m.net.unserved
    assert result.cut_off[(("d", "e"),)] == [(2027, "a", "e"), (2030, "a", "e")]
    assert {*result.policy.sized_by} == {key for key, x in m.net.expansion.items() if x.value}
    for arcs, _ in result.policy.paths((2030, "a", "c"), failed=[("a", "c")]):
        assert arcs[0][:2] == (2030, "a") and all(arc in m.net.flow for arc in arcs)


def test_the_schedule():
    m = three_periods(rce.Growth(0.1))
    policy = rce.solve(m, objective="nominal").policy
    schedule, tried = policy.schedule(), rce.simulate(policy, 30)
    assert len(schedule) and (schedule["least"] < schedule["most"]).all()
    names = {each.name: key for key, each in m.net.demand.items()}
    scenarios = tried[list(names)].rename(columns=names).to_dict("records")
    for step in schedule.itertuples():
        added = m.net.expansion[step.period, *step.link]
        amounts = [policy.evaluate(scenario)[added] for scenario in scenarios]
        assert step.least <= min(amounts) < step.at_forecast < max(amounts) <= step.most
        assert step.at_forecast == pytest.approx(added.value)
        rule = policy.rule(added).coefficients
        assert step.triggers and all(
            k[0] < step.period and rule[k] == x for k, x in step.triggers.items()
        )
    # Re-optimising keeps the rules for expansion, so only hindsight saves on those.
    assert (
        tried["feasible"].all() and (tried["hindsight_cost"] < tried["reoptimized_cost"] - 1).any()
    )
    again = [policy.reoptimize(scenario).objective for scenario in scenarios]
    assert np.allclose(again, tried["reoptimized_cost"]) and (again <= tried["cost"] + 1e-6).all()
    with pytest.raises(rce.ModelError, match="has one period"):
        rce.solve(kite("paths")).policy.schedule()


@pytest.mark.parametrize("module", [None, 5])
def test_without_a_discount_nothing_is_built_early(module):
    periods = rce.Periods({1: 1, 2: 1.5, 3: 2})
    schedule = rce.solve(three_periods(periods=periods, module=module, weight=0)).policy.schedule()
    built = schedule.groupby("period")["at_forecast"].sum().to_dict()
    assert built == pytest.approx({2: 20, 3: 20} if module else {2: 17.5, 3: 22.5})


def test_too_many_paths_to_list_still_wait(monkeypatch):
    best = rce.solve(growing_kite("static")).objective
    scheduled = rce.compare(growing_kite("static"), "scheduled")["objective"].iloc[0]
    monkeypatch.setattr(search, "MOST_PATHS", 0)
    result = rce.solve(growing_kite("paths"))
    assert result.status == "feasible" and result.policy.verify().ok
    assert result.bound <= best <= result.objective + 1e-6 < scheduled


@pytest.mark.parametrize(("routing", "failures"), [("paths", rce.Failures(True)), ("affine", None)])
def test_a_saved_plan_keeps_its_periods(routing, failures, tmp_path):
    periods = rce.Periods(YEARS.growth, 0.05, adaptive=not failures, duration=3)
    m = growing_kite(routing, periods, failures=failures, unserved_cost=30)
    policy = rce.solve(pickled(m)).policy
    policy.save(first := tmp_path / "plan.json")
    (loaded := rce.load_policy(first)).save(second := tmp_path / "again.json")
    assert json.loads(first.read_text()) == json.loads(second.read_text())
    assert json.loads(first.read_text())["version"] == 5
    pd.testing.assert_frame_equal(loaded.schedule(), policy.schedule())
    assert loaded.verify().ok and str(loaded) == str(policy) == str(pickled(policy))
    assert loaded.sized_by == policy.sized_by


def test_plans_of_format_5_open():
    folder = Path(__file__).parents[1] / "released"
    plans = [rce.load_policy(folder / f"version-5-{k}.json") for k in ("rules", "paths", "targets")]
    rules, paths, targets = plans
    assert all(each.verify().ok for each in plans)
    assert (rules.focus_value, rules.objective) == pytest.approx((551.8058, 743.8589))
    assert rules.schedule()["most"].max() == pytest.approx(20.25)
    assert paths.evaluate(failed=[("a", "c")])["net.flow[2030,a,c]"] == 0
    assert targets.focus == "mean" and not targets.evaluate({"p": 3}).feasible


def test_one_period_of_a_plan_is_replayed_and_drawn():
    m = three_periods(rce.Growth(0.1))
    policy = rce.solve(m, objective="nominal").policy
    times = rce.replay(policy, pd.DataFrame({"a": [32.5, 35, 60], "b": [26, 28, 26]}), period=2030)
    assert times["carried"].tolist() == [True, True, False]
    graphs = [rce.plan_graph(policy, period=year) for year in (2027, 2030, None)]
    assert [graph.nodes["a"]["demand"] for graph in graphs] == [25, 32.5, 42.5]
    added = [graph.size("added") for graph in graphs]
    assert added == sorted(added) and graphs[-1].graph["period"] == 2033
    for period, words in ((None, "Say with period="), (2031, "no period")):
        with pytest.raises(rce.ModelError, match=words):
            rce.replay(policy, {"a": 1, "b": 1}, period=period)


def test_a_limit_on_modules_covers_all_periods():
    m = three_periods(rce.Growth(0.1), module=10, module_limit=3)
    rce.solve(m)
    assert sum(m.net.expansion[:, "s", "a"].value) == 30 < sum(m.net.expansion[:, :, :].value)


def test_a_period_s_budget_that_is_too_small():
    result = rce.solve(three_periods(rce.Growth(0.1), budget={2027: 0, 2030: 1}))
    assert "budget of a period is too small" in result.explanation
    assert "net.budget[2030]" in result.explanation.constraints


def test_nodes_of_any_shape_and_parallel_links():
    graph = nx.MultiGraph([((0, 0), (0, 1)), ((0, 0), (0, 1)), ((0, 1), (1, 1))])
    given = {"capacity": 1, "weight": 1, "expansion_cost": 2, "graph": graph, "periods": YEARS}
    costs = []
    for demands in (
        {"source": (0, 0), "demand": {(1, 1): 3}},
        {"demands": {((0, 0), (1, 1)): 3}, "hop_limit": 2},
    ):
        m = pyo.ConcreteModel()
        m.net = rce.NetworkFlow(**given, **demands)
        m.cost, m.swing = (
            pyo.Objective(expr=m.net.total_cost),
            rce.Uncertainty(m.net.demand, rce.Growth(0.1)),
        )
        costs.append((result := rce.solve(m)).objective)
        assert ((0, 1), (1, 1), 0) in result.policy.schedule()["link"].tolist()
    assert costs[0] == pytest.approx(costs[1])


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"growth": {2027: 1, 2030: 0}}, "period 2030 is zero.*give 1 for no change"),
        ({"growth": {2027: {"a": 0}}}, "period 2027 is zero"),
        ({"growth": {2030: 1, 2027: 1}}, "out of order: 2027 comes after 2030"),
        ({"growth": {2027: -1}}, "growth of period 2027 is -1"),
        ({"growth": {"soon": 1}}, "A period, such as the year 2030, is 'soon'"),
        ({"growth": [1, 1.3]}, "Give each period's factor"),
        ({"growth": {}}, "Give each period's factor"),
        ({"growth": {1: {"c": 2}}}, "growth= names 'c'"),
        ({"growth": {1: 1}, "discount": -0.1}, "discount of Periods"),
        ({"growth": {1: 1, 2: 1}, "duration": {1: 2}}, "lacks the period 2"),
        ({"growth": {1: 1}, "adaptive": "no"}, "True or False"),
    ],
)
def test_bad_periods_are_refused(given, words):
    with pytest.raises(rce.ModelError, match=words):
        three_periods(periods=rce.Periods(**given))


def test_bad_limits_are_refused():
    with pytest.raises(rce.ModelError, match="budget= names 2031, which is no period"):
        three_periods(budget={2031: 5})
    with pytest.raises(rce.ModelError, match="there are no periods"):
        three_periods(budget={2030: 5}, periods=None)
