"""A file has the keys and the types of its version's schema, and no others."""

import json
import types
import typing
from pathlib import Path

import pytest

import pyomo_rce as rce
from pyomo_rce._network.records import NetworkV1
from pyomo_rce._policy.schema import PlanV1, PlanV2
from tests.released import record

TESTS = Path(__file__).parents[1]
FILES = sorted([*TESTS.glob("released/*/plans/*.json"), *TESTS.glob("policy/plans/*.json")])


def fits(value, kind):
    origin, parts = typing.get_origin(kind), typing.get_args(kind)
    if typing.is_typeddict(kind):
        keys = typing.get_type_hints(kind)
        return list(value) == list(keys) and all(fits(value[key], keys[key]) for key in keys)
    if origin in (types.UnionType, typing.Union):
        return any(fits(value, part) for part in parts)
    if origin in (list, tuple):
        return isinstance(value, list) and all(
            map(fits, value, parts * (len(value) if origin is list else 1))
        )
    return kind is typing.Any or isinstance(value, int | float if kind is float else kind)


def is_valid(path):
    document = json.loads(path.read_text())
    is_plan = fits(document, {1: PlanV1, 2: PlanV2}[document["version"]])
    return is_plan and fits(document["networks"], list[NetworkV1])


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_the_schemas_describe_the_released_files(path):
    assert is_valid(path)


def test_a_new_key_is_noticed(tmp_path):
    rce.solve(record.parallel()).policy.save(tmp_path / "plan.json")
    assert is_valid(tmp_path / "plan.json")
    document = json.loads((tmp_path / "plan.json").read_text())
    document["networks"][0]["links"][0]["length"] = 3
    (tmp_path / "plan.json").write_text(json.dumps(document))
    assert not is_valid(tmp_path / "plan.json")
