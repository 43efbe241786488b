"""The state of one solve: the best policy so far, and what is proven about it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from pyomo_rce._counterpart.size import SIZE_LIMIT
from pyomo_rce._errors import SolverError
from pyomo_rce._problem.forms import Rule
from pyomo_rce._problem.standard import Standard
from pyomo_rce._sets.search import lowest
from pyomo_rce._solvers.clock import Clock
from pyomo_rce._solvers.program import Backend

# A violation or a difference below this, in scaled units, is a solver's rounding.
NOISE = 1e-6


class NoOptimum(Exception):
    """`status` is "infeasible" or "unbounded". No policy at all can serve the `scenarios`."""

    def __init__(self, status: str, scenarios: list[np.ndarray] | None = None) -> None:
        self.status = status
        self.scenarios = scenarios or []


def imprecise(symptom: str) -> SolverError:
    return SolverError(
        f"{symptom}. The model's numbers may span too many orders of magnitude: shrink its big-M "
        "constants and its penalty costs."
    )


@dataclass
class Run:
    """`bound` holds for every policy, and `kind_bound` for those of the kind that is sought.

    `rest` is the point that a scenario takes where it has no say. `rule` is feasible on the whole
    set, and its last entry is its worst-case value. If `first_stage_only`, the rest of it is void,
    and the value is that of re-optimising the recourse, which is reached at `worst_point`.
    `unrefined` is the run as it stood before refinement, which only a value below `to_beat` gets.
    """

    problem: Standard
    rest: np.ndarray
    clock: Clock = field(default_factory=Clock)
    gap: float = 1e-6
    backend: Backend | None = None
    size_limit: float = SIZE_LIMIT
    listener: Callable[["Run"], None] | None = None
    stage: str = ""
    rule: Rule | None = None
    first_stage_only: bool = False
    worst_point: np.ndarray | None = None
    bound: float = -math.inf
    kind_bound: float = -math.inf
    unrefined: "Run | None" = None
    to_beat: float = math.inf

    @property
    def value(self) -> float:
        return math.inf if self.rule is None else float(self.rule.intercept[-1])

    @property
    def best(self) -> Rule:
        assert self.rule is not None
        return self.rule

    @property
    def finished(self) -> bool:
        return self.meets(max(self.bound, self.kind_bound))

    @property
    def is_worth_refining(self) -> bool:
        return self.value < self.to_beat

    def meets(self, bound: float) -> bool:
        return self.rule is not None and self.value - bound <= self.gap * abs(self.value) + NOISE

    def offer(self, rule: Rule) -> None:
        """Keep a feasible rule if it is the best so far."""
        rule = self.valued(rule)
        if rule.intercept[-1] < self.value:
            self.rule = rule
        self.report()

    def valued(self, rule: Rule) -> Rule:
        """The rule with its true worst-case value, which a solver's `t` may overstate."""
        constant, slopes = self.problem.epigraph.under(rule)
        slack = constant[0] + lowest(self.problem.region, slopes)[0][0]
        intercept = rule.intercept.copy()
        # In an unbounded set, a slope of rounding size gives no finite worst case.
        intercept[-1] -= slack if math.isfinite(slack) else 0.0
        return Rule(intercept, rule.slopes)

    def verdict(self, status: str, scenarios: list[np.ndarray] | None = None) -> Exception:
        """What to raise when a solver finds no optimum. A policy or a bound may refute it."""
        is_refuted = self.rule is not None if status == "infeasible" else self.bound > -math.inf
        if is_refuted:
            return imprecise(f"The solver calls the model {status}, which it is not")
        return NoOptimum(status, scenarios)

    def begin_refinement(self) -> None:
        self.unrefined = replace(self, unrefined=None)
        self.report("refinement")

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)
        self.report()

    def report(self, stage: str | None = None) -> None:
        self.stage = stage or self.stage
        if self.listener:
            self.listener(self)
