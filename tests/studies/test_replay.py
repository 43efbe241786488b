import runpy
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import pyomo_rce as rce
from tests.networks import SHARED_DATA, example_graph, network_model, worked_example

EXAMPLE = Path(__file__).parents[2] / "docs" / "examples" / "abilene.py"


@pytest.mark.parametrize("method", ["nominal", "rc", "aarc", "arc"])
def test_a_time_is_carried_exactly_when_a_maximum_flow_serves_it(method):
    policy = rce.solve(worked_example(), method).policy
    draws = np.random.default_rng(0).uniform(0.7, 1.25, (60, 3)) * [686, 259, 891]
    days = pd.DataFrame(draws, columns=[1, 2, 4])
    times, arcs = rce.replay(policy, days), rce.replay(policy, days, by="arc").loc[0]
    graph = nx.DiGraph((*ends, {"capacity": size}) for ends, size in arcs["capacity"].items())
    for at, day in days.iterrows():
        graph.add_edges_from((node, "sink", {"capacity": value}) for node, value in day.items())
        short = day.sum() - nx.maximum_flow_value(graph, 3, "sink")
        time = times.loc[at]
        assert time["carried"] == (short < 1e-6) == (time["overload"] == 0)
        assert time["overload"] >= short - 1e-6
        assert time["carried"] or not time["in_set"]
    assert 0 < times["carried"].sum() < len(days)
    assert (times["carried"] & ~times["by_rule"]).any()


@pytest.mark.parametrize(
    ("link_model", "overloads"), [("undirected", [0, 0, 3]), ("bidirected", [0, 4, 1])]
)
@pytest.mark.parametrize("routing", ["static", "affine"])
def test_a_link_s_directions_share_its_capacity_or_do_not(link_model, overloads, routing):
    graph = nx.Graph([("a", "b", {"capacity": 0, "weight": 0, "expansion_cost": 1})])
    matrix = {("a", "b"): 6, ("b", "a"): 4}
    model = network_model(graph, rce.Box(0), demands=matrix, link_model=link_model, routing=routing)
    days = pd.DataFrame([[6, 4], [0, 10], [7, 6]], columns=pd.MultiIndex.from_tuples(matrix))
    times = rce.replay(rce.solve(model).policy, days)
    assert list(times["overload"]) == pytest.approx(overloads)
    assert list(times["carried"]) == [not excess for excess in overloads]


def test_a_supply_that_runs_out_is_named():
    graph = nx.DiGraph([("well", "town", {"weight": 1})])
    model = network_model(graph, rce.Box({"town": 0.1}), demand={"well": -12, "town": 10})
    times = rce.replay(rce.solve(model).policy, pd.DataFrame({"well": [-12], "town": [13]}))
    assert not times["carried"][0] and "balance" in times["missed"][0]


def test_a_demand_that_the_plan_holds_fixed_cannot_change():
    model = network_model(example_graph(), source=3)
    model.swing = rce.Uncertainty(model.net.demand[1], within=rce.Box(0.1))
    with pytest.raises(rce.ModelError, match="demand of 2 fixed at 259"):
        rce.replay(rce.solve(model).policy, pd.DataFrame({1: [700], 2: [300], 4: [891]}))


@pytest.mark.skipif(not SHARED_DATA.exists(), reason="the public Abilene week is absent")
def test_the_abilene_case():
    example = runpy.run_path(str(EXAMPLE))
    graph, week = example["load"](SHARED_DATA / "abilene")
    known, unseen = week[:1440], week[1440:]
    figures = []
    for _, routing, within in example["plans"](known)[:4]:
        policy = example["plan"](graph, known.mean().to_dict(), within, routing)
        figures.append((policy.objective, rce.replay(policy, unseen)["carried"].mean()))
    mean, peak, budget, chosen = figures
    assert (round(mean[1], 2), peak[1], budget[1], chosen[1]) == (0.41, 1, 1, 1)
    assert round(budget[0] / peak[0], 2) == 0.81
    assert chosen[0] < 0.98 * budget[0]


def test_a_file_a_table_and_a_mapping_agree(tmp_path):
    result = rce.solve(worked_example())
    (tmp_path / "days.csv").write_text("time,1,2,4\n1,700,250,880\n2,900,300,1200\n")
    times = rce.replay(result, tmp_path / "days.csv")
    assert times.equals(rce.replay(result.policy, rce.read_history(tmp_path / "days.csv")))
    # Node 3 can send 1,025 + 1,038.
    assert list(times["overload"]) == pytest.approx([0, 2400 - 2063])
    assert rce.replay(result, {1: 700, 2: 250, 4: 880}).iloc[0].equals(times.iloc[0])


@pytest.mark.parametrize(
    ("history", "words"),
    [([1], "Give a DataFrame"), (pd.DataFrame({"day": ["Monday"], 1: [3]}), "make it the index")],
)
def test_what_is_no_history(history, words):
    with pytest.raises(rce.ModelError, match=words):
        rce.replay(rce.solve(worked_example()), history)
