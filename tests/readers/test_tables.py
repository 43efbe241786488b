"""Random networks survive each format, and damaged files fail only with a FileError."""

from collections import Counter

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from pyomo_rce._readers.demands import read_demands
from pyomo_rce._readers.network import read_network
from tests.fuzzing import try_text

pytestmark = pytest.mark.filterwarnings("ignore::pyomo_rce._errors.RCEWarning")
seeded = settings(
    derandomize=True,
    max_examples=40,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)

NODES = range(1, 6)
amounts = st.floats(0, 1e12) | st.integers(0, 10**6)
pairs = st.permutations(NODES).map(lambda nodes: tuple(nodes[:2]))
arc_lists = st.lists(st.tuples(pairs, amounts, amounts), min_size=1, max_size=8)


def lines(template, arcs):
    return "".join(template.format(u=u, v=v, c=c, w=w) + "\n" for (u, v), c, w in arcs)


def sndlib(arcs):
    links = lines("L ( {u} {v} ) {c} 0 {w} 0 ( )", arcs)
    return "NODES (\n" + "".join(f"{n}\n" for n in NODES) + f")\nLINKS (\n{links})\n"


def gml(arcs):
    edges = lines("edge [ source {u} target {v} capacity {c} weight {w} ]", arcs)
    return "graph [\n" + "".join(f"node [ id {n} ]\n" for n in NODES) + f"{edges}]"


def tntp(arcs):
    return "<END OF METADATA>\n" + lines("{u}\t{v}\t{c} 1 {w} 0.15 4 0 0 1 ;", arcs)


def dimacs(arcs):
    return f"p min {len(NODES)} {len(arcs)}\n" + lines("a {u} {v} 0 {c} {w}", arcs)


def table(arcs):
    return "from,to,capacity,weight\n" + lines("{u},{v},{c},{w}", arcs)


def continental_table(arcs):
    # The length proves that the comma is a decimal mark.
    rows = lines("{u};{v};{c};{w};0.5", arcs).replace(".", ",")
    return "from;to;capacity;weight;length\n" + rows


@pytest.mark.parametrize("render", [sndlib, gml, tntp, dimacs, table, continental_table])
@seeded
@given(arcs=arc_lists)
def test_links_survive(write, render, arcs):
    graph = read_network(write(render(arcs)), directed=True)
    found = [((u, v), d["capacity"], d["weight"]) for u, v, d in graph.edges(data=True)]
    assert Counter(found) == Counter(arcs)
    assert graph.is_multigraph() == (len({pair for pair, *_ in arcs}) < len(arcs))


@pytest.mark.parametrize(
    ("header", "row"),
    [("from,to,demand\n", "{u},{v},{c}"), ("<END OF METADATA>\n", "Origin {u}\n{v} : {c};")],
)
@seeded
@given(arcs=arc_lists)
def test_repeated_pairs_are_summed(write, header, row, arcs):
    expected = {pair: sum(c for other, c, _ in arcs if other == pair) for pair, *_ in arcs}
    assert read_demands(write(header + lines(row, arcs))) == pytest.approx(expected)


def test_damage_gives_a_result_or_our_own_error(tmp_path):
    assert 20 < sum(try_text(seed, tmp_path) for seed in range(300)) < 300
