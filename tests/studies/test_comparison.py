import math

import pyomo.environ as pyo
import pytest

import pyomo_rce as rce
from tests.networks import worked_example
from tests.released import record
from tests.routes import cover, printed


def test_the_worked_example(tmp_path):
    model = worked_example()
    before, table = printed(model), rce.compare(model)
    assert printed(model) == before
    # Every demand at its peak takes its shortest path.
    peak = 754 * 100 + 284 * 200 + 980 * 90
    known = {"nominal": 200_590, "peak": peak, "rc": 214_640, "aarc": 206_270, "arc": 206_270}
    assert table["objective"].to_dict() == pytest.approx(known) and list(table.index) == list(known)
    aarc = table.loc["aarc"]
    assert aarc["price_of_robustness"] == pytest.approx(206_270 / 200_590 - 1)
    assert aarc["saving_on_rc"] == pytest.approx(1 - 206_270 / 214_640)
    assert aarc["added"] == pytest.approx(13) and aarc["result"].policy.verify().ok
    rce.write_report(aarc["result"], tmp_path / "plan.html", compare=table)
    assert "Every peak at once" in (tmp_path / "plan.html").read_text()


def test_a_price_is_positive_in_a_maximisation_too():
    table = rce.compare(record.portfolio(), ["nominal", "rc"])
    assert table["price_of_robustness"]["rc"] == pytest.approx(1 - table["objective"]["rc"] / 1.2)
    assert math.isnan(table["added"]["rc"])


@pytest.mark.parametrize(
    "within",
    [
        lambda p: rce.Box(0.5),
        lambda p: rce.Polyhedron([p >= 0, 2 * p <= 6]),
        lambda p: rce.Box(bounds=(0, 1e9)) & rce.Scenarios([[1], [3]]),
    ],
)
def test_the_peak_of_any_set(within):
    m = cover()
    del m.swing
    table = rce.compare(m, "peak", uncertain_params=[m.p], uncertainty_set=within(m.p))
    assert table["objective"]["peak"] == pytest.approx(5)


def test_the_big_m_of_a_fixed_charge_covers_the_peak():
    """Coupled to a demand that cannot fall, `b` never reaches the top of its own interval."""
    graph = record.ring().subgraph("abc").copy()
    graph.remove_edge("a", "c")
    within = rce.CoupledBox(bounds={"b": (12, 100), "c": (25, 25)}, pairs=[("b", "c")])
    model = record.network(within, graph, fixed_cost=1, capacity=0)
    assert rce.compare(model, "peak")["added"]["peak"] == pytest.approx(125 + 25)


def test_a_method_that_cannot_solve_the_model_keeps_its_row():
    m = cover()
    m.priced = pyo.Constraint(expr=m.p * m.y <= 30)
    with pytest.warns(rce.RCEWarning, match="failed: In priced"):
        table = rce.compare(m)
    assert list(table["status"]) == ["optimal"] * 3 + ["failed"] * 2
    assert table["objective"].isna().sum() == 2


@pytest.mark.parametrize(
    ("keywords", "words"),
    [({"methods": ["best"]}, "Choose from"), ({"methods": "rc", "solver": "none"}, "available")],
)
def test_bad_arguments(keywords, words):
    with pytest.raises(rce.RCEError, match=words):
        rce.compare(cover(), **keywords)
