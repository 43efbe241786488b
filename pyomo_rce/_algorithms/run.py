"""One solve: its clock, its best policy and bounds, and the algorithms that improve them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from pyomo_rce._counterpart.size import SIZE_LIMIT
from pyomo_rce._errors import SolverError
from pyomo_rce._problem.forms import Rule
from pyomo_rce._problem.methods import Method
from pyomo_rce._problem.standard import Standard
from pyomo_rce._sets.search import lowest
from pyomo_rce._solvers.clock import Clock
from pyomo_rce._solvers.program import Backend
from pyomo_rce._tolerances import NOISE, TOLERANCE


class NoOptimum(Exception):
    """`status` is "infeasible" or "unbounded", and holds for the policies of `kind`.

    If there are `scenarios`, no policy of any kind can serve them all.
    """

    def __init__(
        self, status: str, kind: Method = Method.ARC, scenarios: Sequence[np.ndarray] = ()
    ) -> None:
        self.status = status
        self.kind = kind
        self.scenarios = list(scenarios)


def imprecise(symptom: str) -> SolverError:
    return SolverError(
        symptom,
        "The model's numbers may span too many orders of magnitude: shrink its big-M constants and "
        "its penalty costs.",
    )


def proven_gap(objective: float, bound: float) -> float:
    """The distance between a value and its bound, over the larger of the two."""
    distance = abs(objective - bound)
    if not math.isfinite(distance):
        return math.inf
    return distance / max(abs(objective), abs(bound)) if distance else 0.0


@dataclass
class Run:
    """Algorithms offer it policies and bounds, in the scaled units of `problem`.

    Attributes:
        default_point: Where a parameter is put if it makes no difference to a worst case.
        allowed_gap: The relative distance from a bound at which a policy is good enough.
        backend: The solver that the user chose, if any.
        to_beat: A policy is refined only if it costs less.
        rule: The best policy so far, feasible on the whole set. Its last entry is its worst cost.
        first_stage_only: The policy re-optimises its recourse, so the rule gives only the first
            stage and the cost, which is reached at `worst_point`.
        aimed: The value of such a policy under an aim.
        priced: The best bound for the kind sought that came with prices, and those.
        unrefined: A copy of the run from before refinement began.
        kept: What an algorithm leaves for later ones, by its type.
    """

    problem: Standard
    method: Method
    default_point: np.ndarray
    clock: Clock = field(default_factory=Clock)
    allowed_gap: float = TOLERANCE
    backend: Backend | None = None
    size_limit: float = SIZE_LIMIT
    to_beat: float = math.inf
    listener: Callable[["Run"], None] | None = None
    stage: str = ""
    rule: Rule | None = None
    first_stage_only: bool = False
    worst_point: np.ndarray | None = None
    aimed: float | None = None
    priced: tuple[float, np.ndarray] | None = None
    unrefined: "Run | None" = None
    is_refined: bool = False
    kept: dict[type, Any] = field(default_factory=dict)
    _bounds: dict[Method, float] = field(default_factory=dict)

    @cached_property
    def has_recourse(self) -> bool:
        return bool(self.problem.variables.adjustable.any())

    @property
    def kind(self) -> Method:
        """The policies that are sought. Where nothing can wait, every method seeks RC's."""
        return self.method if self.method.adapts and self.has_recourse else Method.RC

    @cached_property
    def sought(self) -> Standard:
        """The problem, with every variable first-stage unless the policy may adapt."""
        return self.problem if self.kind.adapts else self.problem.without_recourse()

    @property
    def value(self) -> float:
        if self.rule is None:
            return math.inf
        return self.problem.value(self.rule) if self.aimed is None else self.aimed

    @property
    def best(self) -> Rule:
        assert self.rule is not None
        return self.rule

    @property
    def bound(self) -> float:
        """No policy of any kind costs less."""
        return self.bound_on(Method.ARC)

    def bound_on(self, kind: Method) -> float:
        known = (bound for covered, bound in self._bounds.items() if covered.includes(kind))
        return max(known, default=-math.inf)

    def meets(self, bound: float) -> bool:
        allowed = self.allowed_gap * abs(self.value) + NOISE
        return self.rule is not None and self.value - bound <= allowed

    def has_best(self, kind: Method) -> bool:
        """Whether no policy of this kind is better by more than the allowed gap."""
        return self.meets(self.bound_on(kind))

    @property
    def finished(self) -> bool:
        return self.has_best(self.kind)

    def offer(self, rule: Rule) -> None:
        """Keep a rule that is feasible on the whole set, if it is the best so far."""
        rule = self.valued(rule)
        if self.problem.value(rule) < self.value:
            self.rule = rule
        self.report()

    def adopt(self, rule: Rule) -> None:
        """Take a feasible rule that ties with the best, and is better in some other way."""
        self.rule = self.valued(rule)

    def adopt_first_stage(self, decisions: np.ndarray, worst_point: np.ndarray) -> None:
        """Take decisions whose re-optimised recourse is proven to cost at most their last entry."""
        self.rule = Rule.constant(decisions, self.problem.region.size)
        self.first_stage_only, self.worst_point = True, worst_point
        self.report()

    def offer_bound(self, bound: float, kind: Method, prices: np.ndarray | None = None) -> None:
        """Note the proof that no policy of this kind costs less, and its `prices` of the rows."""
        kind = kind if self.has_recourse else Method.ARC
        is_best = self.priced is None or bound >= self.priced[0]
        if prices is not None and kind.includes(self.kind) and is_best:
            self.priced = bound, prices
        self._bounds = self._bounds | {kind: max(bound, self.bound_on(kind))}
        self.report()

    def verdict(self, status: str, kind: Method, scenarios: Sequence[np.ndarray] = ()) -> Exception:
        """What to raise when a solver finds no optimum. A policy or a bound may refute it."""
        is_refuted = self.rule is not None if status == "infeasible" else self.bound > -math.inf
        if is_refuted:
            return imprecise(f"The solver calls the model {status}, which it is not")
        return NoOptimum(status, kind, scenarios)

    def aside(self, **changes: Any) -> "Run":
        """A silent run with the same settings, which starts from nothing and refines nothing."""
        settings = (self.clock, self.allowed_gap, self.backend, self.size_limit, -math.inf)
        return replace(Run(self.problem, self.method, self.default_point, *settings), **changes)

    def report(self, stage: str | None = None) -> None:
        self.stage = stage or self.stage
        if self.listener:
            self.listener(self)

    def perform(self, algorithms: Iterable["Algorithm"]) -> None:
        """Give a turn to each that accepts the run. Raises `NoOptimum` or `OutOfTime`."""
        try:
            for algorithm in algorithms:
                if algorithm.accepts(self):
                    self._give_turn(algorithm)
        finally:
            self.kept.clear()

    def _give_turn(self, algorithm: "Algorithm") -> None:
        self.report(algorithm.stage)
        try:
            algorithm.improve(self)
        except NoOptimum as verdict:
            # Where no policy of a narrower kind exists, one of the kind that is sought still may.
            if verdict.status == "unbounded" or verdict.kind.includes(self.kind):
                raise

    def valued(self, rule: Rule) -> Rule:
        """The rule with its true worst-case value, which a solver's `t` may overstate."""
        constant, slopes = self.problem.epigraph.under(rule)
        slack = constant[0] + lowest(self.problem.region, slopes)[0][0]
        intercept = rule.intercept.copy()
        # In an unbounded set, a slope of rounding size gives no finite worst case.
        intercept[-1] -= slack if math.isfinite(slack) else 0.0
        return Rule(intercept, rule.slopes)


class Algorithm(ABC):
    """One way to a better policy or bound. `stage` is its name in the progress line."""

    stage = ""

    @abstractmethod
    def accepts(self, run: Run) -> bool:
        """Whether it can honour every row of the run's problem, and has anything to add."""

    @abstractmethod
    def improve(self, run: Run) -> None:
        """Offer the run what is found. The next algorithm takes over whatever is left."""
