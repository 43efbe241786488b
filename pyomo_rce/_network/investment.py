"""Added capacity and its cost: any amount, whole modules, and fixed charges."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import MonomialTermExpression
from scipy import sparse

from pyomo_rce._errors import ModelError, SetError
from pyomo_rce._model.extraction import part_blocks
from pyomo_rce._network.components import add_constraints, add_variables, total
from pyomo_rce._network.data import Arc, LinkData, NetworkData
from pyomo_rce._network.horizon import period_of, undated
from pyomo_rce._network.routing.base import declare_adjustable
from pyomo_rce._sets.region import Region
from pyomo_rce._sets.search import highest

WAITING = "waiting"

Growing = list[tuple[LinkData, Any]]
Costs = list[tuple[LinkData, float, Any]]
Limits = Mapping[float | None, float]


def add_expansion(block: Any, network: NetworkData) -> bool:
    """Returns whether some of it waits for the demands of earlier periods."""
    added = add_variables(block, "expansion", [k.ends for k in network.links], pyo.NonNegativeReals)
    pairs, horizon = list(zip(network.links, added, strict=True)), network.horizon
    for link, extra in pairs:
        if not link.expandable:
            extra.setub(0)
    if not (horizon and horizon.is_adaptive):
        return False
    waiting = [extra for link, extra in pairs if link.expandable and not link.modules]
    declare_adjustable(block, WAITING, waiting, network, is_in_advance=True)
    return bool(waiting) and len(horizon.periods) > 1


def _waiting_in(model: Any) -> list[Any]:
    """The declarations that let expansions wait, and their cost with them."""
    return [
        each
        for block in part_blocks(model)
        for each in block.component_objects(pyo.Block, active=True, descend_into=False)
        if each.local_name.startswith(WAITING)
    ]


def can_wait(model: Any) -> bool:
    return bool(_waiting_in(model))


@contextmanager
def all_scheduled(model: Any) -> Iterator[None]:
    """For a moment, every expansion is decided in advance."""
    paused = _waiting_in(model)
    try:
        for each in paused:
            each.deactivate()
        yield
    finally:
        for each in paused:
            each.activate()


def added_so_far(block: Any, network: NetworkData) -> dict[Arc, Any]:
    """What each link has gained by its period, by its ends."""
    added, sums = {}, defaultdict(list)
    for link, extra in zip(network.links, block.expansion.values(), strict=True):
        key = undated(link.ends)
        sums[key].append(extra)
        added[link.ends] = total([*sums[key]]) if len(sums[key]) > 1 else extra
    return added


def add_budget(block: Any, network: NetworkData, limits: Limits) -> None:
    pairs = zip(network.links, block.expansion.values(), strict=True)
    _add_limits(block, "budget", limits, [(link, 1.0, extra) for link, extra in pairs])


def add_investment_limit(block: Any, network: NetworkData, limits: Limits, costs: Costs) -> None:
    """A period's own limit is in the money of that period."""
    if None in limits:
        block.investment_limit = pyo.Constraint(expr=block.investment_cost <= limits[None])
    elif horizon := network.horizon:
        worth: Limits = {period: horizon.worth(period) for period in horizon.periods}
        paid = [(link, cost / worth[period_of(link.ends)], x) for link, cost, x in costs]
        _add_limits(block, "investment_limit", limits, paid)


def _add_limits(block: Any, name: str, limits: Limits, terms: Costs) -> None:
    rows = {
        period: sum_of([k for k in terms if period in (None, period_of(k[0].ends))], True) <= most
        for period, most in limits.items()
    }
    if None in rows:
        block.add_component(name, pyo.Constraint(expr=rows[None]))
    elif rows:
        add_constraints(block, name, rows)


@contextmanager
def limits_alone(block: Any, network: NetworkData) -> Iterator[list[tuple[str, Any]]]:
    """For a moment, a budget is not also the big-M of the fixed charges."""
    limits = [
        (f"the {name.replace('_', ' ')}" + f" of {period}" * (period is not None), limit)
        for name in ("budget", "investment_limit")
        for period, limit in getattr(block, name, {}).items()
        if limit.active
    ]
    follows = getattr(block, "_ceiling_follows_demand", None)
    if follows is False and all(link.weight >= 0 for link in network.links):
        block._ceiling_follows_demand = True
    try:
        yield limits
    finally:
        if follows is not None:
            block._ceiling_follows_demand = follows


