"""Whole traffic matrices from TopoHub, on shared links whose capacity costs their length."""

import pytest

import pyomo_rce as rce
from benchmarks.baselines import dualised_static_routing
from benchmarks.measuring import in_fresh_process, timed
from tests.networks import network_model

DEVIATION, GAMMA = 0.4, 10


def planned(graph, routing):
    model = network_model(
        graph,
        rce.Budget(deviation=DEVIATION, gamma=GAMMA, one_sided=True),
        demands=graph.graph["demands"],
        routing=routing,
        link_model="undirected",
        capacity=0,
        weight=0,
        expansion_cost="length",
    )
    result = rce.solve(model, time_limit=300)
    return result.status, result.objective, result.gap


def test_static_routing_of_germany50(benchmark):
    graph = rce.read_network("topohub:sndlib/germany50")
    measured = benchmark.pedantic(in_fresh_process, (planned, graph, "static"))
    seconds, (status, objective, _), _, megabytes = measured
    plain, optimum = timed(dualised_static_routing, graph, DEVIATION, GAMMA)
    assert status == "optimal" and objective == pytest.approx(optimum, rel=1e-6)
    benchmark.extra_info.update(
        seconds=seconds, plain_seconds=plain, times_as_fast=plain / seconds, megabytes=megabytes
    )


def test_affine_routing_of_abilene(benchmark):
    graph = rce.read_network("topohub:sndlib/abilene")
    measured = benchmark.pedantic(in_fresh_process, (planned, graph, "affine"))
    seconds, (status, objective, gap), _, megabytes = measured
    static = dualised_static_routing(graph, DEVIATION, GAMMA)
    assert objective <= static * (1 + 1e-6)
    benchmark.extra_info.update(
        status=status, seconds=seconds, gap=gap, saving=1 - objective / static, megabytes=megabytes
    )
