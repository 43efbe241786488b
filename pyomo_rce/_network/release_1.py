"""Bring up to date the objects that release 1 pickled."""

from typing import Any

from pyomo_rce._network.data import NetworkData
from pyomo_rce._network.loading import network_from
from pyomo_rce._policy.schema import kinds_named
from pyomo_rce._problem.problem import Problem


class Link:
    """It held the fields of its entry in a plan file."""


class Network:
    """So did this."""


def upgrade_problem(problem: Problem) -> None:
    state = vars(problem)
    state.update(kept_small=state.pop("expansion"), set_kinds=kinds_named(problem.set_description))
    entries: list[Any] = [
        vars(each) | {"links": list(map(vars, each.links))} for each in state.pop("networks")
    ]
    state["parts"] = [network_from(entry, problem) for entry in entries]


def network_data(block: Any) -> NetworkData:
    """What is only needed to build the block, which is done, is left empty."""
    return NetworkData(
        title=block._title,
        positions=block._positions,
        closed=set(),
        links=block._links,
        shared=block._shared,
        source=block._source,
        demands={key: block.demand[key].value for key in block._demand_keys},
        expansion_limit=block._budget,
    )
