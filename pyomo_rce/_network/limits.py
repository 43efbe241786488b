"""The limits that bind a plan, and what a unit more of each is worth."""

import contextlib
import re

import numpy as np

from pyomo_rce._attempts.prices import row_prices
from pyomo_rce._errors import RCEError
from pyomo_rce._network.description import networks_in
from pyomo_rce._network.roles import EXPANSION_LIMIT, INVESTMENT_LIMIT
from pyomo_rce._policy.plan import Plan
from pyomo_rce._tolerances import THIN

_LIMITS = {EXPANSION_LIMIT: "Budget", INVESTMENT_LIMIT: "Investment limit"}


def binding_limits(plan: Plan, seconds: float) -> list[tuple[str, float, bool]] | None:
    """The name and the price of each, and whether it is a link's capacity. Those come last.

    `None` if the prices are not at hand, and take more than so many seconds to find.
    """
    problem, prices = plan.problem, plan.prices
    if prices is None and seconds:
        with contextlib.suppress(RCEError):
            prices = row_prices(plan, seconds)
    if prices is None:
        return None
    is_own, names, found = ~problem.equality, {}, dict[str, float]()
    for network in (networks := networks_in(problem)):
        block = f"{network.name}: " * (len(networks) > 1)
        is_own[np.concatenate([np.empty(0, int), *network.rows.values()])] = False
        for role, name in _LIMITS.items():
            for row in network.rows.get(role, np.empty(0, int)).tolist():
                period = re.search(r"\[([^\[]*)\]$", problem.row_names[row])
                names[row] = block + name + (f" of {period[1]}" if period else "")
        # The same capacity serves each direction, and each failure.
        by_name = {
            problem.row_names[row].rpartition("capacity[")[2]: k
            for k in network.links
            for row in k.rows
        }
        states = (row for case in network.cases for row in case.rows.tolist())
        for row in [*(row for link in network.links for row in link.rows), *states]:
            _, is_capacity, index = problem.row_names[row].rpartition("capacity[")
            if is_capacity and index in by_name and (not network.survival or network.is_written):
                name = f"{block}Capacity of {by_name[index].lasting_name}"
                found[name] = found.get(name, 0.0) + float(prices[row])
    names |= {
        row: problem.row_names[row] for row in np.flatnonzero(is_own & (prices != 0)).tolist()
    }
    listed = [(name, float(prices[row]), False) for row, name in names.items() if prices[row] > 0]
    least = THIN * max(found.values(), default=0)
    listed += [(name, price, True) for name, price in found.items() if price > least]
    return sorted(listed, key=lambda each: (each[2], -each[1]))
