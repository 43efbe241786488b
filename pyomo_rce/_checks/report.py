"""The outcome of a cross-check."""

from dataclasses import dataclass, field
from typing import Literal

from pyomo_rce._text.numbers import number
from pyomo_rce._text.tables import Summary

Verdict = Literal["confirmed", "consistent", "refuted"]


@dataclass(frozen=True)
class CrossCheck:
    """What PyROS makes of a policy.

    Attributes:
        verdict: `"confirmed"`; `"refuted"`; or `"consistent"`, where the check is incomplete and
            found nothing against the policy.
        objective: The value that the policy guarantees; in the mode `"solve"`, its `focus_value`.
        pyros_objective: The value that PyROS found for that, if any. After a time-out it is only
            an optimistic bound.
        mode: `"verify"` or `"solve"`.
        notes: What was found, and what was assumed.
        violated: The name of a constraint or bound that the policy breaks.
        scenario: The value of each parameter, by name, at which it does so.
        seconds: The time that the check took.

    Examples:
        >>> import pyomo_rce as rce
        >>> m = rce.example(rce.Box(deviation=0.25))
        >>> rce.cross_check(m, rce.solve(m, "nominal").policy).verdict
        'refuted'
    """

    verdict: Verdict
    objective: float
    pyros_objective: float | None
    mode: str
    notes: tuple[str, ...] = ()
    violated: str | None = None
    scenario: dict[str, float] | None = field(default=None, repr=False)
    seconds: float = 0.0

    def __str__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()

    def _summary(self) -> Summary:
        found = "none" if self.pyros_objective is None else number(self.pyros_objective)
        facts = [
            ("Verdict", self.verdict),
            ("Objective", number(self.objective)),
            ("PyROS", f"{found} (mode {self.mode}, {self.seconds:.1f} s)"),
        ]
        return Summary(facts + [("" if at else "Notes", n) for at, n in enumerate(self.notes)])


@dataclass
class Evidence:
    """A report in the making. A verdict can only get worse. `value` is of the minimised cost."""

    verdict: Verdict = "confirmed"
    value: float | None = None
    notes: list[str] = field(default_factory=list)
    violated: str | None = None
    scenario: dict[str, float] | None = None

    def refute(self, note: str) -> None:
        self.verdict = "refuted"
        self.notes.append(note)

    def leave_open(self, note: str) -> None:
        if self.verdict == "confirmed":
            self.verdict = "consistent"
        self.notes.append(note)
