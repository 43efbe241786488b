"""What may be claimed of a plan: its guarantee, and its distance from the best possible."""

import math
from dataclasses import dataclass

from pyomo_rce._policy.policy import Policy
from pyomo_rce._policy.summary import number, printable, relative_gap
from pyomo_rce._problem.problem import Problem

_CLOSED = 1e-6
_STOPPED = {
    "time_limit": "The search stopped at its time limit.",
    "feasible": "The search stopped before it had proven this plan the best.",
}


@dataclass(frozen=True)
class Verdict:
    """`value_name` says what the plan's objective is: only a guaranteed one is called so."""

    guaranteed: bool
    headline: str
    detail: str
    value_name: str


def verdict_on(policy: Policy, noun: str, just_solved: bool) -> Verdict:
    """A plan may come from a file or from any solver, so it is checked before it is vouched for.

    The check of a plan without a rule is a long search, which `rce.solve` has just made.
    """
    plan, problem = policy._plan, policy._problem
    value, goal = number(policy.objective), goal_name(policy)
    if not problem.region.visible:
        detail = f"No {noun} varies in this model, so the plan is made for one case alone."
        return Verdict(False, "Not guaranteed beyond one case.", detail, goal.capitalize())
    check = None if just_solved and plan.first_stage_only else policy.verify()
    failure = ""
    if check is not None and not check.ok:
        failure = f" For some {noun}s in the set, it {_failure(problem, str(check.constraint))}."
    if plan.method == "nominal":
        detail = f"This plan was made for the forecast alone, where its {goal} is {value}.{failure}"
        return Verdict(False, "Not guaranteed.", detail, f"{goal.capitalize()} at the forecast")
    if failure:
        detail = f"This plan did not pass its check.{failure} Solve the model again."
        return Verdict(False, "Not guaranteed.", detail, f"Claimed {goal}")
    duty = "serves every demand" if noun == "demand" else "meets every constraint"
    limit = "at most" if problem.sense > 0 else "at least"
    detail = (
        f"While the {noun}s stay within the set described below, this plan {duty}, and its "
        f"{goal} is {limit} {value}. Outside that set, nothing is promised."
    )
    return Verdict(True, "Guaranteed.", detail, f"Guaranteed {goal}")


def _failure(problem: Problem, constraint: str) -> str:
    for network in problem.networks:
        if constraint.startswith(f"{network.name}.balance["):
            return f"leaves demand unmet ({printable(constraint)})"
        if constraint.startswith(f"{network.name}.capacity["):
            return f"overloads a link ({printable(constraint)})"
    return f"breaks {printable(constraint)}"


def goal_name(policy: Policy) -> str:
    problem = policy._problem
    return "cost" if problem.networks and problem.sense > 0 else "objective"


def no_rival(fixed_splits: bool) -> str:
    """The plans that a bound covers, as the subject of a sentence."""
    return (
        "No plan with fixed split ratios"
        if fixed_splits
        else "No plan, however it reacts to what happens,"
    )


def distance_from_best(policy: Policy, status: str | None) -> tuple[str, list[str]]:
    """A short figure, and the sentences that explain it. `status` is that of the solve."""
    plan = policy._plan
    gap = relative_gap(plan.guarantee, plan.bound)
    stopped = [_STOPPED[status]] if status in _STOPPED else []
    if not math.isfinite(gap):
        return "not known", [*stopped, "No bound was proven, so a better plan may exist."]
    rival = no_rival(plan.problem.has_fixed_splits)
    if gap <= _CLOSED:
        return "0%", [f"{rival} can guarantee a better result for this set. This is proven."]
    figure = f"{max(gap, 1e-4):.2%}"
    sentences = [
        *stopped,
        f"{rival} can guarantee better than "
        f"{number(policy._problem.sense * plan.bound)}. This plan is within {figure} of that.",
    ]
    if status == "optimal" and plan.method != "arc":
        sentences.append("A method that reacts more freely may close some of the distance.")
    return f"at most {figure}", sentences
