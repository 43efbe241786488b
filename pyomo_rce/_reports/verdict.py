"""What may be claimed of a plan: its guarantee, and its distance from the best possible."""

import math
from dataclasses import dataclass

import numpy as np

from pyomo_rce._algorithms.run import proven_gap
from pyomo_rce._certificate.violations import Violation
from pyomo_rce._network.description import networks_in
from pyomo_rce._network.roles import BALANCE, CAPACITY
from pyomo_rce._policy.plan import Plan
from pyomo_rce._policy.verification import plan_violation
from pyomo_rce._problem.aims import MEAN
from pyomo_rce._problem.parts import Restriction
from pyomo_rce._problem.problem import Problem
from pyomo_rce._text.numbers import number
from pyomo_rce._text.tables import printable
from pyomo_rce._tolerances import TOLERANCE


@dataclass(frozen=True)
class Verdict:
    """`value_name` says what the plan's objective is: only a guaranteed one is called so."""

    guaranteed: bool
    headline: str
    detail: str
    value_name: str
    has_failed: bool = False


def verdict_on(plan: Plan, noun: str, just_solved: bool) -> Verdict:
    """A plan may come from a file or from any solver, so it is checked before it is vouched for.

    The check of a plan without a rule is a long search, which `rce.solve` has just made.
    """
    problem = plan.problem
    value, goal = number(plan.objective), goal_name(plan)
    if not problem.region.visible:
        detail = f"No {noun} varies in this model, so the plan is made for one case alone."
        return Verdict(False, "Not guaranteed beyond one case.", detail, goal.capitalize())
    check = None if just_solved and plan.first_stage_only else plan_violation(plan)
    failure = ""
    if check is not None and not check.is_tolerable:
        failure = f" For some {noun}s in the set, it {_failure(problem, check)}."
    if not plan.method.is_robust:
        detail = f"This plan was made for the forecast alone, where its {goal} is {value}.{failure}"
        return Verdict(False, "Not guaranteed.", detail, f"{goal.capitalize()} at the forecast")
    if failure:
        detail = f"This plan did not pass its check.{failure} Solve the model again."
        return Verdict(False, "Not guaranteed.", detail, f"Claimed {goal}", True)
    duty = "serves every demand" if noun == "demand" else "meets every constraint"
    networks = networks_in(problem)
    cut_off = any(survivor.cut_off() for survivor in plan.survivors.values())
    if noun == "demand" and any(network.prices for network in networks):
        duty += " or pays the price of leaving it unserved"
    if plan.survivors:
        duty += " in each failure that it covers" + ", unless that cuts the demand off" * cut_off
    if problem.nominal_rows is not None:
        duty = "meets the constraints that were its targets, though not the others"
    limit = "at most" if problem.sense > 0 else "at least"
    detail = (
        f"While the {noun}s stay within the set described below, this plan {duty}, and its "
        f"{goal} is {limit} {value}. Outside that set, nothing is promised."
    )
    return Verdict(True, "Guaranteed.", detail, f"Guaranteed {goal}")


def _failure(problem: Problem, found: Violation) -> str:
    roles = {role for part in problem.parts for role in part.roles_of(np.array([found.source]))}
    if BALANCE in roles:
        return f"leaves demand unmet ({printable(found.name)})"
    if CAPACITY in roles:
        return f"overloads a link ({printable(found.name)})"
    return f"breaks {printable(found.name)}"


def goal_name(plan: Plan) -> str:
    problem = plan.problem
    return "cost" if networks_in(problem) and problem.sense > 0 else "objective"


def aim_words(plan: Plan) -> str:
    aim = plan.problem.aim
    return (
        f"on average over {len(aim.points):,} scenarios"
        if aim and aim.name == MEAN
        else "at the forecast"
    )


def no_rival(restriction: Restriction | None) -> str:
    """The plans that a bound covers, as the subject of a sentence."""
    return (
        f"No plan with {restriction.name}"
        if restriction
        else "No plan, however it reacts to what happens,"
    )


def distance_from_best(plan: Plan) -> tuple[str, list[str]]:
    """A short figure, and the sentences that explain it."""
    gap, aim = proven_gap(plan.value, plan.bound), plan.problem.aim
    status, stopped = plan.remarks.status, [stop] if (stop := plan.remarks.stop) else []
    if not math.isfinite(gap):
        return "not known", [*stopped, "No bound was proven, so a better plan may exist."]
    rival = no_rival(plan.problem.restriction)
    # Rounded, a gap that is open must not read as 0.00%.
    figure, bound = f"{max(gap, 0.0001):.2%}", number(plan.problem.sense * plan.bound)
    if not (plan.is_robust and plan.problem.region.visible):
        said = f"No plan for this one case beats {bound}. This plan is within {figure} of that."
        return (f"at most {figure}", [*stopped, said]) if gap > TOLERANCE else ("", [])
    if gap <= TOLERANCE:
        better = f"do better {aim_words(plan)}" if aim else "guarantee a better result"
        return "0%", [f"{rival} can {better} for this set. This is proven."]
    sentences = [
        *stopped,
        f"{rival} can {f'do better {aim_words(plan)}' if aim else 'guarantee better'} than "
        f"{bound}. This plan is within {figure} of that.",
    ]
    if status == "optimal" and not plan.method.reoptimises:
        sentences.append("A method that reacts more freely may close some of the distance.")
    return f"at most {figure}", sentences
