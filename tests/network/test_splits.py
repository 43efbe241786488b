"""The pieces of the search for fixed splits, each against networkx or plain enumeration."""

import itertools
import math
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import pyomo_rce as rce
from pyomo_rce._network import search
from pyomo_rce._network.splits import cut_sets
from pyomo_rce._network.splits.enumeration import Flow, every_path
from pyomo_rce._network.splits.graph import Lengths
from pyomo_rce._network.splits.price_lists import Supply
from tests.random_matrices import allowed_paths, best_cost, random_case


@pytest.mark.parametrize("seed", range(30))
def test_each_pair_gets_its_own_shortest_path(seed):
    case, draw = random_case(seed), np.random.default_rng(seed)
    data = case.model().net._network
    graph, place = data.graph, {arc: at for at, arc in enumerate(data.arcs)}
    shape = (graph.pair_count, graph.arc_count)
    own = draw.uniform(-1 * (seed % 3 == 0), 5, shape) * (draw.random(shape) < 0.3)
    common = draw.integers(0, 3, shape[1]) * 1.0
    lengths = Lengths(common, draw.uniform(0, 2, shape[0]), sparse.csr_array(own))
    table = lengths.weight[:, None] * common + own
    allowed = [
        [tuple(map(place.get, path)) for path in allowed_paths(case, k)] for k in case.matrix
    ]
    least = sum(
        min(table[k, list(p)].sum() for p in paths) for k, paths in enumerate(allowed) if paths
    )
    found, floor = graph.shortest(lengths)
    assert sorted(found.owner) == [k for k, paths in enumerate(allowed) if paths]
    assert all(path in allowed[k] for k, path in zip(found.owner, found.listed(), strict=True))
    assert floor <= least + 1e-9 if (own < 0).any() else floor == pytest.approx(least)
    assert sorted(every_path(graph, 1000).listed()) == sorted(itertools.chain(*allowed))


def test_a_loop_is_left_out_of_a_flow_s_paths():
    tails, heads = [0, 1, 2, 1, 0], [1, 2, 1, 3, 3]
    flow = Flow(tails, heads, np.array([0.75, 5, 5, 0.75, 0.25]), 0)
    assert flow.take(3, 1.0) == {(0, 3): 0.75, (4,): 0.25}


@pytest.mark.parametrize("seed", range(30))
def test_the_cheapest_modules_are_found(seed):
    draw = np.random.default_rng(seed)
    sizes = tuple(draw.choice(np.arange(3.0, 40), 3, replace=False))
    prices, most = (
        tuple(np.power(sizes, 0.7) * draw.uniform(0.8, 1.2, 3)),
        [math.inf, 1, 3][seed % 3],
    )
    supply = replace(Supply(*[None] * 13), sizes=sizes, prices=prices, most=most)
    amount = float(draw.integers(1, 60))
    counts = np.array(list(itertools.product(range(21), repeat=3)))
    costs = (counts @ prices)[(counts @ sizes >= amount) & (counts.sum(axis=1) <= most)]
    found = supply.cheapest(amount)
    assert np.dot(found, prices) == pytest.approx(costs.min()) if len(costs) else found is None


@pytest.mark.parametrize("link_model", ["independent", "bidirected", "undirected"])
@pytest.mark.parametrize("seed", range(3))
def test_cuts_raise_the_bound_and_remove_no_best_plan(monkeypatch, link_model, seed):
    draw, made = np.random.default_rng(seed), []
    graph = nx.diamond_graph()
    for *_, link in graph.edges(data=True):
        link.update(capacity=draw.choice([0, 0, 3]), weight=0, fixed_cost=seed * draw.integers(9))
        link["modules"] = [(10, draw.integers(10, 20)), (25, draw.integers(20, 40))]
    case = random_case(0, "none")
    case.graph, case.caps, case.keywords = graph, {}, {"link_model": link_model}
    case.matrix = {pair: draw.integers(1, 15) for pair in [(1, 3), (2, 0), (3, 1)]}
    nominal = np.array(list(case.matrix.values()))
    case.within = rce.Budget(deviation=0.4, gamma=1)
    case.worst = lambda use: nominal * (1 + 0.4 * (np.arange(3) == (use * nominal).argmax()))
    violated = cut_sets.CutSets.violated
    monkeypatch.setattr(
        cut_sets.CutSets, "violated", lambda *given: made.append(violated(*given)) or made[-1]
    )
    monkeypatch.setattr(search, "MOST_PATHS", -1)
    result = rce.solve(case.model())
    assert sum(len(cuts.levels) for cuts in made) > 0
    assert (result.status, result.bound) == ("optimal", pytest.approx(best_cost(case), rel=1e-5))
