"""Each link fails in turn. The matrices are those of `test_traffic_matrices`."""

import os
import tempfile

import pytest

import pyomo_rce as rce
from benchmarks.baselines import dualised_static_routing
from benchmarks.measuring import in_fresh_process, timed
from benchmarks.test_traffic_matrices import DEVIATION, GAMMA, all_pairs, planned
from tests.networks import load_graph, network_model

LINKS = rce.Failures(links=True)


def surviving(graph, gap, cache=None):
    """With an empty folder as the `cache`, the loops are compiled afresh."""
    os.environ.update({"NUMBA_CACHE_DIR": cache} if cache else {})
    return planned(graph, "paths", gap, time_limit=200, failures=LINKS)


@pytest.mark.parametrize(
    ("name", "gap"), [("nobel-us", 1e-3), ("janos-us", 1e-2), ("germany50", 1e-2)]
)
def test_a_backbone(benchmark, name, gap):
    graph = rce.read_network(f"topohub:sndlib/{name}")
    with tempfile.TemporaryDirectory() as cache:
        if len(graph) < 20:
            benchmark.extra_info["first_run"] = in_fresh_process(surviving, graph, gap, cache)[0]
    in_fresh_process(surviving, rce.read_network("topohub:sndlib/nobel-us"), 1e-3)  # This compiles.
    measured = benchmark.pedantic(in_fresh_process, (surviving, graph, gap))
    seconds, (status, objective, _), _, megabytes = measured
    assert status == "optimal"
    benchmark.extra_info.update(seconds=seconds, megabytes=megabytes)
    if len(graph) >= 50:
        _, early, left = planned(graph, "paths", gap, time_limit=seconds / 4, failures=LINKS)
        benchmark.extra_info.update(dearer_at_a_quarter=early / objective - 1, gap_then=left)
    if len(graph) < 20:
        plain, optimum = timed(dualised_static_routing, graph, DEVIATION, GAMMA, True)
        assert objective == pytest.approx(optimum, rel=1.01 * gap)
        benchmark.extra_info.update(times_as_fast=plain / seconds)


def test_all_pairs_of_100_nodes(benchmark):
    graph = all_pairs(100)
    intact = in_fresh_process(planned, graph, "paths", 1e-3)[0]
    measured = benchmark.pedantic(in_fresh_process, (surviving, graph, 0.05))
    seconds, (_, _, gap), _, megabytes = measured
    benchmark.extra_info.update(
        seconds=seconds, solves=seconds / intact, gap=gap, megabytes=megabytes
    )


def test_one_source_with_affine_rules(benchmark):
    """Within the instance's own budget, no plan survives."""
    graph = load_graph("germany50-main")
    within = rce.CoupledBox(deviation=graph.graph["deviation"], pairs=graph.graph["pairs"])

    def solved(failures):
        given = {"source": graph.graph["source"], "budget": 10_000, "failures": failures}
        return rce.solve(network_model(graph, within, **given), gap=0.01)

    intact = timed(solved, None, rounds=3)[0]
    seconds, result = benchmark.pedantic(timed, (solved, LINKS))
    assert result.status == "optimal"
    states = 1 + graph.number_of_edges()
    benchmark.extra_info.update(seconds=seconds, solves_for_each_state=seconds / intact / states)
