"""Periods are three years apart, and each adds a quarter of today's demand."""

import multiprocessing
import runpy
from pathlib import Path

import networkx as nx
import pytest

import pyomo_rce as rce
from benchmarks.baselines import rsome_periods
from benchmarks.measuring import in_fresh_process, timed
from tests.networks import SHARED_DATA, load_graph, network_model

DEVIATION, GAMMA = 0.1, 3
# RSOME is stopped once it has taken so many times as long.
PATIENCE = 25


def years(count, adaptive=True):
    growth = {2027 + 3 * t: 1 + t / 4 for t in range(count)}
    return rce.Periods(growth, discount=0.05, adaptive=adaptive)


def priced(name):
    """A unit of capacity costs five times what a unit of flow does, and there is no budget."""
    graph = load_graph(name)
    for *_, link in graph.edges(data=True):
        link["expansion_cost"] = 5 * link["weight"]
    return graph


def one_source(graph, count, gap=1e-6, is_certain=False):
    within = None if is_certain else rce.Growth(DEVIATION, GAMMA)
    model = network_model(graph, within, source=graph.graph["source"], periods=years(count))
    result = rce.solve(model, gap=gap)
    assert result.status == "optimal"
    return result.objective


@pytest.mark.parametrize("name", ["atlanta-main", "norway-main"])
def test_three_periods_against_rsome(benchmark, name):
    graph = priced(name)
    in_fresh_process(one_source, graph, 3, 0.01)  # This compiles the loops.
    seconds, cost, _, megabytes = benchmark.pedantic(in_fresh_process, (one_source, graph, 3))
    benchmark.extra_info.update(seconds=seconds, megabytes=megabytes)
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        run = pool.apply_async(timed, (rsome_periods, graph, years(3), DEVIATION, GAMMA, None))
        run.wait(PATIENCE * seconds + 10)
        if not run.ready():
            benchmark.extra_info.update(more_than_times_as_fast=PATIENCE)
            return
        theirs, optimum = run.get()
    assert cost == pytest.approx(optimum, rel=1e-5)
    benchmark.extra_info.update(times_as_fast=theirs / seconds)


@pytest.mark.parametrize("name", ["germany50-main", "germany50-tight"])
def test_five_periods_of_50_nodes(benchmark, name):
    graph = priced(name)
    nominal = timed(one_source, graph, 5, 0.01, True, rounds=5)[0]
    seconds, _, _, megabytes = benchmark.pedantic(in_fresh_process, (one_source, graph, 5, 0.01))
    benchmark.extra_info.update(
        seconds=seconds, nominal_solves=seconds / nominal, megabytes=megabytes
    )


@pytest.mark.parametrize("capacity", [0, 20])
def test_five_periods_of_a_whole_matrix(benchmark, capacity):
    graph = rce.read_network("topohub:sndlib/germany50")
    given = {"routing": "paths", "link_model": "undirected", "expansion_cost": "length"}
    given |= {"demands": graph.graph["demands"], "capacity": capacity, "weight": 0}

    def solved(periods):
        model = network_model(graph, rce.Growth(DEVIATION, 10), periods=periods, **given)
        assert rce.solve(model, gap=0.01).status == "optimal"

    one = timed(solved, None, rounds=5)[0]
    seconds = benchmark.pedantic(timed, (solved, years(5, adaptive=False)), {"rounds": 3})[0]
    benchmark.extra_info.update(seconds=seconds, solves_of_one_period=seconds / one)


@pytest.mark.skipif(not (SHARED_DATA / "abilene").is_dir(), reason="needs Abilene's week")
@pytest.mark.parametrize("routing", ["paths", "static"])
def test_calibrating_on_abilene(benchmark, routing):
    example = runpy.run_path(str(Path(__file__).parents[1] / "docs/examples/abilene.py"))
    graph, week = example["load"](SHARED_DATA / "abilene")
    given = {"demands": week.mean().to_dict(), "routing": routing}
    fitted = timed(lambda: rce.solve(network_model(graph, rce.fit_set(week), **given)), rounds=3)[0]
    seconds, result = benchmark.pedantic(
        timed, (lambda: rce.calibrate(network_model(graph, **given), week, 0.99),)
    )
    peaks = sum(most * nx.shortest_path_length(graph, *pair) for pair, most in week.max().items())
    benchmark.extra_info.update(
        seconds=seconds, fitted_solves=seconds / fitted, share_of_peaks=result.objective / peaks
    )
