"""Whole traffic matrices from TopoHub, on shared links whose capacity costs their length."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import pyomo_rce as rce
from benchmarks.baselines import dualised_static_routing
from benchmarks.measuring import in_fresh_process, timed
from tests.networks import network_model

DEVIATION, GAMMA = 0.4, 10
RISES = rce.Budget(deviation=DEVIATION, gamma=GAMMA, one_sided=True)


def model_of(graph, routing, within=RISES, **keywords):
    given = {"link_model": "undirected", "capacity": 0, "weight": 0, "expansion_cost": "length"}
    given |= {"demands": graph.graph["demands"], "routing": routing}
    return network_model(graph, within, **given | keywords)


def planned(graph, routing, gap=1e-6, time_limit=300, **keywords):
    model = model_of(graph, routing, **keywords)
    result = rce.solve(model, gap=gap, time_limit=time_limit)
    return result.status, result.objective, result.gap


def all_pairs(nodes):
    """Each demand is the product of its ends' random masses."""
    graph = rce.read_network(f"topohub:gabriel/{nodes}/0")
    mass = dict(zip(graph, np.random.default_rng(0).lognormal(size=nodes).tolist(), strict=True))
    graph.graph["demands"] = {(s, t): mass[s] * mass[t] for s in mass for t in mass if s < t}
    return graph


def test_static_routing_of_germany50(benchmark):
    graph = rce.read_network("topohub:sndlib/germany50")
    measured = benchmark.pedantic(in_fresh_process, (planned, graph, "static"))
    seconds, (status, objective, _), _, megabytes = measured
    plain, optimum = timed(dualised_static_routing, graph, DEVIATION, GAMMA)
    assert status == "optimal" and objective == pytest.approx(optimum, rel=1e-6)
    benchmark.extra_info.update(
        seconds=seconds, plain_seconds=plain, times_as_fast=plain / seconds, megabytes=megabytes
    )


def test_paths_of_germany50(benchmark):
    graph = rce.read_network("topohub:sndlib/germany50")
    plain, optimum = benchmark.pedantic(timed, (dualised_static_routing, graph, DEVIATION, GAMMA))
    for gap in (1e-3, 1e-6):
        seconds, (status, objective, _), *_ = in_fresh_process(planned, graph, "paths", gap)
        assert status == "optimal" and objective == pytest.approx(optimum, rel=1.01 * gap)
        benchmark.extra_info.update({f"seconds_{gap}": seconds, f"times_{gap}": plain / seconds})


@pytest.mark.parametrize("case", ["installed", "budget", "hose"])
def test_harder_cases_of_germany50(benchmark, case):
    """The budget is 3% below what the best plan adds. The hose is 20% above each node's sums."""
    graph = rce.read_network("topohub:sndlib/germany50")
    rce.solve(free := model_of(graph, "paths"), gap=1e-3)
    added = sum(each.value for each in free.net.expansion.values())
    sums = (1.2 * pd.Series(graph.graph["demands"]).groupby(level=end).sum() for end in (0, 1))
    keywords = {
        "installed": {"capacity": added / graph.number_of_edges() / 2},
        "budget": {"budget": 0.97 * added},
        "hose": {"within": rce.Hose(*sums), "time_limit": 15},
    }[case]
    seconds, (status, _, gap) = benchmark.pedantic(
        timed, (lambda: planned(graph, "paths", **keywords),)
    )
    assert status == "optimal" or case == "hose"
    benchmark.extra_info.update(seconds=seconds, gap=gap)


@pytest.mark.parametrize(("nodes", "gap"), [(100, 1e-3), (200, 1e-3), (500, 1e-2)])
def test_paths_between_all_pairs(benchmark, nodes, gap):
    graph = all_pairs(nodes)
    measured = benchmark.pedantic(in_fresh_process, (planned, graph, "paths", gap))
    seconds, (status, *_), _, megabytes = measured
    assert status == "optimal"
    searches = timed(lambda: len(dict(nx.all_pairs_dijkstra(graph, weight="length"))), rounds=3)[0]
    benchmark.extra_info.update(seconds=seconds, searches=seconds / searches, megabytes=megabytes)


def test_affine_routing_of_abilene(benchmark):
    graph = rce.read_network("topohub:sndlib/abilene")
    measured = benchmark.pedantic(in_fresh_process, (planned, graph, "affine"))
    seconds, (status, objective, gap), _, megabytes = measured
    static = dualised_static_routing(graph, DEVIATION, GAMMA)
    assert objective <= static * (1 + 1e-6)
    benchmark.extra_info.update(
        status=status, seconds=seconds, gap=gap, saving=1 - objective / static, megabytes=megabytes
    )
