import networkx as nx
import pytest

import pyomo_rce as rce
from tests.networks import network_model


def square(graph=None, **keywords):
    given = {"demands": {(0, 2): 10}, "capacity": 0, "weight": 1, "expansion_cost": 1}
    return network_model(graph or nx.cycle_graph(5), **given | keywords)


@pytest.mark.parametrize("path", [[0, 4, 3, 2], [(0, 4), (4, 3), (3, 2)], [[0, 4], [4, 3], [3, 2]]])
def test_a_path_is_a_list_of_nodes_or_of_arcs(path):
    policy = rce.solve(square(paths={(0, 2): [path]})).policy
    assert policy.paths((0, 2)) == [(((0, 4), (4, 3), (3, 2)), 1)]
    assert policy.objective == pytest.approx(60)


def test_nodes_may_be_tuples():
    pair, path = ((0, 0), (1, 1)), [(0, 0), (1, 0), (1, 1)]
    for given in (path, list(nx.utils.pairwise(path))):
        m = square(nx.grid_2d_graph(2, 2), demands={pair: 1}, paths={pair: [given]})
        ((arcs, _),) = rce.solve(m).policy.paths(pair)
        assert [m.net.flow[arc]() for arc in arcs] == [1, 1]


def test_the_shortest_are_those_within_the_hop_limit():
    graph = nx.cycle_graph(5)
    nx.set_edge_attributes(graph, {edge: 9 if 1 in edge else 1 for edge in graph.edges}, "weight")
    for limit, hops in ((None, 3), (2, 2), ({(0, 2): 2}, 2)):
        m = square(graph, weight="weight", paths=1, hop_limit=limit)
        assert len(rce.solve(m).policy.paths((0, 2))[0][0]) == hops


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"paths": 0}, "whole number of 1 or more"),
        ({"paths": {(0, 3): [[0, 4, 3]]}}, r"Did you mean \(0, 2\)"),
        ({"paths": {(0, 2): []}}, "one or more paths"),
        ({"paths": {(0, 2): [0, 1, 2]}}, "one or more paths"),
        ({"paths": {(0, 2): [[0, 2]]}}, "no arc"),
        ({"paths": {(0, 2): [[0, 1]]}}, "does not lead from 0 to 2"),
        ({"paths": {(0, 2): [[0, 1, 0, 1, 2]]}}, "twice"),
        ({"hop_limit": 1.5}, "whole number of 1 or more"),
        ({"hop_limit": 2, "routing": "affine"}, "routing='paths'"),
        ({"module_limit": 1}, "any amount"),
        ({"module_limit": {(0, 2): 1}, "module": 5}, "no edge"),
        ({"module_limit": -1, "module": 5}, "whole number of 0 or more"),
    ],
)
def test_a_slip_is_named(keywords, cause):
    with pytest.raises(rce.ModelError, match=cause):
        square(**keywords)


def test_parallel_arcs_must_be_told_apart():
    graph = nx.MultiGraph([(0, 2), (0, 2)])
    with pytest.raises(rce.ModelError, match="parallel arcs"):
        square(graph, paths={(0, 2): [[0, 2]]})
    policy = rce.solve(square(graph, paths={(0, 2): [[(0, 2, 1)]]})).policy
    assert policy.paths((0, 2)) == [(((0, 2, 1),), 1)]


def test_only_fixed_splits_have_paths():
    with pytest.raises(rce.ModelError, match="no fixed paths"):
        rce.solve(square()).policy.paths((0, 2))
    with pytest.raises(rce.ModelError, match=r"Did you mean \(0, 2\)"):
        rce.solve(square(routing="static")).policy.paths((2, 0))
