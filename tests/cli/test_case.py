"""What a planner is told: on the terminal, on the page, and in the saved plan."""

import dataclasses
import html
import json
import re
from pathlib import Path

import pytest

import pyomo_rce as rce

LINKS = "from,to,capacity,cost,upgrade cost\nAlder,Birch,10,2,31\nBirch,Cedar,10,1,17\n"
SOLVE = "solve a.csv --demands b.csv --deviation 0.1"


def write(links=LINKS, demands="from,to,demand\nAlder,Cedar,40\n"):
    Path("a.csv").write_text(links, encoding="utf-8")
    Path("b.csv").write_text(demands, encoding="utf-8")


def text_of(path):
    markup = re.sub(
        r"(?s)<(style|svg|script)\b.*?</\1>|<[^>]+>", " ", Path(path).read_text("utf-8")
    )
    return " ".join(html.unescape(markup).split())


def test_units_reach_every_output(cli, rows):
    links = "from,to,capacity (Gbps),cost,upgrade cost (EUR/Gbps)\nAlder,Birch,10,€2,31\n"
    write(links, "from,to,demand (Mbps)\nAlder,Birch,40000\n")
    run = cli(f"{SOLVE} --save plan.json --csv out.csv")
    assert (run.fact("Capacity added"), run.fact("Cost of building")) == ("34 Gbps", "1,054 EUR")
    assert run.fact("Cost of routing") == "88 EUR" and rows("out.csv")[0]["unit"] == "Gbps"
    record = cli(f"{SOLVE} --module 10 --json").json
    assert (record["costs"], record["units"]["flow"]) == ({"building": 1240, "routing": 88}, "Gbps")
    cli("report plan.json plan.html")
    assert "Capacity to add 34 Gbps" in text_of("plan.html")
    assert cli("route plan.json b.csv --json").json["flows"][0]["flow"] == 40


def test_the_page_and_the_saved_plan_keep_assumptions_and_warnings(cli):
    write("from,to,capacity,surcharge\nAlder,Birch,10,2\nBirch,Cedar,10,1\n")
    run = cli(f"{SOLVE} --save plan.json --report plan.html")
    cli("report plan.json again.html")
    told = [text_of("plan.html"), text_of("again.html"), str(rce.load_policy("plan.json"))]
    for text in (*told, run.out + run.err):
        assert "'surcharge' is not used" in text
        assert "two-way" in text and "costs nothing on any link" in text
    assert "surcharge" in cli("route plan.json").fact("Warning")


@pytest.mark.parametrize("deviation", [0, 0.1])
def test_they_keep_the_stop_and_the_gap(cli, monkeypatch, deviation):
    from pyomo_rce._frontends import solve

    def stopped(job, conclude=solve.conclude_by_cases):
        ending = conclude(job)
        return dataclasses.replace(ending, status="time_limit", bound=0.75 * ending.bound)

    monkeypatch.setattr(solve, "conclude_by_cases", stopped)
    write(demands="node,demand\nCedar,40\n")
    run = cli(f"{SOLVE} --source Alder --deviation {deviation} --save plan.json --report plan.html")
    cli("report plan.json again.html")
    for text in (run.out, text_of("plan.html"), text_of("again.html"), cli("route plan.json").out):
        assert "time limit" in text and re.search(r"25\.0+%", text)


def test_a_stored_plan_with_remarks_and_units_opens_whole(tmp_path):
    stored = Path(__file__).parents[1] / "released" / "version-6-remarks.json"
    policy = rce.load_policy(stored)
    assert all(word in str(policy) for word in ("Gbps", "two-way", "surcharge"))
    policy.save(tmp_path / "plan.json")
    assert json.loads(stored.read_text()) == json.loads((tmp_path / "plan.json").read_text())


@pytest.mark.parametrize(
    ("flags", "flag", "enough"),
    [
        ("", "--budget", 68),
        ("", "--investment-limit", 1632),
        ("--routing paths", "--budget", 68),
        ("--routing paths --module 20", "--budget", 80),
        ("--routing paths --fail links", "--investment-limit", 1632),
        ("--period 2030=1 --period 2035=2", "--budget", 172),
    ],
)
@pytest.mark.parametrize("setup", ["", ",setup cost"])
def test_too_small_a_limit_says_how_much_would_do(cli, flags, flag, enough, setup):
    write(
        LINKS.replace("cost\n", f"cost{setup}\n")
        .replace("1\n", "1" + ",5" * bool(setup) + "\n")
        .replace("17\n", "17" + ",0" * bool(setup) + "\n")
    )
    enough += 5 * bool(setup) * (flag != "--budget")
    run = cli(f"{SOLVE} {flags} {flag} 5")
    assert run.status == 1 and f"raised to {enough:,}." in run.out


def test_one_column_flag_serves_every_file(cli):
    write("von,nach,s_nom\nAlder,Cedar,10\n", "quelle,ziel,demand\nAlder,Cedar,40\n")
    roles = "from=von to=nach from=quelle to=ziel capacity=s_nom".replace(" ", " --column ")
    assert cli(f"{SOLVE} --column {roles}").fact("Capacity added") == "34"
    assert "'tpyo'" in cli(f"{SOLVE} --column {roles} --column cost=tpyo").err
