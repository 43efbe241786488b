import math

import networkx as nx
import pytest

import pyomo_rce as rce
from tests.network.graphs import SWING, line, nominal_cost
from tests.networks import (
    network_model,
)
from tests.routes import assert_optimum


def test_modules():
    model = network_model(line(expansion_cost=7), SWING, source="s", module=5)
    assert_optimum(model, 15 + 3 * 7)
    assert model.net.expansion["s", "t"].value == pytest.approx(15)
    tight = network_model(line(), SWING, source="s", module=5, budget=14)
    assert "whole numbers" in rce.solve(tight).explanation


def test_a_choice_of_modules():
    assert_optimum(network_model(line(modules=[(2, 3), (10, 11)]), SWING, source="s"), 15 + 14)
    assert rce.solve(network_model(line(modules=[]), SWING, source="s")).status == "infeasible"


@pytest.mark.parametrize(
    ("budget", "module", "added", "method"),
    [
        (None, None, 15, "rc"),
        (20, None, 15, "aarc"),
        (1e12, None, 15, "aarc"),
        (math.inf, 40, 40, "aarc"),
    ],
)
def test_the_big_m_of_a_fixed_charge_covers_the_set(budget, module, added, method):
    graph = line(capacity=0, fixed_cost=100)
    model = network_model(graph, SWING, source="s", budget=budget, module=module)
    assert_optimum(model, 115, method)
    assert model.net.expansion["s", "t"].value == pytest.approx(added)
    assert nominal_cost(model) == pytest.approx(110)


def test_the_big_m_follows_a_demand_that_is_changed():
    model = network_model(line(capacity=0, fixed_cost=100), SWING, source="s")
    model.net.demand["t"] = 1000
    assert nominal_cost(model) == pytest.approx(1100)
    assert_optimum(model, 1600)


def test_investment_limit():
    graph = line(expansion_cost=1)
    nx.add_path(graph, "sut", weight=5)
    assert_optimum(network_model(graph, SWING, source="s", investment_limit=3), 3 + 7 + 80)
    stuck = network_model(line(expansion_cost=1), SWING, source="s", investment_limit=3)
    assert "investment limit is too small" in rce.solve(stuck).explanation
    assert_optimum(network_model(line(), SWING, source="s", investment_limit=0), 15)
