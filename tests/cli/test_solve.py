import re
from pathlib import Path

import pytest

import pyomo_rce as rce
from pyomo_rce._cli import other_plans
from tests.networks import EXPECTED, INSTANCES, SHARED_DATA

NORWAY = "solve topohub:sndlib/norway"


def test_json_is_one_object_with_the_worked_example(cli):
    run = cli("solve example.json --json")
    assert run.status == 0
    assert run.json == {
        "status": "optimal",
        "objective": pytest.approx(206_456),
        "bound": pytest.approx(206_456),
        "gap": pytest.approx(0, abs=1e-6),
        "costs": {"building": 0, "routing": pytest.approx(206_456)},
        "expansion": [{"from": 3, "to": 1, "added": pytest.approx(14.5)}],
    }


def test_the_table_measures_the_plan_against_the_others(cli):
    expected = EXPECTED["atlanta-main"]
    run = cli("solve", INSTANCES / "atlanta-main.json")
    assert run.fact("Guaranteed cost") == "720,425.65"
    price, saving = expected["aarc"] / expected["nominal"], expected["aarc"] / expected["rc"]
    assert run.fact("Price of robustness").startswith(f"{price - 1:.2%}")
    assert run.fact("Saving on peak").startswith(f"{1 - saving:.2%}")


def test_a_failed_side_solve_leaves_the_plan_standing(cli, monkeypatch):
    def fail(*_, **__):
        raise rce.SizeError("too large")

    monkeypatch.setattr(other_plans, "solved_by", fail)
    run = cli("solve example.json")
    assert (run.status, run.fact("Guaranteed cost")) == (0, "206,456")
    assert "not found" in run.fact("Saving on RC")


def test_flags_override_the_file_and_names_find_numbered_nodes(cli):
    peak = cli("solve example.json --json --no-pairs").json["objective"]
    assert peak == pytest.approx(1.1 * (686 * 100 + 259 * 200 + 891 * 90))
    given = cli("solve example.json --json --source 3 --pair 1 4 --pair 2 4 --module 20").json
    assert given["expansion"] == [{"from": 3, "to": 1, "added": 20}]


@pytest.mark.parametrize(
    ("flags", "value"),
    [("--routing static", 781_312.4), ("--method rc", 782_209.4), ("--method nominal", 558_721)],
)
def test_polska_matrix(cli, flags, value):
    line = f"solve --json --deviation 0.4 --gamma 2 --one-sided {flags}"
    assert cli(line, INSTANCES / "polska-matrix.json").json["objective"] == pytest.approx(value)


@pytest.mark.skipif(not SHARED_DATA.exists(), reason="the public DIMACS files are absent")
@pytest.mark.parametrize(
    "name", ["sample", "transport_2x3", "netgen_8_08a", "circulation_100_0_10"]
)
def test_dimacs_optima(cli, name):
    path = SHARED_DATA / "dimacs" / f"{name}.min"
    published = "s 213" if name == "sample" else path.with_suffix(".sol").read_text()
    optimum = int(re.search(r"^s (-?\d+)", published, re.MULTILINE)[1])
    found = cli("solve --json", path).json
    assert (found["objective"], found["expansion"]) == (pytest.approx(optimum, rel=1e-9), [])


def test_a_deviation_leaves_limited_supplies_alone(cli):
    Path("two.csv").write_text("from,to,cost\nnear,town,1\nfar,town,10\n")
    Path("need.csv").write_text("node,demand\nnear,-10\nfar,-100\ntown,20\n")
    found = cli("solve two.csv --demands need.csv --deviation 0.5 --json").json
    assert found["objective"] == pytest.approx(10 * 1 + 20 * 10)


def test_costs_may_be_swapped_between_columns(cli):
    line = "solve links.csv --demands demands.csv --source Oslo --json"
    found = cli(line, "--weight", 0, "--expansion-cost", "weight").json
    # Bergen and beyond need 39 + 3: two units more out of Oslo, and two on from Bergen.
    assert found["objective"] == pytest.approx(2 * 2 + 2 * 1)


def test_no_plan_is_status_1_with_the_reason(cli):
    line = "solve links.csv --demands demands.csv --source Oslo --budget 1 --save plan.json"
    run = cli(line)
    assert run.status == 1 and "budget of 1 is too small" in run.out
    assert not Path("plan.json").exists()
    found = cli(line, "--json").json
    assert (found["status"], found["objective"], found["expansion"]) == ("infeasible", None, [])


def test_an_assumption_is_printed_until_a_flag_settles_it(cli):
    line = "solve bare.csv --demands demands.csv --source Oslo"
    assumed = cli(line).out
    settled = cli(line + " --undirected --link-model undirected --capacity 5 --weight 2").out
    for flag in ("--directed", "--link-model", "--capacity", "--weight"):
        assert flag in assumed and flag not in settled


def test_the_first_command_gives_a_telling_plan(cli):
    run = cli(NORWAY)
    assert run.status == 0 and "Link to expand" in run.out and "from seed 0" in run.out
    for label in ("Price of robustness", "Saving on RC"):
        assert float(run.fact(label).partition("%")[0]) > 1


def test_experiment_has_its_own_flags(cli):
    run = cli("experiment --help")
    assert run.status == 0 and "--workers" in run.out
