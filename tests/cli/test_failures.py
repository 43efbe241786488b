from pathlib import Path

import pytest

LINKS = """from,to,capacity,cost,upgrade cost,Risk group
a,b,10,1,4,=duct
b,c,10,1,5,
c,d,10,1,3,-
d,a,10,1,6,
a,c,10,1,8,=duct
d,e,10,1,2,
"""
CASE = "kite.csv --demands pairs.csv --link-model undirected --deviation 0.4 --gamma 1 --one-sided"


@pytest.fixture(autouse=True)
def _files(cli):
    Path("kite.csv").write_text(LINKS)
    Path("pairs.csv").write_text("from,to,demand\na,c,30\nb,d,20\na,e,10\n")


def test_a_plan_says_what_each_failure_does(cli, rows):
    run = cli(
        f"solve {CASE} --fail links --routing paths --save p.json --csv l.csv --failures-csv f.csv"
    )
    assert run.fact("Price of protection").startswith("67.63% (the cost is 482")
    assert "- d <-> e: a -> e" in run.out and "Sized by the failure of" in run.out
    assert {row["to"]: row["sized_by"] for row in rows("l.csv")}["e"] == "none"
    assert rows("f.csv")[0]["demands_cut_off"] == "a -> e"
    moved = cli("route p.json pairs.csv --failed C A --json").json
    flows = {(each["from"], each["to"]): each for each in moved["flows"]}
    assert moved["carried"] and flows["a", "c"]["flow"] == 0 < flows["a", "c"]["intact_flow"]
    assert cli("route p.json --failed d e").fact("Cut off") == "a -> e"
    assert cli(f"check {CASE} --plan p.json").fact("Verdict") == "confirmed"
    assert "Did you mean" in cli("route p.json --failed a x").err


@pytest.mark.parametrize(
    ("flags", "cost"),
    [
        ("--fail groups", 650),
        ("--groups ducts.csv", 650),
        ("--fail nodes", 554),
        ("--fail links --failure-share 50%", 442),
        ("--fail links --at-once 2 --routing paths", 1714),
    ],
)
def test_the_flags(cli, flags, cost):
    Path("ducts.csv").write_text("Duct;From;To\nx;B;A\nx;a;c\n")
    found = cli(f"solve {CASE} {flags} --no-refine --json").json
    assert found["objective"] == pytest.approx(cost) and found["price_of_protection"] > 0
    assert len(found["states"]) > 1 and all("sized_by" in each for each in found["expansion"])


def test_an_audit_ranks_the_failures_by_what_they_lose(cli):
    found = cli(
        f"solve {CASE} --fail links --budget 0 --unserved-cost 99 --save p.json --json"
    ).json
    lost = {each["failure"]: each["lost"] for each in found["states"]}
    assert list(lost.values()) == sorted(lost.values(), reverse=True) and not found["expansion"]
    # Three links of 10 leave a and b together, or two after a cut, and the demands come to 72.
    assert (lost["none"], lost["a <-> c"]) == pytest.approx((42, 52))
    run = cli("route p.json --failed a c")
    assert (run.status, run.fact("Carried")) == (1, "no, 40 goes unserved")


def test_each_demand_may_have_its_own_price(cli):
    Path("pairs.csv").write_text("from,to,demand,penalty\na,c,30,0.5\nb,d,20,\na,e,10,\n")
    run = cli(f"solve {CASE} --unserved-cost pairs.csv --json")
    assert run.json["unserved"] == pytest.approx(42) and "warning" not in run.err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (f"{CASE} --at-once 2", "nothing fails"),
        (f"{CASE} --failures-csv f.csv", "nothing fails"),
        ("links.csv --demands matrix.csv --fail groups", "needs groups"),
    ],
)
def test_flags_without_effect(cli, line, words):
    run = cli(f"solve {line}")
    assert run.status == 2 and words in run.err


def test_an_sndlib_model_with_reconfiguration_fails_each_link(cli):
    readers = Path(__file__).parents[1] / "readers"
    text = (readers / "ring_model.txt").read_text()
    Path("m.txt").write_text(text.replace("NO_SURVIVABILITY", "UNRESTRICTED_FLOW_RECONFIGURATION"))
    ring = (readers / "samples" / "ring.txt").read_text()
    Path("ring.txt").write_text(ring.replace("0.00 ( )", "0.00 ( 10.00 30.00 )"))
    found = cli("solve ring.txt --sndlib-model m.txt --json").json
    assert found["failures"]["links"] and found["objective"] > found["unprotected"]["objective"]
