"""RSOME, PyROS, the transformation route and rce.solve on the same instances.

It draws time against size in build/speed.png.
"""

import logging
from collections import defaultdict
from pathlib import Path

import pyomo.environ as pyo
import pytest
from matplotlib.figure import Figure

import pyomo_rce as rce
from benchmarks.baselines import pyros_solve, rsome_solve
from benchmarks.measuring import in_fresh_process, timed
from tests.networks import EXPECTED, load_graph, thesis_model

PYROS_LIMIT = 30
# The options that the docs recommend for a transformed LP.
RECOMMENDED = {"solver": "ipm"}
# The most nodes that each peer is given: at the next size it would take most of the run.
REACH = {"RSOME": 50, "PyROS": 15, "transformation": 50, "default options": 50}


def by_solve(graph):
    return rce.solve(thesis_model(graph)).objective


def by_transformation(graph, options):
    model = thesis_model(graph)
    pyo.TransformationFactory("rce.aarc").apply_to(model)
    pyo.SolverFactory("highs").solve(model, options=options)
    return rce.policy(model).objective


@pytest.fixture(scope="module")
def curves():
    points = defaultdict(list)
    yield points
    figure = Figure(figsize=(6.4, 4), layout="constrained")
    axes = figure.add_subplot(xscale="log", yscale="log", xlabel="Nodes", ylabel="Seconds")
    for label, line in points.items():
        style = {"marker": "^", "linestyle": "none"} if "unfinished" in label else {"marker": "o"}
        axes.plot(*zip(*line, strict=True), label=label, **style)
    sizes = [nodes for nodes, _ in points["rce.solve"]]
    axes.set_xticks(sizes, [f"{nodes:g}" for nodes in sizes])
    axes.set_xticks([], minor=True)
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set_title("Time to the best affine rule, model building included")
    axes.grid(alpha=0.3)
    axes.legend()
    Path("build").mkdir(exist_ok=True)
    figure.savefig("build/speed.png", dpi=130)


@pytest.mark.parametrize(
    "network", ["atlanta", "norway", "germany50", "gabriel100", "gabriel200", "gabriel500"]
)
def test_side_by_side(benchmark, curves, network):
    graph, known = load_graph(f"{network}-main"), EXPECTED[f"{network}-main"]
    nodes, optimum, info = len(graph), pytest.approx(known["aarc"], rel=1e-6), benchmark.extra_info
    assert benchmark.pedantic(by_solve, (graph,), rounds=5 if nodes <= 200 else 1) == optimum
    seconds = {"rce.solve": benchmark.stats["median"]}
    if nodes <= REACH["transformation"]:
        measured = in_fresh_process(by_transformation, graph, RECOMMENDED)
        seconds["transformation"], value, _, info["transformation_megabytes"] = measured
        assert value == optimum
    if nodes <= REACH["default options"]:
        seconds["transformation, default options"], value = timed(by_transformation, graph, {})
        assert value == optimum
    if nodes <= REACH["RSOME"]:
        seconds["RSOME"], value = timed(rsome_solve, graph)
        assert value == optimum
        for label in ("rce.solve", "transformation", "transformation, default options"):
            info[f"{label}_times_as_fast_as_rsome"] = seconds["RSOME"] / seconds[label]
    if nodes <= REACH["PyROS"]:
        logging.disable(logging.CRITICAL)
        spent, (finished, value) = timed(pyros_solve, graph, PYROS_LIMIT)
        logging.disable(logging.NOTSET)
        assert not finished or value == pytest.approx(known["aarc"], rel=1e-4)
        seconds["PyROS" if finished else "PyROS, unfinished"] = spent
    for label, spent in seconds.items():
        curves[label].append((nodes, spent))
        info[f"{label}_seconds"] = spent
