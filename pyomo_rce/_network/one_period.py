"""One period of a plan, as a network that knows no others."""

from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_rce._errors import ModelError, listing
from pyomo_rce._network.description import Network
from pyomo_rce._network.horizon import period_of, undated
from pyomo_rce._network.planned import PlannedNetwork
from pyomo_rce._problem.forms import Rule, rescaled
from pyomo_rce._problem.switches import without_rows


def period_named(network: Network, period: Any, default: bool = False) -> float | None:
    """`None` for a network without periods. The `default` is the last."""
    if network.horizon is None:
        if period is not None:
            raise ModelError("The plan has no periods. Leave period= (--period) out.")
        return None
    if period is None and not default:
        raise ModelError(
            f"The plan has the periods {listing(network.horizon.periods, 12)}. Say with period= "
            "(--period) which one these demands are for."
        )
    return network.horizon.periods[-1] if period is None else network.horizon.find(period)


def in_period(planned: PlannedNetwork, period: Any) -> PlannedNetwork:
    """The periods before it go as forecast. What comes after it is left out, and so is its cost."""
    plan, network = planned.plan, planned.network
    if (period := period_named(network, period)) is None:
        return planned
    problem, variables = plan.problem, plan.problem.variables
    link_periods = np.array([period_of(link.ends) for link in network.links])
    periods = np.array([period_of(key) for key, _ in network.demands])
    own = np.flatnonzero(periods == period).tolist()
    later = [at for at, t in zip(network.parameters, periods, strict=True) if t > period]
    is_later = np.isin(range(len(problem.parameters)), [at for at in later if at is not None])
    sees_later = np.array([*(is_later[view.indices].any() for view in variables.views), False])
    is_gone = sees_later[variables.view] & (variables.view > 0)
    gone_links = [link for link, t in zip(network.links, link_periods, strict=True) if t > period]
    is_gone[
        [at for link in gone_links for at in (link.expansion, *dict(link.modules).values())]
    ] = True

    is_dropped = problem.rows.holds(is_gone) | (abs(problem.rows.shift) @ is_later > 0)
    is_dropped[[row for link in gone_links for row in link.rows]] = True
    lower, upper = (np.where(is_gone, 0.0, end) for end in (variables.lower, variables.upper))
    plain = replace(
        network,
        horizon=None,
        nodes=[undated(node) for node in network.nodes if period_of(node) == period],
        links=[
            replace(k, ends=undated(k.ends)) for k in network.links if period_of(k.ends) == period
        ],
        demands=[(undated(network.demands[at][0]), network.demands[at][1]) for at in own],
        parameters=[network.parameters[at] for at in own],
        prices=network.prices and [network.prices[at] for at in own],
        unserved=network.unserved and tuple(network.unserved[at] for at in own),
        down=tuple(np.flatnonzero(np.isin(np.flatnonzero(link_periods == period), network.down))),
    )
    problem = without_rows(problem, is_dropped)
    problem = problem.changed(variables=replace(variables, lower=lower, upper=upper))
    slopes = rescaled(plan.rule.slopes, 1.0 * ~is_gone, np.ones(len(is_later)))
    return PlannedNetwork(
        replace(plan, problem=problem, rule=Rule(plan.rule.intercept * ~is_gone, slopes)), plain
    )
