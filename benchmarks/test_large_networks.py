"""rce.solve in nominal solves: the deterministic model in plain Pyomo, solved by HiGHS."""

import pytest

import pyomo_rce as rce
from benchmarks.baselines import nominal_solve, worst_cost
from benchmarks.measuring import in_fresh_process, timed
from tests.networks import EXPECTED, load_graph, thesis_model


def solved(graph, gap):
    result = rce.solve(thesis_model(graph), gap=gap)
    assert result.status == "optimal"
    return result.objective, result.bound


def measure(benchmark, graph, gap):
    nominal, _ = timed(nominal_solve, graph, rounds=5)
    measured = benchmark.pedantic(in_fresh_process, (solved, graph, gap))
    seconds, (objective, bound), _, megabytes = measured
    benchmark.extra_info.update(
        seconds=seconds,
        nominal_solves=seconds / nominal,
        gap=1 - bound / objective,
        megabytes=megabytes,
    )
    return objective, bound


@pytest.mark.parametrize(
    ("name", "gap"),
    [
        ("gabriel200-main", 1e-6),
        ("gabriel200-tight", 1e-6),
        ("gabriel500-main", 1e-2),
        ("gabriel500-tight", 1e-2),
        ("gabriel500-main", 1e-6),
    ],
)
def test_reference_instance(benchmark, name, gap):
    objective, bound = measure(benchmark, load_graph(name), gap)
    known = EXPECTED[name].get("aarc")
    low, high = (known, known) if known else (207_800_109, 208_166_740)
    assert low * (1 - 1e-8) <= objective <= high * (1 + 1.02 * gap)
    assert bound <= high * (1 + 1e-8)


@pytest.mark.parametrize(
    ("topology", "seed"),
    [
        ("sndlib/ta2", 1),
        ("sndlib/brain", 2),
        ("gabriel/200/3", 3),
        ("gabriel/300/1", 4),
        ("gabriel/500/2", 5),
    ],
)
def test_other_topology(benchmark, topology, seed):
    graph = rce.random_instance(rce.read_network(f"topohub:{topology}"), seed=seed, deviation=0.15)
    objective, bound = measure(benchmark, graph, 1e-6)
    model = thesis_model(graph)
    reached = worst_cost(graph, rce.solve(model).policy.rule(model.net.total_cost))
    assert objective == pytest.approx(reached, rel=2e-6)
    assert nominal_solve(graph) <= bound <= reached * (1 + 1e-9)
