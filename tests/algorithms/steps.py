import networkx as nx
import numpy as np

import pyomo_rce as rce
from pyomo_rce._algorithms.run import Run
from pyomo_rce._model.extraction import extract
from pyomo_rce._model.uncertainty import Keywords
from pyomo_rce._problem.methods import Method
from pyomo_rce._problem.standard import standardise
from tests.networks import network_model


def spy(monkeypatch, owner, name):
    """The list of what each call of a function returns."""
    function, results = getattr(owner, name), []

    def watched(*arguments):
        results.append(function(*arguments))
        return results[-1]

    monkeypatch.setattr(owner, name, watched)
    return results


def some_set(kind, nominal, rng):
    if kind in ("hull", "flat"):
        draws = rng.uniform(0.5, 1.5, (3 if kind == "flat" else 12, len(nominal)))
        days = draws * list(nominal.values())
        return rce.Scenarios([dict(zip(nominal, day, strict=True)) for day in days])
    return rce.Budget(deviation=0.5, gamma=2.5, one_sided=kind == "one-sided")


def tight_network(seed, kind, traffic):
    rng = np.random.default_rng(seed)
    graph = nx.connected_watts_strogatz_graph(8, 4, 0.4, seed=seed).to_directed()
    for _, _, data in graph.edges(data=True):
        data.update(weight=int(rng.integers(1, 50)), capacity=int(rng.integers(20, 150)))
        data.update(expansion_cost=int(rng.integers(20, 90)))
    if traffic:
        pairs = [tuple(rng.choice(8, 2, replace=False).tolist()) for _ in range(10)]
        demands = {pair: int(rng.integers(30, 150)) for pair in pairs}
        return network_model(graph, some_set(kind, demands, rng), demands=demands, routing="static")
    demands = {node: int(rng.integers(30, 150)) for node in range(1, 6)}
    nx.set_node_attributes(graph, demands, "demand")
    return network_model(graph, some_set(kind, demands, rng), source=0)


def run_of(model):
    problem = extract(model, Keywords.parse({})).problem
    return Run(standardise(problem), Method.ARC, problem.default_point)
