from itertools import permutations

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import pyomo_rce as rce
from pyomo_rce._policy.policy import plan_of
from pyomo_rce._studies.calibration.history import blocks_of, trend_factors
from pyomo_rce._studies.calibration.rule_of_thumb import RuleOfThumb
from tests.networks import network_model, three_periods
from tests.random_histories import backbone, judged, traffic

PAIRS = [(0, 2), (1, 3), (3, 0), (2, 5)]


class Stated(rce.UncertaintySet):
    def __init__(self, given):
        self.given = given

    def form(self, parameters):
        return self.given


def matrix_model(**keywords):
    return network_model(
        backbone(1), **{"demands": dict.fromkeys(PAIRS, 1), "routing": "paths"} | keywords
    )


def test_fresh_traffic_is_carried_for_less_than_by_the_rule_of_thumb():
    ours, carried, theirs, _ = np.array(
        [judged(seed, nodes=5, days=7, per_day=96) for seed in (1, 2, 3)]
    ).T
    assert 0.98 < carried.mean() < 1 and (ours / theirs).mean() < 1


@pytest.mark.parametrize(
    "keywords",
    [{}, {"routing": "static", "module": 20, "weight": 1}, {"failures": rce.Failures([(0, 1)])}],
)
def test_the_plan_is_checked_and_holds_what_it_carries(keywords, tmp_path):
    known, _ = traffic(0, PAIRS, days=7, per_day=24)
    result = rce.calibrate(m := matrix_model(**keywords), known, 0.9)
    (chosen,) = result.calibration.query("chosen").itertuples()
    assert chosen.carried >= 0.9 and chosen.cost == result.objective
    assert result.calibration.query("enough and kind != 'rule of thumb'")["carried"].min() >= 0.9
    assert any(x.value for x in m.net.expansion.values()) and not hasattr(m, "swing")
    result.policy.save(tmp_path / "plan.json")
    times = rce.replay(policy := rce.load_policy(tmp_path / "plan.json"), known)
    assert policy.verify().ok and "calibrated to carry 90%" in str(policy)
    assert times["in_set"].mean() > 0.7 and times["carried"][times["in_set"]].all()


def test_shortest_paths_are_kept_where_they_do_better():
    known, _ = traffic(19, list(permutations(range(6), 2)), days=7)
    given = {"demands": known.mean().to_dict(), "routing": "static"}
    result = rce.calibrate(network_model(backbone(19), **given), known)
    table = result.calibration.query("enough").set_index("kind")
    assert table.loc["usual loads on shortest paths", "chosen"]
    assert result.objective == pytest.approx(table.loc["rule of thumb", "cost"], rel=0.03)
    within = Stated(plan_of(result.policy).problem.uncertainty)
    best = rce.solve(network_model(backbone(19), within, **given)).objective
    assert result.bound <= best * (1 + 1e-6) <= result.objective * (1 + 2e-6)


def test_one_source_is_rerouted_at_each_time():
    known, fresh = traffic(2, [2, 3, 4], days=7, per_day=12)
    m = network_model(backbone(1), source=0, demand=dict.fromkeys(known, 1), weight=0.1)
    result = rce.calibrate(m, known, 0.9)
    assert result.policy.method == "arc" and result.policy.verify().ok
    carried = rce.replay(result, fresh)["carried"]
    assert 0.8 < carried.mean() < 1
    built = nx.DiGraph([(*arc, {"capacity": x.value}) for arc, x in m.net.expansion.items()])
    for time, row in fresh[::4].iterrows():
        built.add_edges_from((node, "end", {"capacity": value}) for node, value in row.items())
        assert carried[time] == (nx.maximum_flow_value(built, 0, "end") > row.sum() - 1e-6)


@pytest.mark.parametrize("spread", [0, 1])
def test_a_plan_that_one_point_decides(spread):
    history = pd.DataFrame(5 + spread * np.random.default_rng(0).random((30, 2)), columns=[1, 2])
    given = {"capacity": 0, "weight": 1, "expansion_cost": 1, "demand": history.mean().to_dict()}
    result = rce.calibrate(network_model(nx.path_graph(3), source=0, **given), history, 0.8)
    assert result.policy.verify().ok and result.policy.evaluate().feasible
    assert result.objective == pytest.approx(30, abs=6 * spread + 1e-6)


