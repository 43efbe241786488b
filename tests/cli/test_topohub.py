import networkx as nx
import pytest

import pyomo_rce as rce


def test_topohub_keeps_real_lengths_and_both_directions_of_the_matrix(cli):
    graph = rce.read_network("topohub:sndlib/polska")
    length = nx.shortest_path_length(graph, "Lodz", weight="length")
    expected = sum(
        value * length[a if b == "Lodz" else b]
        for (a, b), value in graph.graph["demands"].items()
        if "Lodz" in (a, b)
    )
    found = cli("solve topohub:sndlib/polska --source lodz --deviation 0 --budget inf --json")
    assert found.json["objective"] == pytest.approx(expected)


def test_topohub_with_routing_plans_for_the_whole_matrix(cli):
    graph = rce.read_network("topohub:sndlib/polska")
    length = dict(nx.shortest_path_length(graph, weight="length"))
    expected = sum(value * length[a][b] for (a, b), value in graph.graph["demands"].items())
    found = cli("solve topohub:sndlib/polska --routing static --json")
    assert found.json["objective"] == pytest.approx(1.1 * expected)


def test_the_seed_decides_what_is_generated(cli):
    line = "solve topohub:topozoo/Abilene --json --seed"
    first, again, other = (cli(line, seed).json["objective"] for seed in (1, 1, 2))
    assert first == again != other
