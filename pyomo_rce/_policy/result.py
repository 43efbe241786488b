"""The answer of `rce.solve`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from pyomo_rce._errors import ModelError
from pyomo_rce._policy.plan import Plan
from pyomo_rce._policy.policy import Policy, plan_of
from pyomo_rce._policy.summary import policy_summary
from pyomo_rce._problem.parts import Restriction
from pyomo_rce._text.numbers import number
from pyomo_rce._text.tables import Summary, printable
from pyomo_rce._tolerances import TOLERANCE

if TYPE_CHECKING:
    import pandas as pd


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

    def _followed_by(self, lines: list[str]) -> "Explanation":
        longer = Explanation("\n".join([self, *lines]))
        vars(longer).update(vars(self))
        return longer


@dataclass(frozen=True)
class Result:
    """The answer of `rce.solve`. `print(result)` gives a summary.

    Attributes:
        status: `"optimal"` (no policy of the method's kind is better by more than the `gap`
            argument), `"feasible"` (the policy holds, but is not proven the best),
            `"time_limit"`, `"infeasible"` or `"unbounded"`.
        objective: The policy's worst-case value, or that of `objective=`; `None` without one.
        bound: A proven bound on what any policy, affine or not, can reach. With
            `routing="static"` it covers fixed split ratios only.
        gap: `|objective − bound|` over the larger of the two. Zero proves that no policy of any
            kind is better.
        policy: `None` without a solution.
        explanation: Where infeasible, the scenarios and the constraints that conflict.
        seconds: The time taken.
        calibration: From `rce.calibrate`, a row for each plan that was tried: the `kind` of set,
            its `headroom`, the `cost`, and the share `carried` of what was left out. `enough` marks
            the least size of each kind that passes, and `chosen` the plan itself.

    Examples:
        >>> import pyomo_rce as rce
        >>> m = rce.example(rce.Box(deviation=0.25))
        >>> result = rce.solve(m)
        >>> round(result.bound, 2), round(result.price(m.net.capacity["plant", "a"]), 2)
        (350.0, -5.0)
    """

    status: str
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    policy: Policy | None = field(default=None, repr=False)
    explanation: Explanation | None = field(default=None, repr=False)
    seconds: float = 0.0
    _restriction: Restriction | None = field(default=None, repr=False)
    calibration: "pd.DataFrame | None" = field(default=None, repr=False, compare=False)
    _duals: Any = field(default=None, repr=False, compare=False)

    def price(self, constraint: Any) -> Any:
        """The change in `objective` for each unit that is added to a constraint's right-hand side.

        It is signed as Pyomo's duals are, and integers stay as planned. An indexed constraint gives
        a dict. The first call may solve the model again. Where the slope differs up and down, the
        price lies between the two.
        """
        plan_in(self)
        if self._duals is None:
            raise ModelError("This result holds no prices. Solve the model again.")
        return self._duals.of(constraint)

    @property
    def cut_off(self) -> dict[Any, list[Any]]:
        """For each failure that leaves some demands without a path, those demands."""
        survivors = plan_of(self.policy).survivors.values() if self.policy else ()
        return {name: keys for each in survivors for name, keys in each.cut_off().items()}

    def __str__(self) -> str:
        text = self._summary().text()
        why = [printable(line) for line in (self.explanation or "").splitlines()]
        return "\n".join([text, "", *why]) if why else text

    def _repr_html_(self) -> str:
        summary = self._summary()
        summary.facts += [("Why", self.explanation)] if self.explanation else []
        return summary.html()

    def _summary(self) -> Summary:
        summary = policy_summary(plan_of(self.policy), False) if self.policy else Summary([])
        summary.facts.insert(0, ("Status", f"{self.status}, in {self.seconds:.2g} s"))
        summary.facts[3:3] = bound_facts(self)
        return summary


def restriction_of(result: Result) -> Restriction | None:
    """What limits the plans that the result's bound covers."""
    return plan_of(result.policy).problem.restriction if result.policy else result._restriction


def bound_facts(result: Result) -> list[tuple[str, str]]:
    # The nominal optimum would read as a robust one.
    is_nominal = result.policy is not None and not plan_of(result.policy).is_robust
    is_hidden = is_nominal and (result.gap or 0) <= TOLERANCE
    if result.bound is None or not math.isfinite(result.bound) or is_hidden:
        return []
    restriction = restriction_of(result)
    label = f"No {restriction.short_name} beat" if restriction else "No policy beats"
    label = "No plan for these data beats" if is_nominal else label
    gap = "" if result.gap is None else f" (gap {result.gap:.3%})"
    return [(label, number(result.bound) + gap)]


def plan_in(given: Any) -> Plan:
    """Of a policy, or of a result that has one."""
    if isinstance(given, Result):
        if given.policy is None:
            raise ModelError(
                f"The result has no plan, as its status is {given.status!r}. Print it to see why."
            )
        return plan_of(given.policy)
    if not isinstance(given, Policy):
        raise ModelError(
            f"A {type(given).__name__} is not a plan. Give what rce.solve, rce.policy or "
            "rce.load_policy returns."
        )
    return plan_of(given)
