"""The answer of `rce.solve`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from pyomo_rce._policy.policy import Policy
from pyomo_rce._policy.summary import Summary, is_robust, number, policy_summary, printable


class Explanation(str):
    """Why a model is infeasible, as text.

    Attributes:
        scenarios: Scenarios that cannot all be served.
        constraints: The names of the constraints that conflict in them.
    """

    scenarios: list[Mapping[Any, float]]
    constraints: list[str]

    @property
    def scenario(self) -> Mapping[Any, float] | None:
        """The first of `scenarios`."""
        return self.scenarios[0] if self.scenarios else None


@dataclass(frozen=True)
class Result:
    """The answer of `rce.solve`. `print(result)` gives a summary.

    Attributes:
        status: `"optimal"` (no policy of the method's kind is better by more than the `gap`
            argument), `"feasible"` (the policy holds, but is not proven the best),
            `"time_limit"`, `"infeasible"` or `"unbounded"`.
        objective: The worst-case value of the policy; `None` without one.
        bound: A proven bound on what any policy, affine or not, can guarantee. With
            `routing="static"` it covers fixed split ratios only.
        gap: `|objective − bound|` over the larger of the two. Zero proves that no policy of any
            kind is better.
        policy: `None` without a solution.
        explanation: Where infeasible, the scenarios and the constraints that conflict.
        seconds: The time taken.
    """

    status: str
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    policy: Policy | None = field(default=None, repr=False)
    explanation: Explanation | None = field(default=None, repr=False)
    seconds: float = 0.0
    _fixed_splits: bool = field(default=False, repr=False)

    def __str__(self) -> str:
        text = self._summary().text()
        why = [printable(line) for line in (self.explanation or "").splitlines()]
        return "\n".join([text, "", *why]) if why else text

    def _repr_html_(self) -> str:
        summary = self._summary()
        summary.facts += [("Why", self.explanation)] if self.explanation else []
        return summary.html()

    def _summary(self) -> Summary:
        summary = policy_summary(self.policy._plan) if self.policy else Summary([])
        summary.facts.insert(0, ("Status", f"{self.status}, in {self.seconds:.2g} s"))
        summary.facts[3:3] = self._bound_facts()
        return summary

    def _bound_facts(self) -> list[tuple[str, str]]:
        # The nominal optimum would read as a robust one.
        is_nominal = self.policy is not None and not is_robust(self.policy._plan)
        if self.bound is None or not math.isfinite(self.bound) or is_nominal:
            return []
        label = "No fixed splits beat" if self._fixed_splits else "No policy beats"
        gap = "" if self.gap is None else f" (gap {self.gap:.3%})"
        return [(label, number(self.bound) + gap)]
