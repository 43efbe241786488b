"""A file has the keys and the types of its version's schema, and no others."""

import json
import types
import typing
from pathlib import Path

import pytest

import pyomo_rce as rce
from pyomo_rce._network.records import NetworkV1, NetworkV3, NetworkV4, NetworkV5
from pyomo_rce._policy import schema
from tests.released import record

TESTS = Path(__file__).parents[1]
FILES = sorted([*TESTS.glob("**/plans/*.json"), *TESTS.glob("released/version-*.json")])


def fits(value, kind):
    origin, parts = typing.get_origin(kind), typing.get_args(kind)
    if typing.is_typeddict(kind):
        keys = typing.get_type_hints(kind)
        has_keys = isinstance(value, dict) and list(value) == list(keys)
        return has_keys and all(fits(value[key], keys[key]) for key in keys)
    if origin in (types.UnionType, typing.Union):
        return any(fits(value, part) for part in parts)
    if origin in (list, tuple):
        is_endless = origin is list or parts[-1] is ...
        return isinstance(value, list) and all(
            map(fits, value, parts[:1] * len(value) if is_endless else parts)
        )
    return kind is typing.Any or isinstance(value, int | float if kind is float else kind)


def is_valid(path):
    document = json.loads(path.read_text())
    version, layouts = document["version"], (NetworkV1, NetworkV3, NetworkV4, NetworkV5)
    for network in document["networks"] if version >= 6 else ():
        network.pop("units", None)
    allowed = layouts[: max(version - 1, 1)]
    is_laid_out = all(any(fits(each, kind) for kind in allowed) for each in document["networks"])
    return is_laid_out and fits(document, getattr(schema, f"PlanV{version}"))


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
