"""What a planner meets on a first use: modules, parallel links, percentages and a saved plan."""

from pathlib import Path

import pytest

import pyomo_rce as rce

CASE = "links.csv --demands demands.csv --source Oslo"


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


def test_a_share_may_be_a_percentage(cli):
    plain = cli(f"solve {CASE} --json --deviation 0.2").json["objective"]
    assert cli(f"solve {CASE} --json --deviation 20% --gap 0.001%").json[
        "objective"
    ] == pytest.approx(plain)
    assert "write 20% or 0.2" in cli(f"solve {CASE} --json --deviation 20").err
    assert cli(f"solve {CASE} --budget 20%").status == 2


def test_a_bound_on_fixed_splits_claims_no_more(cli):
    case = "solve links.csv --demands matrix.csv --deviation 0.2 --routing static"
    assert "No fixed splits beat" in cli(f"{case} --save plan.json").out
    cli("report plan.json plan.html")
    page = Path("plan.html").read_text(encoding="utf-8")
    assert "No plan with fixed split ratios can" in page
    assert "however it reacts" not in page
    assert "Affine rules" not in page
    assert "No plan with fixed split ratios can" in cli(f"{case} --budget 0").out


LINE = "solve line.csv --demands ranges.csv --source A --ranges ranges.csv"


def write_line(ranges):
    Path("line.csv").write_text("from,to,capacity,cost,upgrade cost\nA,B,0,0,1\nB,C,99,0,1\n")
    Path("ranges.csv").write_text(ranges)


@pytest.mark.parametrize(
    ("last", "flags", "cost"),
    [
        ("C,20,18,30", "", 14 + 30),
        ("C,20,18,30", "--gamma 1", 10 + 30),
        ("C,20,18,30", "--pair B C", 10 + 20),
        ("C,20,,", "", 14 + 20),
        ("C,20,,", "--deviation 10%", 14 + 22),
    ],
)
def test_each_demand_has_its_own_range(cli, last, flags, cost):
    write_line(f"Site,Forecast,Low,High\nB,10,5,14\n{last}\n")
    run = cli(f"{LINE} {flags}")
    assert (run.fact("Guaranteed cost"), run.err) == (str(cost), "")


def test_ranges_of_a_matrix_and_ranges_left_unread(cli):
    write_line("from,to,demand,min,max\nA,C,10,5,14\n")
    case = "solve line.csv --demands ranges.csv"
    assert cli(f"{case} --ranges ranges.csv").fact("Guaranteed cost") == "14"
    assert "--ranges reads it" in cli(case).err


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("B,10,14,5", "swap them"),
        ("B,10,11,14", "outside its range"),
        ("B,10,5,14\nB,0,0,1", "each demand once"),
        ("B,10,5,14\nA,0,0,1", "has no demand"),
        ("B,10,5,", "high"),
        ("B,10,,", "no range for any"),
    ],
)
def test_bad_ranges(cli, rows, words):
    write_line(f"node,demand,low,high\n{rows}\n")
    run = cli(LINE)
    assert run.status == 2
    assert words in run.err


def test_a_cost_that_becomes_a_modules_is_said(cli):
    assert "a whole module of 10" in cli(f"solve {CASE} --module 10").out
    assert "a whole module" not in cli(f"solve {CASE} --module 10 --expansion-cost 5").out
