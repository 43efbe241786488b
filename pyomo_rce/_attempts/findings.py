"""The best plan that has passed the certificate, over all attempts."""

import math
from dataclasses import dataclass

from pyomo_rce._attempts.attempt import Attempt, Job
from pyomo_rce._certificate.requirements import Requirements
from pyomo_rce._policy.plan import Plan
from pyomo_rce._problem.problem import Problem
from pyomo_rce._tolerances import TOLERANCE


@dataclass
class Findings:
    """`trouble` says what was last found wrong with an attempt."""

    job: Job
    best: Attempt | None = None
    trouble: str = "The solver's answer could not be proven optimal"

    @property
    def plan(self) -> Plan | None:
        return self.best.plan if self.best else None

    @property
    def cutoff(self) -> float:
        """A cost that no better plan comes near in any scenario. An aim sets none."""
        plan = self.plan
        return plan.guarantee + plan.needs.cost_size if plan and not plan.problem.aim else math.inf

    @property
    def to_beat(self) -> float:
        """What a plan must cost less than, to take the place of the best."""
        is_polished = self.best is not None and self.best.is_polished
        return self.plan.value - _margin(self.plan) if self.plan and is_polished else math.inf

    def is_guide(self, needs: Requirements | None) -> bool:
        return self.plan is not None and needs is self.plan.needs

    def is_met(self, bound: float) -> bool:
        return self.plan is not None and self.job.is_met(self.plan, bound)

    def hear(self, made: Attempt, part: Problem) -> None:
        """Keep the attempt's plan if it is the best, and disbelieve what that plan refutes."""
        plan, best = made.plan, self.plan
        if plan and made.is_certified:
            polish = made.is_polished - (self.best is not None and self.best.is_polished)
            favour = polish * _margin(plan)
            if best is None or _at_worst(plan) < _at_worst(best) + favour:
                self.best = made
        elif made.violation:
            self.trouble = (
                f"The solver's answer misses {made.violation.name}, by up to "
                f"{made.violation.largest:.3g}, so it is not returned"
            )
        elif made.ending and not made.verdict:
            self.trouble = getattr(made.ending, "cause", self.trouble)
        if self.refutes(made, part):
            made.is_sound = False

    def refutes(self, made: Attempt, part: Problem) -> bool:
        """Whether the best plan lies in this part, and beats what the attempt claims for it."""
        plan, variables = self.plan, part.variables
        if plan is None:
            return False
        values, is_chosen = plan.rule.intercept, self.job.problem.variables.integer
        if ((values < variables.lower) | (values > variables.upper))[is_chosen].any():
            return False
        if made.verdict == "infeasible":
            self.trouble = "The solver calls the model infeasible, which it is not"
            return True
        return self.is_passed(made.bounds[1])

    def is_passed(self, bound: float) -> bool:
        """Whether a bound is beyond the best plan by more than rounding."""
        plan, violation = self.plan, self.best and self.best.violation
        # A plan that uses some of its tolerance is cheaper by about as much.
        share = TOLERANCE + (2 * violation.relative if violation else 0.0)
        if plan is None or bound - plan.value <= share * plan.value_size:
            return False
        sense = plan.problem.sense
        self.trouble = (
            f"The solver claims that no plan beats {sense * bound:,.10g}, yet one reaches "
            f"{sense * plan.value:,.10g}"
        )
        return True


def _margin(plan: Plan) -> float:
    """Between plans that are this close, the polished one is the better."""
    return TOLERANCE / 2 * plan.value_size


def _at_worst(plan: Plan) -> float:
    """Where large terms cancel in a plan's cost, rounding may flatter it."""
    return plan.value + TOLERANCE / 10 * plan.value_size
