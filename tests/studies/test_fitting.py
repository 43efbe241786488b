import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import pyomo_rce as rce
from pyomo_rce._sets.analysis import analyse
from pyomo_rce._sets.membership import contains
from pyomo_rce._sets.parameters import Parameters
from tests.networks import network_model

PAIRS = [("a", "b"), ("a", "c"), ("b", "c"), ("c", "a")]
KINDS = ["box", "budget", "hose", "hull"]


def traffic(count=200, drift=0.0, seed=0):
    values = np.random.default_rng(seed).gamma(8, [1, 2, 30, 400], (count, 4))
    values *= 1 + drift * np.linspace(0, 1, count)[:, None]
    return pd.DataFrame(values, columns=pd.MultiIndex.from_tuples(PAIRS))


def holds(fitted, frame, nominal=1.0):
    keys = list(frame.columns)
    parameters = Parameters(list(map(str, keys)), keys, np.full(len(keys), nominal))
    return contains(analyse(fitted._form(parameters), parameters), frame.to_numpy(float))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("coverage", [0.6, 0.9])
def test_the_reported_coverage_is_that_of_the_later_part(kind, coverage):
    history = traffic(drift=0.8)
    fitted = rce.fit_set(history, kind, coverage)
    assert fitted.coverage == holds(fitted, history[150:]).mean()
    assert coverage <= fitted.coverage <= coverage + 0.04
    assert f"{fitted.coverage:.1%} of 50" in repr(fitted)


@pytest.mark.parametrize("kind", ["box", "budget", "hull"])
def test_a_history_with_negative_values_is_fitted_on_both_sides(kind):
    history = pd.DataFrame(np.random.default_rng(1).normal(0, 1, (200, 3)), columns=list("xyz"))
    fitted = rce.fit_set(history, kind, 0.9)
    assert fitted.coverage == holds(fitted, history[150:]).mean() >= 0.9
    assert not holds(fitted, history[:1] - 20).any()


@pytest.mark.parametrize("kind", KINDS)
def test_a_set_ignores_nominal_values_and_column_order_and_holds_lower_demands(kind):
    fitted, fresh = rce.fit_set(traffic(), kind, 0.8), traffic(60, seed=1)
    inside = holds(fitted, fresh)
    assert 0.6 < inside.mean() < 1
    assert (holds(fitted, fresh.iloc[:, [2, 0, 3, 1]], nominal=1e6) == inside).all()
    assert holds(fitted, fresh[inside] * [0, 1, 0.3, 1]).all()


@pytest.mark.parametrize("kind", KINDS)
def test_a_quiet_spell_at_the_end_does_not_shrink_the_set(kind):
    history = traffic()
    history.iloc[150:] /= 10
    assert holds(rce.fit_set(history, kind, 0.9), history[:150]).mean() >= 0.9


def test_the_hull_s_scale_is_the_largest_gauge():
    history = traffic(40, drift=1).to_numpy()
    gauges = [linprog(np.ones(30), -history[:30].T, -row).fun for row in history[30:]]
    assert rce.fit_set(traffic(40, drift=1), "hull", 1).scale == pytest.approx(max(gauges))


def test_a_fixed_gamma_buys_the_means_and_the_largest_rises():
    history = traffic().set_axis([1, 2, 3, 4], axis=1)
    graph = nx.DiGraph()
    graph.add_edge("source", 0, capacity=0, weight=0, expansion_cost=1)
    graph.add_edges_from((0, node, {"weight": 0}) for node in history)
    within = rce.fit_set(history, gamma=1.5)
    model = network_model(graph, within, source="source", demand=dict.fromkeys(history, 1))
    rises = np.sort(history.max() - history.mean())
    expected = history.mean().sum() + rises[-1] + rises[-2] / 2
    assert rce.solve(model).objective == pytest.approx(expected)


def test_a_fixed_gamma_with_a_coverage_is_met_by_scaling():
    fitted = rce.fit_set(traffic(), gamma=1, coverage=0.95)
    assert fitted.gamma == 1 and fitted.coverage == holds(fitted, traffic()[150:]).mean() >= 0.95


def test_empty_matrices_are_missing_data():
    clean = traffic()
    gaps = pd.concat([clean[:90], clean[:30] * 0, clean[:5] * [1, np.nan, 1, 1], clean[90:]])
    with pytest.warns(rce.RCEWarning, match="35 of 235"):
        assert repr(rce.fit_set(gaps)) == repr(rce.fit_set(clean))


@pytest.mark.parametrize("kind", ["box", "budget", "hull"])
def test_a_coverage_out_of_reach_is_warned_of(kind):
    history = traffic()
    history.iloc[:180, 0] = 0
    with pytest.warns(rce.RCEWarning, match=r"\('a', 'b'\) did not vary"):
        assert rce.fit_set(history, kind).coverage == 0.6


def test_a_short_history_is_warned_of():
    with pytest.warns(rce.RCEWarning, match="too few"):
        rce.fit_set(traffic(12))


@pytest.mark.parametrize(
    ("history", "keywords", "words"),
    [
        (traffic(), {"kind": "ball"}, "kind"),
        (traffic(), {"coverage": 95}, "coverage"),
        (traffic(), {"holdout": 1}, "holdout"),
        (traffic(), {"kind": "box", "gamma": 2}, "no gamma"),
        (traffic(), {"gamma": -1}, "gamma"),
        (-traffic(), {"kind": "hose"}, "negative"),
        (traffic(2), {}, "at least 3"),
        (traffic().to_numpy(), {}, "DataFrame"),
        (pd.DataFrame({"when": list("abcd"), "x": range(4)}), {}, "'when'"),
    ],
)
def test_bad_arguments(history, keywords, words):
    with pytest.raises(rce.SetError, match=words):
        rce.fit_set(history, **keywords)


def test_the_history_and_the_parameters_must_match():
    with pytest.raises(rce.SetError, match="no column for"):
        holds(rce.fit_set(traffic().iloc[:, :3]), traffic())
    with pytest.raises(rce.SetError, match="not an uncertain parameter"):
        holds(rce.fit_set(traffic()), traffic().iloc[:, :3])
