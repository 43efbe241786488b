"""What a routing is, and the pieces from which each is written.

Balance is `inflow − outflow ≥ demand`: with an equality, no fixed flow could serve two demands.
"""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, ClassVar

import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from pyomo_rce._algorithms.run import Algorithm
from pyomo_rce._model.declarations import Adjustable
from pyomo_rce._network.components import add_constraints, add_variables
from pyomo_rce._network.data import Arc, NetworkData
from pyomo_rce._problem.parts import Restriction


class Routing(ABC):
    """A `restriction` is for a routing that fixes in advance what another would let adapt.

    `algorithms` are any that are made for it. `inner` names its variables other than `flow`, and
    then its constraints, if fixed splits can stand in for them all.
    """

    restriction: ClassVar[Restriction | None] = None
    algorithms: ClassVar[Sequence[Algorithm]] = ()
    inner: ClassVar[tuple[str, ...]] = ()
    has_paths: ClassVar[bool] = False

    def carriers(self, block: Any, pair: Any, arc: Arc) -> list[Any]:
        """The variables that hold a pair's flow on an arc, or with fixed splits its share."""
        raise NotImplementedError

    @abstractmethod
    def add_flows(self, block: Any, network: NetworkData, demand: Mapping[Any, Any]) -> None:
        """Give the block a `flow` for each of the network's arcs, which carries `demand`.

        That maps each node or pair to a Pyomo expression. The constraints that make the flows
        deliver it are named `balance`.
        """


def add_commodities(
    block: Any,
    name: str,
    commodities: Sequence[tuple[Arc, dict[Hashable, Any]]],
    arcs: list[Arc],
    closed: set[Any],
) -> list[dict[Arc, Any]]:
    """Each commodity is a key, which starts with its origin, and what each node must receive."""
    usable = [
        [arc for arc in arcs if arc[0] == key[0] or arc[0] not in closed] for key, _ in commodities
    ]
    keys = [(*key, *arc) for (key, _), own in zip(commodities, usable, strict=True) for arc in own]
    variables = iter(add_variables(block, name, keys, pyo.NonNegativeReals))
    by_commodity = [{arc: next(variables) for arc in own} for own in usable]
    balances = {}
    for (key, demands), flows in zip(commodities, by_commodity, strict=True):
        inflow = net_inflows(flows.keys(), flows.values())
        for node in inflow | demands:
            if node != key[0]:
                balances[*key, node] = covers(inflow.get(node), demands.get(node, 0))
    add_constraints(block, "balance", balances)
    return by_commodity


def by_arc(
    by_commodity: list[dict[Arc, Any]], term: Callable[[int, Any], Any]
) -> dict[Arc, list[Any]]:
    parts = defaultdict(list)
    for number, flows in enumerate(by_commodity):
        for arc, variable in flows.items():
            parts[arc].append(term(number, variable))
    return parts


def net_inflows(arcs: Iterable[Arc], flows: Iterable[Any]) -> dict[Hashable, list[Any]]:
    inflow = defaultdict(list)
    for arc, flow in zip(arcs, flows, strict=True):
        inflow[arc[1]].append(flow)
        inflow[arc[0]].append(MonomialTermExpression((-1, flow)))
    return inflow


def covers(inflow: list[Any] | None, demand: Any) -> Any:
    return LinearExpression(inflow or [0]) >= demand


def declare_adjustable(block: Any, name: str, variables: Any, seen: Any = None) -> None:
    """The user's own `Adjustable` overrides this one."""
    declaration = Adjustable(variables, on=seen)
    declaration._declared.overridable = True
    block.add_component(name, declaration)
