from pathlib import Path

import pytest

import pyomo_rce as rce
from pyomo_rce._cli import routing

MODEL = Path(__file__).parents[1] / "readers" / "ring_model.txt"
# A demand of 25 from A to C goes straight, or by B on links that are cheaper.
TRIANGLE = """?SNDlib native format; type: network; version: 1.0
NODES (
 A
 B
 C
)
LINKS (
 AB ( A B ) 0 0 0 1 ( 10 2 40 5 )
 BC ( B C ) 0 0 0 1 ( 10 2 40 5 )
 AC ( A C ) 0 0 0 1 ( 10 9 40 30 )
)
DEMANDS (
 D ( A C ) 1 25 1
)
ADMISSIBLE_PATHS (
 D ( P ( AC ) )
)
"""


@pytest.fixture
def posed(cli):
    def run(old="", new="", flags="--json"):
        Path("triangle.txt").write_text(TRIANGLE)
        Path("model.txt").write_text(MODEL.read_text().replace(old, new))
        return cli(f"solve triangle.txt --deviation 0 --sndlib-model model.txt {flags}")

    return run


@pytest.mark.parametrize(
    ("old", "new", "cost"),
    [
        ("", "", 10),
        ("= MODULAR_LINK_CAPACITIES", "= EXPLICIT_LINK_CAPACITIES", 10),
        ("= MODULAR_LINK_CAPACITIES", "= SINGLE_MODULAR_CAPACITIES", 12),
        ("= MODULAR_LINK_CAPACITIES", "= LINEAR_LINK_CAPACITIES", 10),
        ("CHARGE_MODEL = NO", "CHARGE_MODEL = YES", 12),
        ("IGNORE_HOP_LIMITS", "INDIVIDUAL_HOP_LIMITS", 27),
        ("ALL_PATHS", "EXPLICIT_LIST", 27),
        ("UNDIRECTED", "DIRECTED", 10),
    ],
)
def test_a_model_file_poses_the_problem(posed, old, new, cost):
    assert posed(old, new).json["objective"] == pytest.approx(cost)


def test_a_flag_may_not_contradict_the_model_file(posed):
    assert "--link-model would have no effect" in posed(flags="--link-model bidirected").err
    assert "--routing paths" in posed("ALL_PATHS", "EXPLICIT_LIST", "--routing affine").err


def test_a_file_s_limits_hold_with_fixed_splits_and_are_else_said_to_be_left_out(cli):
    Path("triangle.txt").write_text(TRIANGLE)
    limited = cli("solve triangle.txt --deviation 0 --routing static --json").json
    assert (limited["objective"], limited["hop_limit"]) == (28, "file")
    free = cli("solve triangle.txt --deviation 0")
    assert "hop limits are left out" in free.out and free.fact("Guaranteed cost") == "12"


def test_limits_are_shown_and_kept(cli):
    flags = "links.csv --demands matrix.csv --deviation 0.1 --hop-limit 2 --paths 1 --module 5"
    run = cli(f"solve {flags} --module-limit 9 --save plan.json --report page.html")
    assert run.fact("Paths") == "each pair's 1 shortest, of at most 2 links"
    assert "of at most 2 links" in Path("page.html").read_text(encoding="utf-8")
    assert rce.load_policy("plan.json").paths(("Oslo", "Tromsø")) == [((("Oslo", "Tromsø"),), 1)]


@pytest.mark.parametrize("many", [0, 10_000])
def test_a_saved_plan_is_checked_in_the_form_that_it_was_made_in(cli, monkeypatch, many):
    flags = "links.csv --demands matrix.csv --deviation 0.1 --routing static"
    monkeypatch.setattr(routing, "_MANY_SHARES", many)
    assert cli(f"solve {flags} --save plan.json").status == 0
    monkeypatch.setattr(routing, "_MANY_SHARES", 10_000 - many)
    assert cli(f"check {flags} --plan plan.json --json").json["verdict"] == "confirmed"
