"""Where pickles of release 1 look for what has moved since. Nothing is imported until one does."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

_MODULES = ("_model.graph_data", "_model.network_flow", "_sets.hose")
_HOMES = {
    "Hose": "_network.hose",
    "LinkData": "_network.data",
    **dict.fromkeys(("Link", "Network"), "_network.release_1"),
    **dict.fromkeys(
        ("NetworkFlow", "NetworkFlowData", "IndexedNetworkFlow", "ScalarNetworkFlow"),
        "_network.block",
    ),
}


def find(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(name)
    return getattr(import_module(f"pyomo_rce.{_HOMES[name]}"), name)


def upgrade_problem(problem: Any) -> None:
    import_module("pyomo_rce._network.release_1").upgrade_problem(problem)


def register() -> None:
    for name in _MODULES:
        module = sys.modules[f"pyomo_rce.{name}"] = ModuleType(f"pyomo_rce.{name}")
        vars(module)["__getattr__"] = find
