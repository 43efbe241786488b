"""`rce.simulate`: what a policy costs in many scenarios, beside what was possible."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from pyomo_rce._errors import ModelError
from pyomo_rce._policy.listed import ListedPlan
from pyomo_rce._policy.plan import Plan
from pyomo_rce._policy.policy import Policy, plan_of
from pyomo_rce._policy.scenario import scenario_table
from pyomo_rce._sets.sampling import sample
from pyomo_rce._studies.optima import hindsight_costs, recourse_costs
from pyomo_rce._tolerances import TOLERANCE

_BATCH_ENTRIES = 1_000_000


def simulate(
    policy: Policy, samples: Any = 2000, seed: int = 0, *, scenarios: Any = None
) -> pd.DataFrame:
    """Try a policy on uniform samples of its set, or on your own scenarios.

    Args:
        policy: A policy, such as `result.policy`.
        samples: How many scenarios to draw. Anything but a number is taken as `scenarios`.
        seed: The same seed and set give the same samples.
        scenarios: A DataFrame with a column for each index or parameter name, a list of scenarios,
            or an array with a column for each parameter. Parameters left out are nominal.

    Returns:
        A row for each scenario, in the objective's own sense. `cost` is the objective under the
        policy, and `feasible` says whether every constraint then holds. `reoptimized_cost` has the
        best recourse for the first-stage decisions taken, and `hindsight_cost` the best of every
        decision, integers included; each is infinite where nothing is feasible. `in_set` says
        whether the guarantee covers the scenario. The parameters' values follow, by name.
        With `Failures`, all is for the intact network, and so hindsight buys no protection. With
        `Periods`, only hindsight sees the future: re-optimising keeps the rules for expansion.

    Examples:
        >>> import pyomo_rce as rce
        >>> table = rce.simulate(rce.solve(rce.example(rce.Box(deviation=0.25))).policy, samples=50)
        >>> bool(table["feasible"].all())
        True
    """
    if not isinstance(policy, Policy):
        raise ModelError(
            f"simulate needs a Policy, and got a {type(policy).__name__}. Give result.policy, of "
            "a solve that found one."
        )
    plan = plan_of(policy).in_state()
    problem = plan.problem
    if scenarios is None and isinstance(samples, Iterable) and not isinstance(samples, str):
        scenarios = samples
    if scenarios is None:
        points = draw(plan, samples, seed)
        in_set = np.ones(len(points), bool)
    else:
        points = scenario_table(scenarios, problem.parameters)
        in_set = plan.covers(points)
    reoptimized = reoptimized_costs(plan, points)
    if plan.method.reoptimises:
        cost, feasible = reoptimized, reoptimized < np.inf
    else:
        cost, feasible = rule_costs(plan, points)
    outcomes = {
        "cost": problem.sense * cost,
        "reoptimized_cost": problem.sense * reoptimized,
        "hindsight_cost": problem.sense * hindsight_costs(plan, points),
        "feasible": feasible,
        "in_set": in_set,
    }
    names = [f"parameter {name}" if name in outcomes else name for name in problem.parameters.names]
    index = scenarios.index if isinstance(scenarios, pd.DataFrame) else None
    return pd.DataFrame(outcomes | dict(zip(names, points.T, strict=True)), index=index)


def draw(plan: Plan, count: int, seed: int) -> np.ndarray:
    """Uniform samples of a plan's set, a row for each."""
    for name, value, least in (("samples", count, 1), ("seed", seed, 0)):
        if not isinstance(value, Integral) or isinstance(value, bool) or value < least:
            raise ModelError(f"{name} is {value!r}. Give a whole number of at least {least}.")
    problem, generator = plan.problem, np.random.default_rng(seed)
    if isinstance(plan, ListedPlan):
        return generator.choice(plan.points, count)
    return sample(problem.region, count, generator, problem.parameters.names)


def rule_costs(plan: Plan, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The minimised objective under the rule, and whether every constraint holds."""
    constant, slopes = plan.settled.objective.under(plan.rule)
    return constant[0] + points @ slopes.toarray()[0], _holds(plan, points, first_stage_only=False)


def reoptimized_costs(plan: Plan, points: np.ndarray) -> np.ndarray:
    if isinstance(plan, ListedPlan):
        distinct, places = np.unique(points, axis=0, return_inverse=True)
        values = np.array([plan.outcome(point).objective for point in distinct])
        return plan.problem.sense * values[places.ravel()]
    costs = recourse_costs(plan, points)
    return np.where(_holds(plan, points, first_stage_only=True), costs, np.inf)


def _holds(plan: Plan, points: np.ndarray, first_stage_only: bool) -> np.ndarray:
    needs = plan.needs.constraints
    if first_stage_only:
        needs = needs.without(plan.left_open.variables.adjustable)
    batches = np.array_split(points, 1 + len(points) * len(needs.forms) // _BATCH_ENTRIES)
    misses = (needs.relative_violations(plan.rule.at(batch), batch) for batch in batches)
    return np.concatenate([(miss <= TOLERANCE).all(axis=1) for miss in misses])
