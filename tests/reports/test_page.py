"""What the page says."""

import html
import json
import re

import pyomo.environ as pyo
import pytest

import pyomo_rce as rce
from tests.networks import (
    example_graph,
    instance,
    network_model,
    polska,
    through_transformation,
    worked_example,
)


@pytest.fixture
def read(tmp_path):
    """Write a page, and give its words with single spaces."""

    def read(result, **keywords):
        rce.write_report(result, tmp_path / "plan.html", **keywords)
        body = (tmp_path / "plan.html").read_text("utf-8").partition("<body>")[2]
        return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", body)).split())

    return read


def test_the_worked_example(read, example):
    text = read(example["aarc"], compare=example, notes=["Links are one-way."])
    for expected in (
        "Guaranteed. While the demands stay within the set",
        "its cost is at most 206,270",
        "Add 13 on 1 link, out of a budget of 2,000.",
        "3 → 1 1,025 13 1,038",
        "can guarantee a better result",
        # Node 4's own interval ends at 980, but its pair with node 2 stops it at 916.
        "4 802 891 916 823 −7.6%",
        "1 and 4 1,577 2 and 4 1,150",
        "2 demands above forecast and 1 below. Its cost is 206,270.",
        "Links that run full: 1 of 7.",
        "3 → 1 1,038 1,038 100% 3 → 4 1,025 916 89.4%",
        "13 +7.0% 214,640 Affine rules (AARC): this plan",
        "Assumptions Links are one-way.",
    ):
        assert expected in text
    assert not re.search("Every combination|lies outside", text)


def test_a_forecast_outside_the_set_is_pointed_out(read):
    within = rce.Scenarios([{1: 700, 2: 200, 4: 900}, {1: 600, 2: 300, 4: 950}])
    assert "The forecast itself lies outside the set." in read(rce.solve(worked_example(within)))


def test_the_plan_joins_the_comparison_in_its_place(read, example):
    text = read(example["aarc"], compare={name: example[name] for name in ("arc", "rc")})
    assert re.search(r"\(RC\).*\(AARC\): this plan.*\(ARC\)", text)
    assert "methods compare" not in read(example["aarc"])


def test_a_nominal_plan_is_not_guaranteed(read, example):
    text = read(example["nominal"])
    assert "Not guaranteed. This plan was made for the forecast alone" in text
    assert "leaves demand unmet" in text
    assert not re.search("Guaranteed|at most 200|best possible|are covered", text)


def test_a_model_without_uncertainty_is_not_guaranteed(read):
    text = read(rce.solve(network_model(example_graph(), source=3)))
    assert "Not guaranteed beyond one case." in text
    assert "Guaranteed" not in text


def test_a_saved_plan_is_checked_before_it_is_vouched_for(read, example, tmp_path):
    path = tmp_path / "plan.json"
    example["aarc"].policy.save(path)
    assert read(rce.load_policy(path)) == read(example["aarc"])
    document = json.loads(path.read_text())
    document["rule"]["intercept"][document["variables"]["names"].index("net.expansion[3,1]")] = 0
    path.write_text(json.dumps(document))
    text = read(rce.load_policy(path))
    assert "did not pass its check" in text
    assert "overloads a link (net.capacity[3,1])" in text
    assert "Guaranteed" not in text


def test_a_gap_is_stated_and_an_unknown_one_is_not_made_up(read, example):
    text = read(example["rc"])
    assert f"within {example['rc'].gap:.2%} of that" in text
    assert "214,640 in every case, so no one case is the worst" in text
    assert "No bound was proven" in read(through_transformation(worked_example(), "aarc"))


def test_an_infeasible_result_gets_its_explanation(read, example):
    result = rce.solve(worked_example(budget=5, capacity=800))
    text = read(result, compare={"nominal": example["nominal"], "aarc": result})
    assert " ".join(result.explanation.split()) in text
    assert "no plan exists" in text
    assert "Guaranteed" not in text


@pytest.mark.parametrize(
    ("status", "words"), [("unbounded", "without end"), ("time_limit", "time ran out")]
)
def test_other_results_without_a_plan(read, status, words):
    assert words in read(rce.Result(status))


def test_a_maximised_model_without_a_network(read, tmp_path):
    model = pyo.ConcreteModel()
    model.price = pyo.Param(initialize=10, mutable=True)
    model.made = pyo.Var(bounds=(0, 4))
    model.profit = pyo.Objective(expr=model.price * model.made, sense=pyo.maximize)
    model.swing = rce.Uncertainty(model.price, within=rce.Box(deviation=0.2))
    text = read(rce.solve(model, "rc"))
    assert "its objective is at least 32." in text
    assert "made 4" in text
    assert "price 8 10 12 8 −20.0%" in text
    assert "<svg" not in (tmp_path / "plan.html").read_text("utf-8")
    assert not re.search("demand|Bottleneck", text)


def test_a_traffic_matrix_names_its_pairs_and_shared_links(read):
    text = read(rce.solve(polska("static")))
    assert "its cost is at most 781,312.4" in text
    assert "between 100% and 140% of forecast" in text
    assert "0 → 5 198 198 277.2" in text
    assert re.search(r"Capacity after \d+ ↔ \d+ 0 ", text)


def test_a_plan_without_a_rule_says_whose_loads_it_shows(read):
    assert "worst-case scenario alone" in read(rce.solve(instance("di-yuan-gap"), "arc"))


def test_each_network_has_its_map(read, tmp_path):
    model = pyo.ConcreteModel()
    model.gas = rce.NetworkFlow(graph=example_graph(), source=3)
    model.water = rce.NetworkFlow(graph=example_graph(), source=3, capacity=5000)
    model.cost = pyo.Objective(expr=model.gas.total_cost + model.water.total_cost)
    model.swing = rce.Uncertainty(model.gas.demand, within=rce.Box(deviation=0.1))
    text = read(rce.solve(model))
    assert "gas Add 14.5 on 1 link." in text
    assert "water The plan adds no capacity." in text
    assert "Every combination within those ranges" in text
    assert (tmp_path / "plan.html").read_text("utf-8").count("<svg") == 2


def test_bad_arguments_leave_the_old_page(example, tmp_path):
    path = tmp_path / "plan.html"
    path.write_text("old")
    with pytest.raises(rce.ModelError, match="ConcreteModel, not a plan"):
        rce.write_report(worked_example(), path)
    with pytest.raises(rce.ModelError, match=r"compare\['rc'\] is a float"):
        rce.write_report(example["rc"], path, compare={"rc": 1.0})
    with pytest.raises(rce.ModelError, match="not a mapping"):
        rce.write_report(example["rc"], path, compare=[example["rc"]])
    with pytest.raises(rce.FileError, match="folder exists"):
        rce.write_report(example["rc"], tmp_path / "absent" / "plan.html")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
