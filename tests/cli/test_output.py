"""What a planner meets on a first use: modules, parallel links, percentages and a saved plan."""

from pathlib import Path

import pyomo_rce as rce
from tests.cli.cases import CASE


def line_of(text, start):
    (line,) = [line for line in text.splitlines() if line.startswith(start)]
    return " ".join(line.split())


def test_modules_and_parallel_links_are_named_everywhere(cli):
    Path("twin.csv").write_text(
        "id,from,to,capacity,cost,modules\nold,A,B,10,1,\nnew,A,B,0,1,10:4 40:10\nL3,B,C,0,1,25:1\n"
    )
    Path("need.csv").write_text("node,demand\nB,80\nC,20\n")
    run = cli("solve twin.csv --demands need.csv --source A --save plan.json")
    assert line_of(run.out, "A -> B") == "A -> B (new) 0 90 90 2 x 40 + 1 x 10"
    assert line_of(run.out, "B -> C") == "B -> C 0 25 25 1 x 25"
    assert line_of(str(rce.load_policy("plan.json")), "A -> B") == "A -> B (new) 90 2 x 40 + 1 x 10"
    assert line_of(cli("route plan.json need.csv").out, "A -> B (old)").endswith("10 10 100%")

    assert cli("report plan.json plan.html").status == 0
    page = Path("plan.html").read_text(encoding="utf-8")
    assert "A → B (new)" in page
    assert "<td>2 x 40 + 1 x 10</td>" in page


def test_there_is_no_column_of_modules_without_them(cli):
    run = cli(f"solve {CASE} --deviation 0.2 --report plan.html")
    assert "Link to expand" in run.out
    assert "Modules" not in run.out + Path("plan.html").read_text(encoding="utf-8")


def test_a_report_does_not_overwrite_its_plan(cli):
    cli(f"solve {CASE} --save plan.json")
    assert cli("report plan.json plan.json").status == 2
    assert rce.load_policy("plan.json").verify().ok


def test_a_bound_on_fixed_splits_claims_no_more(cli):
    case = "solve links.csv --demands matrix.csv --deviation 0.2 --routing static"
    assert "No fixed splits beat" in cli(f"{case} --save plan.json").out
    cli("report plan.json plan.html")
    page = Path("plan.html").read_text(encoding="utf-8")
    assert "No plan with fixed split ratios can" in page
    assert "however it reacts" not in page
    assert "Affine rules" not in page
    assert "No plan with fixed split ratios can" in cli(f"{case} --budget 0").out


def test_a_cost_that_becomes_a_modules_is_said(cli):
    assert "a whole module of 10" in cli(f"solve {CASE} --module 10").out
    assert "a whole module" not in cli(f"solve {CASE} --module 10 --expansion-cost 5").out
