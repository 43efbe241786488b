import json
from pathlib import Path

import pytest

NODES = "solve links.csv --demands demands.csv --source Oslo"
MATRIX = "solve links.csv --demands matrix.csv"
HISTORY = "solve links.csv --history history.csv --source Oslo"
BARE = "solve bare.csv --demands demands.csv --source Oslo"


def assert_one_message(run, words):
    assert (run.status, run.out) == (2, "")
    assert run.err.startswith("pyomo-rce: error: ") and run.err.count("\n") == 1
    assert words in run.err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("", "COMMAND"),
        ("solve absent.csv", "absent.csv"),
        ("solve topohub:sndlib/narnia", "no such network"),
        ("solve example.json --source 9", "'9'"),
        ("solve example.json --pair 1 5", "5, which has no demand"),
        ("solve example.json --pair 1 1", "twice"),
        ("solve example.json --deviation ten", "--deviation"),
        ("solve example.json --deviation nan", "--deviation"),
        ("solve example.json --budget -1", "--budget"),
        ("solve example.json --module 0", "--module"),
        ("solve example.json --weight lenght", "'lenght'"),
        ("solve example.json --solver nonesuch --json", "nonesuch"),
        ("solve example.json --gamma 1 --one-sided", "--no-pairs"),
        ("solve example.json --save absent/plan.json", "existing folder"),
        ("solve example.json --save example.json", "overwrite an input"),
        ("solve example.json --save out --csv out", "overwrite"),
        ("solve links.csv", "--demands"),
        ("solve links.csv --demands demands.csv", "--source"),
        ("solve links.csv --demands history.csv", "--history"),
        ("solve topohub:topozoo/Abilene --routing static", "traffic matrix"),
        (NODES + " --directed --undirected", "contradict"),
        (HISTORY + " --set hose", "traffic matrix"),
        (HISTORY + " --coverage 95", "--coverage"),
        ("route example.json demands.csv", "example.json"),
    ],
)
def test_bad_input_gets_one_message(cli, line, words):
    assert_one_message(cli(line), words)


@pytest.mark.parametrize(
    ("line", "flag"),
    [
        (NODES, "--seed 1"),
        (NODES, "--capacity 5"),
        (NODES, "--gamma 2"),
        (NODES, "--pair Bergen Tromsø"),
        (NODES, "--set box"),
        (NODES, "--coverage 0.9"),
        (NODES + " --directed", "--link-model undirected"),
        (NODES + " --deviation 0.1", "--one-sided"),
        (NODES + " --deviation 0.1", "--no-pairs"),
        ("solve example.json", "--routing static"),
        ("solve example.json", "--investment-limit 5"),
        (MATRIX + " --source Oslo", "--routing static"),
        (MATRIX + " --deviation 0.1", "--pair Oslo Bergen"),
        (HISTORY, "--deviation 0.1"),
        (HISTORY, "--demands demands.csv"),
        (HISTORY + " --set box", "--gamma 2"),
        (BARE, "--budget 5"),
        (BARE, "--module 5"),
        ("solve topohub:sndlib/polska", "--decimal ,"),
        ("solve topohub:sndlib/polska --routing static", "--seed 1"),
        ("solve topohub:sndlib/polska --gamma 2", "--seed 1"),
        ("check example.json --plan plan.json", "--method rc"),
    ],
)
def test_a_flag_without_effect_is_an_error(cli, line, flag):
    assert_one_message(cli(f"{line} {flag}"), f"{flag.split()[0]} would have no effect")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"capacity": -1}, "capacity"),
        ({"capacity": float("nan")}, "capacity"),
        ({"weight": None, "wieght": 1}, "wieght"),
    ],
)
def test_a_bad_link_is_named(cli, change, words):
    document = json.loads(Path("example.json").read_text())
    link = document["edges"][0] | change
    document["edges"][0] = {key: value for key, value in link.items() if value is not None}
    Path("bad.json").write_text(json.dumps(document))
    assert_one_message(cli("solve bad.json"), words)


def test_the_flag_that_a_message_names_mends_the_file(cli):
    Path("old.csv").write_bytes('from,to,cost\nOslo,Tromsø,"1,200"\n'.encode("cp1252"))
    Path("need.csv").write_bytes("node,demand\nTromsø,5\n".encode("cp1252"))
    line = "solve old.csv --demands need.csv --source Oslo --json"
    assert_one_message(cli(line), "--encoding")
    assert_one_message(cli(line + " --encoding cp1252"), "--decimal")
    assert cli(line + " --encoding cp1252 --decimal ,").json["objective"] == pytest.approx(6)
