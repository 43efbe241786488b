"""What a plan builds in each period: at the forecast, over the whole set, and what decides it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from pyomo_rce._network.description import Link, Network
from pyomo_rce._network.horizon import period_of, public, undated
from pyomo_rce._policy.plan import Plan
from pyomo_rce._problem.forms import Forms
from pyomo_rce._sets.search import highest
from pyomo_rce._text.numbers import number
from pyomo_rce._tolerances import TRACE

if TYPE_CHECKING:
    import pandas as pd

# A demand is named as a trigger if it can move an amount this share as far as the strongest can.
_NAMED, _MOST_NAMED = 0.1, 3


@dataclass(frozen=True)
class Step:
    """What one link gains in one period. `triggers` has the gain for each unit of some demands."""

    link: Link
    at_forecast: float
    least: float
    most: float
    triggers: dict[Any, float]

    @property
    def period(self) -> Any:
        return period_of(self.link.ends)


def steps_of(plan: Plan, network: Network) -> list[Step]:
    """Those that add anything anywhere in the set: by period, and then largest first."""
    links, region = network.links, plan.problem.region
    columns = [link.expansion for link in links]
    added = plan.problem.quantities.take(columns)
    ranges, slopes = ranges_of(plan, added), plan.rule.slopes[columns]
    demands = zip(network.demands, network.parameters, strict=True)
    key_of = {at: key for (key, _), at in demands if at is not None}
    steps = []
    for at in np.flatnonzero(ranges[2]).tolist():
        own = slopes[[at]]
        effects = np.abs(own.data) * region.extent[1][own.indices]
        effects *= ranges[1, at] < ranges[2, at]
        order = np.argsort(-effects, kind="stable")[:_MOST_NAMED]
        named = order[effects[order] > _NAMED * effects.max(initial=0)]
        listed = zip(own.indices[named].tolist(), own.data[named].tolist(), strict=True)
        triggers = {key_of[k]: slope for k, slope in listed if k in key_of}
        forecast, least, most = ranges[:, at].tolist()
        steps.append(Step(links[at], forecast, least, most, triggers))
    return sorted(steps, key=lambda step: (step.period, -step.at_forecast, -step.most))


def ranges_of(plan: Plan, amounts: Forms) -> np.ndarray:
    """A row each for some amounts at the forecast, at their least and at their most."""
    (constant, slopes), problem = amounts.under(plan.rule), plan.problem
    ends = (sign * highest(problem.region, sign * constant, sign * slopes) for sign in (-1, 1))
    found = np.array([constant + slopes @ problem.parameters.nominal, *ends])
    # An interior-point solver leaves a trace where there should be nothing.
    noise = TRACE * found.max(initial=0)
    found[1:] = np.where(np.abs(found[1:] - found[0]) > noise, found[1:], found[0])
    return np.array([[float(f"{k:.10g}") if abs(k) > noise else 0.0 for k in row] for row in found])


def triggers_in_words(step: Step, network: Network) -> str:
    return ", ".join(
        f"{network.demand_name(key)} ({'+' * (slope > 0)}{number(float(f'{slope:.2g}'))})"
        for key, slope in step.triggers.items()
    )


def schedule_table(plan: Plan, network: Network) -> "pd.DataFrame":
    import pandas as pd

    rows = [
        (
            step.period,
            undated(step.link.ends),
            *(step.at_forecast, step.least, step.most),
            {public(key): slope for key, slope in step.triggers.items()},
            step.link.bought(plan.rule.intercept),
        )
        for step in steps_of(plan, network)
    ]
    names = ["period", "link", "at_forecast", "least", "most", "triggers", "modules"]
    return pd.DataFrame(rows, columns=names)