def test_a_budget_that_allows_no_such_plan():
    result = rce.calibrate(matrix_model(budget=5), traffic(0, PAIRS, 7, 12)[0], 0.9)
    assert result.status == "infeasible" and "Raise the limits" in result.explanation


def test_the_rule_of_thumb_splits_equally_over_shortest_paths():
    graph = nx.grid_2d_graph(3, 3)
    pairs = {((0, 0), (2, 2)): 6, ((2, 0), (1, 2)): 3}
    m = network_model(graph, demands=pairs, capacity=0, weight=0, expansion_cost=1, routing="paths")
    loads = dict.fromkeys(m.net._network.arcs, 0)
    for pair, demand in pairs.items():
        for path in (paths := list(nx.all_shortest_paths(graph, *pair))):
            loads |= {arc: loads[arc] + demand / len(paths) for arc in nx.utils.pairwise(path)}
    rule = RuleOfThumb.of(m.net._network, np.array([[6.0, 3.0]]), 0.99)
    assert rule.loads[0] == pytest.approx(list(loads.values()))


@pytest.mark.parametrize(("days", "sizes"), [(3, [24] * 3), (14, [48] * 7), (28, [168] * 4)])
def test_blocks_are_whole_days_or_weeks(days, sizes):
    times = pd.date_range("2026-05-04 07:00", periods=24 * days, freq="h", tz="Europe/Oslo")
    assert np.bincount(blocks_of(times, 0.9)).tolist() == sizes


def test_a_steady_rise_is_carried_on_and_a_weekly_cycle_is_not():
    times = pd.date_range("2026-03-07", periods=14 * 24, freq="h")
    day, blocks = np.arange(len(times)) / 24, blocks_of(times, 0.9)
    cycle = np.where(day % 7 < 2, 60.0, 100.0)
    assert (trend_factors(cycle, times, blocks) == 1).all()
    assert (trend_factors(cycle[:168], times[:168], blocks_of(times[:168], 0.9)) == 1).all()
    assert trend_factors(cycle * (1 + day / 140), times, blocks).mean() == pytest.approx(
        1.1, abs=0.02
    )


def test_the_table_and_the_plot(tmp_path):
    result = rce.calibrate(matrix_model(), traffic(0, PAIRS, 7, 12)[0], 0.9)
    axes = rce.plot_calibration(result).axes[0]
    assert axes.get_legend().get_texts()[-1].get_text() == "Rule of thumb"
    assert [y for line in axes.lines[:-2] for y in line.get_ydata()] == [
        *result.calibration["cost"]
    ]
    rce.write_report(result, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert (
        page.count("<polyline") == result.calibration["kind"].nunique() and "Rule of thumb" in page
    )


@pytest.mark.parametrize(
    ("build", "carry", "words"),
    [
        (matrix_model, 0.99, "84 complete observations, too few.*at least 99"),
        (matrix_model, 1, "above 0 and below 1"),
        (lambda: matrix_model(within=rce.Box(0.1)), 0.9, "has an Uncertainty"),
        (lambda: matrix_model(unserved_cost=5), 0.9, "the price decides"),
        (lambda: matrix_model(routing="origin"), 0.9, "may see only a part"),
        (lambda: matrix_model(demands={(0, 2): 1}), 0.9, r"traffic for \(1, 3\)"),
        (three_periods, 0.9, "one period"),
    ],
)
def test_what_is_refused(build, carry, words):
    with pytest.raises(rce.RCEError, match=words):
        rce.calibrate(build(), traffic(0, PAIRS, 7, 12)[0], carry)


def test_less_than_three_days_is_warned_of():
    with pytest.warns(rce.RCEWarning, match="shorter than three days"):
        blocks_of(pd.date_range("2026-03-02", periods=40, freq="h"), 0.9)
