import re
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pytest

import pyomo_rce as rce
from pyomo_rce._cli import solve as solve_command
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

    monkeypatch.setattr(solve_command, "solved_by", fail)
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


def test_a_warning_is_one_plain_line(cli):
    Path("loop.csv").write_text("from,to,cost\nOslo,Bergen,1\nOslo,Oslo,1\n")
    Path("need.csv").write_text("node,demand\nBergen,3\n")
    run = cli("solve loop.csv --demands need.csv --source Oslo")
    assert re.fullmatch(r"pyomo-rce: warning: loop.csv: self-loops .*\n", run.err)


def test_the_first_command_gives_a_telling_plan(cli):
    run = cli(NORWAY)
    assert run.status == 0 and "Link to expand" in run.out and "from seed 0" in run.out
    for label in ("Price of robustness", "Saving on RC"):
        assert float(run.fact(label).partition("%")[0]) > 1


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


def test_compare_orders_the_methods(cli, rows):
    found = cli("compare --json --csv all.csv", INSTANCES / "di-yuan-gap.json").json
    expected = EXPECTED["di-yuan-gap"]
    for method, column in {
        "nominal": "nominal",
        "peak": "rc",
        "aarc": "aarc",
        "arc": "arc",
    }.items():
        assert found[method]["objective"] == pytest.approx(expected[column])
    assert found["aarc"]["objective"] < found["rc"]["objective"] <= expected["rc"] + 1e-3
    assert [row["method"] for row in rows("all.csv")] == ["nominal", "peak", "rc", "aarc", "arc"]


def test_compare_shows_a_method_that_has_no_plan(cli):
    line = "compare links.csv --demands demands.csv --source Oslo --deviation 0.2"
    run = cli(line + " --pair Bergen Tromsø --budget 10 --report all.html")
    assert run.status == 0 and Path("all.html").exists()
    assert re.search(r"^peak +infeasible", run.out, re.MULTILINE)
    assert re.search(r"^aarc +optimal", run.out, re.MULTILINE)


def test_check_confirms_a_plan_and_refutes_it_on_a_wider_set(cli):
    cli("solve example.json --save plan.json --json")
    confirmed = cli("check example.json --plan plan.json --json")
    assert (confirmed.status, confirmed.json["verdict"]) == (0, "confirmed")
    refuted = cli("check example.json --plan plan.json --deviation 0.3")
    assert (refuted.status, refuted.fact("Verdict")) == (1, "refuted")
    solved = cli("check example.json --mode solve --json").json
    assert solved["pyros_objective"] == pytest.approx(206_456, rel=1e-4)


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "pyomo_rce", "solve", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "--deviation" in done.stdout and "argparse" in imported
    assert not imported & {"scipy", "pandas", "networkx", "matplotlib", "highspy"}


def test_experiment_has_its_own_flags(cli):
    run = cli("experiment --help")
    assert run.status == 0 and "--workers" in run.out
