import networkx as nx
import pytest

import pyomo_rce as rce
from pyomo_rce._experiments import measure as measuring
from pyomo_rce._experiments.grid import NETWORKS, Case, Settings
from pyomo_rce._experiments.measure import measure
from tests.networks import thesis_model, through_transformation

GRAPH = nx.petersen_graph()
SETTINGS = Settings(samples=100)
CASE = Case("petersen", 1, "main", 100.0, 0.15)


def test_the_default_grid_is_the_thesis_s():
    sizes = [21, 14, 14, 14, 19, 27, 19, 11, 11, 24, 15, 16, 27]
    ours = [len(rce.read_network(name)) for name in NETWORKS.values()]
    assert ours == pytest.approx(sizes, abs=1)
    assert len(Settings()) == len(set(Settings().cases())) == 13 * 5 * 27


def test_a_record_agrees_with_the_public_interface():
    record, seed = measure(GRAPH, CASE, SETTINGS, 60), SETTINGS.seed_of(CASE)
    instance = rce.random_instance(GRAPH, seed=seed, deviation=0.15, budget=100)
    model = thesis_model(instance)
    for method in ("rc", "aarc"):
        assert record[method] == pytest.approx(through_transformation(model, method).objective)
    assert record["arc"] == pytest.approx(rce.solve(model, "arc").objective)
    for node, demand in nx.get_node_attributes(instance, "demand").items():
        instance.nodes[node]["demand"] = 1.15 * demand
    assert record["peak"] == pytest.approx(rce.solve(thesis_model(instance), "nominal").objective)
    table = rce.simulate(rce.solve(model).policy, 100, seed=seed + 1)
    found = record["simulation"]
    loss = 100 * (table.cost - table.hindsight_cost) / table.hindsight_cost
    assert found["refined"]["loss_max"] == pytest.approx(loss.max(), abs=1e-5)
    saving = 100 * (record["peak"] - table.reoptimized_cost) / record["peak"]
    assert found["reoptimized"]["improvement_mean"] == pytest.approx(saving.mean(), abs=1e-5)


def test_a_case_that_runs_out_of_time_says_so():
    record = measure(GRAPH, CASE, SETTINGS, 1e-9)
    assert record["status"] == "time_limit"
    assert "aarc: time_limit" in record["note"]
    assert "simulation" not in record


def test_an_infeasible_case_says_so(monkeypatch):
    def starved(*arguments, **keywords):
        instance = rce.random_instance(*arguments, **keywords)
        nx.set_edge_attributes(instance, 1, "capacity")
        return instance

    monkeypatch.setattr(measuring, "random_instance", starved)
    record = measure(GRAPH, CASE, SETTINGS, 60)
    assert (record["status"], record["aarc"]) == ("infeasible", None)


def test_a_case_that_fails_keeps_its_message():
    record = measure(nx.empty_graph(3), CASE, SETTINGS, 60)
    assert record["status"] == "error"
    assert "no edge" in record["note"]
