"""What a routing is, and the pieces from which each is written.

Balance is `inflow − outflow ≥ demand`: with an equality, no fixed flow could serve two demands.
"""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any, ClassVar

import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from pyomo_rce._algorithms.run import Algorithm
from pyomo_rce._entries import entries_of
from pyomo_rce._model.declarations import Adjustable
from pyomo_rce._model.listing import members
from pyomo_rce._network.components import add_constraints, add_variables
from pyomo_rce._network.data import Arc, NetworkData
from pyomo_rce._network.horizon import period_of
from pyomo_rce._network.splits.paths import Paths
from pyomo_rce._problem.parts import Restriction


class Routing(ABC):
    """A `restriction` is for a routing that fixes in advance what another would let adapt.

    `algorithms` are any that are made for it. `inner` names its variables other than `flow`, and
    then its constraints, if fixed splits can stand in for them all. `inner_if_short` are those
    that it adds where demand may go unserved.
    """

    restriction: ClassVar[Restriction | None] = None
    algorithms: ClassVar[Sequence[Algorithm]] = ()
    inner: ClassVar[tuple[str, ...]] = ()
    inner_if_short: ClassVar[tuple[str, ...]] = ()
    has_paths: ClassVar[bool] = False

    def carriers(self, block: Any, pair: Any, arc: Arc | None) -> list[Any]:
        """The variables that hold a pair's flow on an arc, or with fixed splits its share.

        `None` stands for what is not served.
        """
        raise NotImplementedError

    def carried(
        self, block: Any, network: NetworkData, paths: Paths
    ) -> Iterator[tuple[Any, int, float]]:
        """These splits in the block's variables: a variable, a pair's position, and its share."""
        pairs = list(network.demands)
        arcs: list[Arc | None] = [*network.arcs, *[None] * len(pairs)]
        entries = (part.tolist() for part in entries_of(paths.splits(len(pairs), len(arcs))))
        for pair, arc, share in zip(*entries, strict=True):
            for variable in self.carriers(block, pairs[pair], arcs[arc]):
                yield variable, pair, share

    @abstractmethod
    def add_flows(self, block: Any, network: NetworkData, demand: Mapping[Any, Any]) -> None:
        """Give the block a `flow` for each of the network's arcs, which carries `demand`.

        That maps each node or pair to a Pyomo expression. The constraints that make the flows
        deliver it are named `balance`. Where the network has `prices`, the block also gets an
        `unserved` for each of the network's demands.
        """


def add_unserved(block: Any, name: str, network: NetworkData) -> dict[Any, Any]:
    """Returns the variable of each demand that may go unserved. The others are held at 0."""
    if network.prices is None:
        return {}
    keys = list(network.demands)
    variables = add_variables(block, name, keys, pyo.NonNegativeReals)
    for variable, is_short in zip(variables, network.may_fall_short, strict=True):
        if not is_short and name == "unserved":
            variable.setub(0)
    listed = zip(keys, variables, network.may_fall_short, strict=True)
    return {key: variable for key, variable, is_short in listed if is_short}


def add_commodities(
    block: Any,
    name: str,
    commodities: Sequence[tuple[Arc, dict[Hashable, Any]]],
    network: NetworkData,
    unserved: Mapping[Any, Any],
) -> list[dict[Arc, Any]]:
    """Each commodity is a key, which starts with its origin, and what each node must receive."""
    arcs, closed = defaultdict(list), network.closed
    for arc in network.working_arcs:
        arcs[period_of(arc)].append(arc)
    usable = [
        [arc for arc in arcs[period_of(key)] if arc[0] == key[0] or arc[0] not in closed]
        for key, _ in commodities
    ]
    keys = [(*key, *arc) for (key, _), own in zip(commodities, usable, strict=True) for arc in own]
    variables = iter(add_variables(block, name, keys, pyo.NonNegativeReals))
    by_commodity = [{arc: next(variables) for arc in own} for own in usable]
    sums = {}
    for (key, demands), flows in zip(commodities, by_commodity, strict=True):
        inflow = net_inflows(flows.keys(), flows.values())
        for node in inflow | demands:
            if node != key[0]:
                short = unserved.get((key[0], node)) if node in demands else None
                sums[*key, node] = inflow.get(node), demands.get(node, 0), short
    add_balances(block, network, sums)
    return by_commodity


def add_balances(
    block: Any, network: NetworkData, sums: Mapping[Any, tuple[Any, Any, Any]]
) -> None:
    """For each key: the terms of its net inflow, its demand, and its unserved part or `None`."""
    balances, deliveries = {}, {}
    for key, (inflow, demand, short) in sums.items():
        terms = [*(inflow or ()), *(() if short is None else (short,))]
        balances[key] = LinearExpression(terms or [0]) >= demand
        if inflow and short is not None:
            # Otherwise a cheap shortage would pass for a supply, and serve a dear one.
            deliveries[key] = LinearExpression(inflow) >= 0
    add_constraints(block, "balance", balances)
    if network.prices is not None:
        add_constraints(block, "delivery", deliveries)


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


def declare_adjustable(
    block: Any,
    name: str,
    variables: list[Any],
    network: NetworkData,
    seen: Mapping[Any, Any] | None = None,
    is_in_advance: bool = False,
) -> None:
    """The user's own `Adjustable` overrides this one.

    `seen` has some of the demands, in place of all. Over several periods a variable sees those up
    to its own period or, if it `is_in_advance`, those before it.
    """
    if network.horizon is None:
        declare(block, name, variables, seen and list(seen.values()))
        return
    if seen is None:
        whole = block if hasattr(block, "demand") else block.parent_block()
        seen = dict(zip(network.demands, whole.demand.values(), strict=True))
    own, shown = defaultdict(list), defaultdict(list)
    for variable in members(variables):
        own[variable.index()[0]].append(variable)
    for key, demand in seen.items():
        shown[period_of(key)].append(demand)
    periods = network.horizon.periods
    for number, period in enumerate(periods):
        known = [each for t in periods[: number + 1 - is_in_advance] for each in shown[t]]
        if own[period] and known:
            declare(block, f"{name}_in_{number}", own[period], known)


def declare(block: Any, name: str, variables: list[Any], seen: Any) -> None:
    declaration = Adjustable(variables, on=seen)
    declaration._declared.overridable = True
    block.add_component(name, declaration)