def sum_of(costs: Costs, keeps_zeros: bool = False) -> Any:
    return total([MonomialTermExpression((c, x)) for _, c, x in costs if c or keeps_zeros])


def add_costs(block: Any, network: NetworkData, budgets: Limits) -> Costs:
    """Add what ties each link's expansion to its price."""
    pairs = zip(network.links, block.expansion.values(), strict=True)
    growing = [(link, extra) for link, extra in pairs if link.expandable]
    costs = [(link, link.expansion_cost, extra) for link, extra in growing if not link.modules]
    if modular := [pair for pair in growing if pair[0].modules]:
        costs += _add_modules(block, modular)
    if charged := [pair for pair in growing if pair[0].fixed_cost]:
        is_each_limited = network.horizon and len(budgets) == len(network.horizon.periods)
        limit = max(budgets.values()) if is_each_limited else budgets.get(None)
        costs += _add_fixed_charges(block, network, charged, limit)
    return costs


def _add_modules(block: Any, links: Growing) -> Costs:
    """`modules` counts each link's modules. Its index ends in the size's place in the list."""
    keys = [(*link.ends, at) for link, _ in links for at in range(len(link.modules or ()))]
    counts = iter(add_variables(block, "modules", keys, pyo.NonNegativeIntegers))
    costs, totals, limits, bought = [], {}, {}, defaultdict[Arc, list[Any]](list)
    for link, extra in links:
        own = [(size, cost, next(counts)) for size, cost in link.modules or ()]
        totals[link.ends] = extra == sum(size * count for size, _, count in own)
        costs += [(link, cost, count) for _, cost, count in own]
        if link.module_limit < math.inf:
            key = undated(link.ends)
            bought[key] += [count for *_, count in own]
            limits[key] = total([*bought[key]]) <= link.module_limit
    add_constraints(block, "whole_modules", totals)
    if limits:
        add_constraints(block, "module_limit", limits)
    return costs


def _add_fixed_charges(
    block: Any, network: NetworkData, links: Growing, limit: float | None
) -> Costs:
    """`expansion ≤ most_added·expanded`, where the big-M is the budget or the total demand."""
    # The root of the square, as some solver interfaces cannot read abs() of a Param.
    demanded = sum((demand**2) ** 0.5 for demand in block.demand.values()) + _headroom(network)
    rewards_flow = any(link.weight < 0 for link in network.links)
    if rewards_flow and limit is None:
        raise ModelError(
            "With a negative weight, demand puts no limit on a link's flow, and a fixed_cost "
            "needs such a limit. Give budget=."
        )
    # A budget that stands for infinity would make too large a big-M for a solver.
    block._ceiling_follows_demand = limit is None or (
        limit > 100 * pyo.value(demanded) > 0 and not rewards_flow
    )
    block.most_added = pyo.Expression(expr=demanded if block._ceiling_follows_demand else limit)
    used = add_variables(block, "expanded", [link.ends for link, _ in links], pyo.Binary)
    pairs = list(zip(links, used, strict=True))
    charges = {link.ends: extra <= block.most_added * on for (link, extra), on in pairs}
    add_constraints(block, "fixed_charge", charges)
    return [(link, link.fixed_cost, on) for (link, _), on in pairs]


def ceilings(
    block: Any, network: NetworkData, uncertain: Sequence[Any], region: Region
) -> list[tuple[Any, float]]:
    """The big-M for a set: enough for each demand at its largest, as a fixed flow needs."""
    if not getattr(block, "_ceiling_follows_demand", False):
        return []
    position = {id(parameter): at for at, parameter in enumerate(uncertain)}
    demands = list(block.demand.values())
    at = [position[id(demand)] for demand in demands if id(demand) in position]
    picks = sparse.eye_array(len(uncertain), format="csr")[at]
    largest = highest(region, np.zeros(len(at)), picks)
    if np.isinf(largest).any():
        raise SetError(
            f"The set puts no upper limit on {block.demand.name}, so no expansion is enough. "
            "Bound each demand."
        )
    certain = [demand.value for demand in demands if id(demand) not in position]
    return [(block.most_added, float(np.r_[largest, certain].clip(0).sum() + _headroom(network)))]


def _headroom(network: NetworkData) -> float:
    """What a link may need beyond the demand: every forced flow, and the rest of a module."""
    sizes = [size for link in network.links for size, _ in link.modules or ()]
    return sum(link.min_flow for link in network.links) + max(sizes, default=0.0)
