import copy
import json
import math
import random
import warnings
from pathlib import Path

import pyomo.environ as pyo
import pytest

import pyomo_rce as rce
from tests import published
from tests.fuzzing import try_plan
from tests.large_constants import switch
from tests.networks import polska, worked_example
from tests.routes import by_solve, by_transformation

# These files stand for users' saved plans. Every release must open them; never write them again.
PLANS = Path(__file__).parent / "plans"
RELEASED = Path(__file__).parents[1] / "released" / "1"
EXAMPLE = RELEASED / "version-1-worked-example.json"


def test_version_1_of_a_network_plan():
    policy = rce.load_policy(EXAMPLE)
    assert (policy.method, policy.objective) == ("aarc", pytest.approx(206_270))
    assert policy.worst_case == pytest.approx({1: 754, 2: 284, 4: 823})
    assert policy.evaluate({1: 677})["net.flow[3,1]"] == pytest.approx(936)
    assert policy.reoptimize({1: 800}).feasible
    assert policy.refine().verify().ok
    assert "3 -> 1     13" in str(policy)


def test_version_1_of_an_exact_plan():
    policy = rce.load_policy(RELEASED / "version-1-lot-sizing.json")
    assert policy.evaluate(policy.worst_case).objective == pytest.approx(1148.959484)
    assert policy.verify().ok


def test_version_2_keeps_a_small_constant_beside_a_big_m(tmp_path):
    policy = rce.load_policy(PLANS / "version-2-switch.json")
    assert policy.objective == pytest.approx(16.6, rel=1e-12)
    with pytest.warns(rce.RCEWarning, match="outside"):
        assert policy.evaluate({"d": 9}).violations == {"cover": pytest.approx(1, rel=1e-12)}
    assert policy.verify().ok
    policy.save(tmp_path / "again.json")
    assert (tmp_path / "again.json").read_bytes() == (PLANS / "version-2-switch.json").read_bytes()


def test_an_infinite_expression_is_named(tmp_path):
    m = switch(1e3)
    m.spare = pyo.Expression(expr=math.inf - m.x)
    with pytest.raises(rce.FileError, match="Expression spare"):
        rce.solve(m).policy.save(tmp_path / "plan.json")


@pytest.mark.parametrize(
    "solve",
    [
        lambda: by_solve(worked_example(), "nominal"),
        lambda: by_transformation(worked_example()),
        lambda: by_solve(published.location(), "arc"),
        lambda: by_solve(published.portfolio("box"), "rc"),
        lambda: by_solve(polska("static")),
    ],
    ids=["nominal", "transformed", "exact", "maximised", "traffic matrix"],
)
def test_round_trip(solve, tmp_path):
    policy, first, second = solve(), tmp_path / "first.json", tmp_path / "second.json"
    policy.save(first)
    loaded = rce.load_policy(str(first))
    loaded.save(second)
    assert first.read_bytes() == second.read_bytes()
    assert loaded.worst_case == policy.worst_case
    assert loaded.evaluate().objective == pytest.approx(policy.evaluate().objective)
    assert loaded.verify().ok == (policy.method != "nominal")


def loaded(document, tmp_path):
    (tmp_path / "plan.json").write_text(json.dumps(document))
    return rce.load_policy(tmp_path / "plan.json")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "not valid JSON"),
        (b"\xff\xfe\x00", "not valid JSON"),
        (b'{"format": "pyomo-rce plan", "vers', "not valid JSON"),
        (b"[" * 100_000, "not valid JSON"),
        (b"[1]", "not a plan"),
        (b'{"format": "pyomo-rce plan"}', "no version"),
        (b'{"format": "pyomo-rce plan", "version": 99}', "Upgrade"),
        (b'{"format": "pyomo-rce plan", "version": 1}', "damaged: it lacks"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_files_that_are_no_plans(content, words, tmp_path):
    (tmp_path / "plan.json").write_bytes(content)
    with pytest.raises(rce.FileError, match=words):
        rce.load_policy(tmp_path / "plan.json")


def test_paths_that_fail(tmp_path):
    for path in (tmp_path / "absent.json", tmp_path):
        with pytest.raises(rce.FileError, match="cannot be read"):
            rce.load_policy(path)
    with pytest.raises(rce.FileError, match="cannot be written"):
        rce.load_policy(EXAMPLE).save(tmp_path / "absent" / "plan.json")


def test_an_edited_plan_does_not_verify(tmp_path):
    document = json.loads(EXAMPLE.read_text())
    document["objective"] -= 100
    document["scaling"]["columns"][-1] *= 1e9
    assert not loaded(document, tmp_path).verify().ok
    document["rule"]["first_stage_only"] = True
    with pytest.raises(rce.FileError, match="needs a rule"):
        loaded(document, tmp_path)


def places(node, path=()):
    if isinstance(node, dict | list):
        for key in node if isinstance(node, dict) else range(min(len(node), 1)):
            yield (*path, key)
            yield from places(node[key], (*path, key))


def damaged(document, path, value):
    document = parent = copy.deepcopy(document)
    for key in path[:-1]:
        parent = parent[key]
    if value is ...:
        del parent[path[-1]]
    else:
        parent[path[-1]] = value
    return document


DAMAGE = [..., None, "x", -1, 1e300, [], {}, [[1]]]


def test_damage_to_a_plan_of_any_format(tmp_path):
    assert 5 < sum(try_plan(seed, tmp_path) for seed in [2873, *range(80)]) < 60


def test_damage_anywhere_gives_a_working_policy_or_our_own_error(tmp_path):
    document, draw, refused = json.loads(EXAMPLE.read_text()), random.Random(0), 0
    for path in places(document):
        with warnings.catch_warnings(action="ignore"):
            try:
                policy = loaded(damaged(document, path, draw.choice(DAMAGE)), tmp_path)
                str(policy), policy.evaluate()
            except rce.RCEError:
                refused += 1
    assert refused > 100
