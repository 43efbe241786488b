import io
import math
from xml.etree import ElementTree

import matplotlib
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from scipy.spatial.distance import pdist

import pyomo_rce as rce
from tests.networks import network_model


def rendered_texts(figure):
    """Rendering fails on bad mathematics, and the SVG keeps whole only what is plain text."""
    for text in figure.axes[0].texts:
        text.set_path_effects([])  # An outlined text would be written as curves.
    image = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(image, format="svg")
    return [text.text for text in ElementTree.fromstring(image.getvalue()).findall(".//{*}text")]


def node_points(graph):
    """Where the nodes are drawn, in order. The first is the source."""
    model = network_model(graph, source=0, demand={1: 1}, weight=1)
    others, source = rce.plot_network(rce.solve(model, "nominal")).axes[0].collections[-2:]
    return np.array([*source.get_offsets(), *others.get_offsets()])


def test_the_network_shows_its_expansion_and_its_full_link(example):
    figure = rce.plot_network(example["aarc"].policy)
    assert {"+13", "full", "expanded", "Add 13 on 1 link", *"12345"} <= set(rendered_texts(figure))
    halos, links = figure.axes[0].collections[:2]
    assert np.flatnonzero(halos.get_linewidths()).tolist() == [np.argmax(links.get_linewidths())]


def test_names_stay_text(awkward, awkward_names):
    texts = rendered_texts(rce.plot_network(awkward))
    assert set(awkward_names) <= set(texts)
    assert any(text.startswith("</title><script>$y^$") for text in texts)
    table = pd.DataFrame({"$a^$": ["$b^$", "c"], "_$d^$": [1, 2]})
    assert {"$a^$", "$b^$", "_$d^$"} <= set(rendered_texts(rce.plot_costs(table, "$a^$")))


def test_nodes_stand_on_their_coordinates_with_north_up():
    graph = nx.path_graph(3)
    nx.set_node_attributes(graph, {0: (0, 0), 1: (400, 0), 2: (400, 200)}, "pos")
    corner, east, north = node_points(graph)
    assert north - east == pytest.approx([0, -(east - corner)[0] / 2], abs=0.02)
    assert east[0] > corner[0]


@pytest.mark.parametrize("isolated", [[], [8, 9]])
@pytest.mark.parametrize("given", [{}, {0: (1, 1)}, {0: (0, 0), 1: (0, 0)}, {0: (0, 0), 3: (5, 0)}])
def test_nodes_without_coordinates_get_the_same_separate_places_each_time(given, isolated):
    graph = nx.star_graph(7)
    graph.add_nodes_from(isolated)
    nx.set_node_attributes(graph, given, "pos")
    points = node_points(graph)
    assert (points == node_points(graph)).all()
    assert pdist(points).min() > 10


def test_costs_are_sorted_and_averaged_and_a_missing_one_leaves_a_gap():
    table = pd.DataFrame(
        {"deviation": [0.1, 0.05, 0.1], "rc": [None, 4, 8], "aarc": [3, 2, 5], "mine": math.inf}
    )
    for given in (table, table.set_index("deviation")):
        figure = rce.plot_costs(given, "deviation")
        rc, aarc, mine = figure.axes[0].lines
        assert aarc.get_xydata().tolist() == [[0.05, 2], [0.1, 4]]
        np.testing.assert_equal(rc.get_ydata(), [4, np.nan])
        assert np.isnan(mine.get_ydata()).all()
        assert {"5%", "10%", "Affine rules (AARC)", "mine"} <= set(rendered_texts(figure))


def test_the_distribution_leaves_out_and_counts_what_is_not_served():
    simulated = pd.DataFrame(
        {
            "cost": [10, 20, 1, 1],
            "feasible": [True, True, False, False],
            "reoptimized_cost": [9, 18, 30, math.inf],
            "hindsight_cost": [8, 16, 24, 32],
        }
    )
    before = simulated.copy()
    figure = rce.plot_distribution(simulated, guarantee=25)
    assert {
        "Following the plan: mean 15; 2 not served",
        "Re-optimising: mean 19; 1 not served",
        "With hindsight: mean 20",
        "Guarantee: 25",
    } <= set(rendered_texts(figure))
    outlines = figure.axes[0].patches[1::2]
    assert [outline.get_data().values.sum() for outline in outlines] == [0.5, 0.75, 1]
    assert figure.axes[0].lines[0].get_xdata() == [25, 25]
    assert simulated.equals(before)


def test_all_draw_on_given_axes(example):
    figure = Figure(figsize=(15, 4))
    left, middle, right = figure.subfigures(1, 1).subplots(1, 3)
    policy = example["rc"].policy
    assert rce.plot_network(policy, ax=left) is figure
    assert rce.plot_costs(pd.DataFrame({"x": [1], "rc": [2]}), "x", ax=middle) is figure
    assert rce.plot_distribution(rce.simulate(policy, 20), ax=right) is figure
    assert {"+13", "Worst-case cost", "Share of 20 scenarios"} <= set(rendered_texts(figure))


def test_a_figure_shows_in_a_notebook_and_pyplot_does_not_know_it():
    before = pyplot.get_fignums()
    figure = rce.plot_distribution(pd.DataFrame({"cost": [5, 5]}))
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert pyplot.get_fignums() == before


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"x": [1]}, "needs a DataFrame"),
        (pd.DataFrame({"x": [], "rc": []}), "needs a DataFrame with rows"),
        (pd.DataFrame({"budget": [1], "rc": [1]}), "Use one of budget, rc"),
        (pd.DataFrame({"x": [1]}), "no column but 'x'"),
        (pd.DataFrame({"x": [1], "network": ["norway"]}), "'network' does not hold costs"),
    ],
)
def test_a_table_that_does_not_fit_is_refused(table, message):
    with pytest.raises(rce.ModelError, match=message):
        rce.plot_costs(table, "x")
    with pytest.raises(rce.ModelError, match=r"needs a DataFrame|no finite cost"):
        rce.plot_distribution(table)
