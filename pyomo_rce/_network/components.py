"""Indexed Pyomo components whose keys are nodes, arcs and pairs of any shape."""

from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression

from pyomo_rce._errors import ModelError
from pyomo_rce._network.horizon import public


def total(terms: list[Any]) -> Any:
    return LinearExpression(terms or [0])


def index_set(keys: Sequence[Any], name: str) -> Any:
    index = pyo.Set(initialize=list(map(public, keys)), dimen=None)
    index.construct()
    if len(index) < len(keys):
        raise ModelError(
            f"Two members of {name} get the same index, as Pyomo flattens nodes that are tuples. "
            "Give the nodes names of one shape, with networkx.relabel_nodes."
        )
    return index


def add_variables(block: Any, name: str, keys: Sequence[Any], domain: Any) -> list[Any]:
    """Add an indexed variable, and return its members in the order of `keys`."""
    block.add_component(name, pyo.Var(index_set(keys, name), domain=domain))
    return list(block.component(name).values())


def add_constraints(block: Any, name: str, relations: dict[Any, Any]) -> None:
    index = index_set(list(relations), name)
    by_index = dict(zip(index, relations.values(), strict=True))
    block.add_component(name, pyo.Constraint(index, rule=by_index))


def add_sums(block: Any, name: str, keys: Sequence[Any], terms: Sequence[list[Any]]) -> None:
    """Add an indexed expression, with the sum of some terms for each key."""
    block.add_component(name, sums := pyo.Expression(index_set(keys, name)))
    for key, own in zip(sums.index_set(), terms, strict=True):
        sums[key] = total(own)


def outputs_of(block: Any) -> list[Any]:
    """What a routing decides: the flow on each arc, and then any unserved part of each demand."""
    return [*block.flow.values(), *getattr(block, "unserved", {}).values()]
