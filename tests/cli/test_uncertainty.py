from pathlib import Path

import pytest

from tests.cli.cases import CASE


def test_a_share_may_be_a_percentage(cli):
    plain = cli(f"solve {CASE} --json --deviation 0.2").json["objective"]
    assert cli(f"solve {CASE} --json --deviation 20% --gap 0.001%").json[
        "objective"
    ] == pytest.approx(plain)
    assert "write 20% or 0.2" in cli(f"solve {CASE} --json --deviation 20").err
    assert cli(f"solve {CASE} --budget 20%").status == 2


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
