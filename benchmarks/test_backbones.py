"""SNDlib's networks with their own modules, and a large road network.

The files are not part of the project. `SNDLIB` names the folder `native` of the repository
sikorski-as/sndlib, and `TNTP` a clone of bstabler/TransportationNetworks.
"""

import json
import os
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

import pyomo_rce as rce
from benchmarks.baselines import modular_milp
from benchmarks.measuring import in_fresh_process, timed
from tests.networks import network_model

# Orlowski, Pióro, Tomaszewski and Wessäly (2010). dfn-gwin's is less what its old capacity costs.
PUBLISHED = {
    ("atlanta", "bidirected", None): 46_244_642.4,
    ("germany50", "bidirected", None): 473_840,
    ("newyork", "bidirected", None): 999_702,
    ("cost266", "bidirected", None): 18_975_081.6,
    ("germany50", "undirected", None): 628_490,
    ("ta1", "undirected", None): 7_518_328.2,
    ("dfn-gwin", "undirected", None): 38_752 - 2_400,
    ("zib54", "undirected", 1): 10_334_015.82,
    ("cost266", "undirected", 1): 25_148_940.56,
}
OTHERS = (
    *("abilene", "di-yuan", "france", "geant", "india35", "nobel-eu"),
    *("nobel-us", "norway", "pdh", "pioro40", "polska", "ta2"),
)


def folder(variable):
    if variable not in os.environ:
        pytest.skip(f"{variable} does not name a folder")
    return Path(os.environ[variable])


def sndlib(name):
    with warnings.catch_warnings(action="ignore"):
        return rce.read_network(folder("SNDLIB") / name / f"{name}.txt", directed=False)


def planned(graph, seconds, link_model="undirected", module_limit=None, within=None, failures=None):
    keywords = {"link_model": link_model, "module_limit": module_limit, "fixed_cost": None}
    keywords["failures"] = failures
    model = network_model(
        graph, within, demands=graph.graph["demands"], routing="paths", **keywords
    )
    result = rce.solve(model, time_limit=seconds)
    return result.objective, result.bound, result.gap


@pytest.mark.parametrize("problem", PUBLISHED, ids=lambda problem: "-".join(map(str, problem)))
def test_published_values(benchmark, problem):
    arguments = (planned, sndlib(problem[0]), 60, *problem[1:])
    seconds, (cost, bound, gap), _, megabytes = benchmark.pedantic(in_fresh_process, arguments)
    assert bound <= PUBLISHED[problem] * (1 + 1e-6)
    above = cost / PUBLISHED[problem] - 1
    benchmark.extra_info.update(seconds=seconds, above=above, gap=gap, megabytes=megabytes)


@pytest.mark.parametrize("name", OTHERS)
def test_beside_a_hand_written_milp(benchmark, name):
    graph = sndlib(name)
    cost, bound, gap = benchmark.pedantic(planned, (graph, 20))
    plain_cost, plain_bound = modular_milp(graph, 20)
    assert max(bound, plain_bound) <= min(cost, plain_cost) * (1 + 1e-5)
    plain_gap = 1 - plain_bound / plain_cost
    benchmark.extra_info.update(cost_ratio=cost / plain_cost, gap=gap, plain_gap=plain_gap)


@pytest.mark.parametrize(("limit", "failures"), [(60, None), (120, rce.Failures(links=True))])
def test_modules_under_a_budget(benchmark, limit, failures):
    within = rce.Budget(deviation=0.4, gamma=10, one_sided=True)
    arguments = (planned, sndlib("germany50"), limit, "undirected", None, within, failures)
    seconds, (cost, bound, gap), _, megabytes = benchmark.pedantic(in_fresh_process, arguments)
    assert bound > 597_932.5, "the bound is below that of fractions and certain demand"
    benchmark.extra_info.update(seconds=seconds, cost=cost, gap=gap, megabytes=megabytes)


@pytest.mark.parametrize("name", ["brain", "Chicago-Sketch"])
def test_the_command_on_a_large_file(benchmark, name):
    if name == "brain":
        files = [folder("SNDLIB") / name / "brain.txt"]
    else:
        stem = folder("TNTP") / name / "ChicagoSketch"
        files = [
            f"{stem}_net.tntp",
            "--demands",
            f"{stem}_trips.tntp",
            "--expansion-cost",
            "length",
        ]
    flags = "--routing paths --deviation 0.4 --gamma 10 --one-sided --time-limit 30 --json"
    command = [sys.executable, "-m", "pyomo_rce", "solve", *files, *flags.split()]
    seconds, printed = benchmark.pedantic(timed, (subprocess.check_output, command))
    record = json.loads(printed)
    assert 0 < record["bound"] <= record["objective"]
    benchmark.extra_info.update(seconds=seconds, gap=record["gap"])
