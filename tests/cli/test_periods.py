from pathlib import Path

import pandas as pd
import pytest

import pyomo_rce as rce

NETWORK = "arcs.csv --directed --source s"
EXAMPLE = (
    f"{NETWORK} --demands two.csv --period 2027=1 --period 2030=1.3 --period 2033=1.7 "
    "--discount 5% --deviation 0.1"
)


@pytest.fixture(autouse=True)
def files(cli):
    Path("arcs.csv").write_text(
        "from,to,capacity,cost,upgrade cost\ns,a,30,1,10\ns,b,20,3,12\na,b,10,1,4"
    )
    Path("two.csv").write_text("node,demand\na,25\nb,20\n")
    Path("years.csv").write_text(
        "Site,FY2027,Demand 2033,2030 (Gbps)\na,25,42.5,32.5\nb,20,34,26\n"
    )


def test_the_schedule_is_shown_everywhere(cli, rows):
    run = cli(f"solve {EXAMPLE} --objective nominal --csv out.csv --report page.html --save p.json")
    assert (run.fact("At the forecast"), run.fact("Guaranteed cost")) == ("551.81", "743.86")
    assert run.fact("Waiting saves") == "19.02% at the forecast, and 0.00% at worst"
    assert "To expand in 2030" in run.out and "a in 2027 (+" in run.out
    schedule = rce.load_policy("p.json").schedule()
    document = cli(f"solve {EXAMPLE} --objective nominal --json").json
    assert [each["most"] for each in document["expansion"]] == schedule["most"].tolist()
    assert (document["focus"], document["periods"][1]) == (
        "nominal",
        {"period": 2030, "growth": 1.3},
    )
    assert document["waiting_saves"]["at_forecast"] == pytest.approx(0.1902, abs=1e-4)
    added = [float(row["added"]) for row in rows("out.csv")]
    assert len(added) == 9 and sum(added) == pytest.approx(schedule["at_forecast"].sum())
    page = Path("page.html").read_text("utf-8")
    assert 'class="timeline"' in page and "Waiting changes the first by −19.0%" in page
    assert cli("route p.json --period 2033").fact("Cost") == "551.81"
    assert "Say with period=" in cli("route p.json").err


def test_a_table_with_a_column_for_each_year(cli):
    run = cli(
        f"solve {NETWORK} --demands years.csv --discount 0.05 --deviation 0.1 --gamma 1 --json"
    )
    assert run.json["objective"] == pytest.approx(628.0492, abs=1e-4)
    assert "no effect" in cli(f"solve {NETWORK} --demands years.csv --period 2030=2").err
    assert cli(f"compare {NETWORK} --demands years.csv --deviation 0.1 --json").json["scheduled"]


def test_route_takes_the_column_of_its_period(cli):
    cli(f"solve {EXAMPLE} --save p.json")
    for year in (2027, 2030, 2033):
        line = f"--period {year} --json"
        assert cli(f"route p.json years.csv {line}").json == cli(f"route p.json {line}").json
    Path("short.csv").write_text("node,2027,2030\na,1,2\nb,1,2\n")
    assert "a column for 2033" in cli("route p.json short.csv --period 2033").err
    assert (
        "one set of demands" in cli(f"solve {NETWORK} --demands two.csv --objective years.csv").err
    )


def test_limits_that_bind_have_their_prices(cli):
    line = f"solve {EXAMPLE} --scheduled --unserved-cost 40 --period-budget 2027=0 --period-budget"
    run, more = (
        cli(line, "2030=5", "--json", "--report", "page.html"),
        cli(line, "2030=6", "--json"),
    )
    price = run.json["prices"]["Budget of 2030"]
    assert price == pytest.approx(run.json["objective"] - more.json["objective"]) and price > 1
    page = Path("page.html").read_text("utf-8").partition("Limits that bind")[2]
    assert "Budget of 2030" in page and "Capacity of s → a" in page


def test_the_mean_over_a_history(cli):
    line = "solve links.csv --source Oslo --history history.csv --coverage 1 --json --objective"
    mean, same = (cli(line, given).json for given in ("mean", "history.csv"))
    assert (
        mean["objective"] == pytest.approx(same["objective"])
        and mean["objective"] < mean["guarantee"]
    )


def test_carry(cli):
    pd.read_csv("history.csv").set_index("time")[:70].to_csv("short.csv")
    line = "solve links.csv --source Oslo --history short.csv"
    run = cli(f"{line} --carry 90% --save p.json --report page.html")
    assert run.status == 0 and "Rule of thumb" in run.out and "chosen" in run.out
    assert "What it costs to carry more" in Path("page.html").read_text("utf-8")
    assert cli("route p.json history.csv --json").json["carried"] >= 90
    assert "give --carry" in " ".join(cli(line).out.split())
    assert "too few to show that 99%" in cli(f"{line} --carry 0.99").err


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--period 2030=0", "is zero"),
        ("--period 2030=1 --period 2027=1", "out of order"),
        ("--period 2030=1 --period 2030=2", "twice"),
        ("--period 2030", "as in 2030=1.3"),
        ("--discount 0.05", "give --period"),
        ("--period 1=1 --deviation 0.1 --gamma 1 --one-sided", "drift by --deviation"),
        ("--period 1=1 --objective mean", "worst or nominal"),
        ("--objective best", "worst, nominal, mean, or a file"),
        ("--carry 0.99", "no --history"),
    ],
)
def test_slips_in_the_flags(cli, flags, words):
    run = cli(f"solve {NETWORK} --demands two.csv {flags}")
    assert run.status == 2 and words in run.err
