"""Numbers, links and methods as a planner reads them."""

import math
from collections.abc import Hashable

from pyomo_rce._network.description import ends_label
from pyomo_rce._policy.plan import Plan
from pyomo_rce._text.numbers import number
from pyomo_rce._text.tables import printable
from pyomo_rce._tolerances import TRACE

# The name of each method, and how its plan meets the uncertainty.
METHODS = {
    "nominal": ("Forecast only (nominal)", "Ignores uncertainty, so it guarantees nothing."),
    "peak": ("Every peak at once", "Provides for each demand at its highest, all together."),
    "rc": ("Fixed in advance (RC)", "One set of decisions serves every case."),
    "aarc": ("Affine rules (AARC)", "Day-to-day decisions adapt by a linear rule."),
    "arc": ("Re-optimised (ARC)", "Day-to-day decisions are optimised afresh each time."),
    "unprotected": ("Without protection", "The same plan, as if nothing could fail."),
    "scheduled": ("Without waiting", "The same rules, with every expansion decided now."),
}


def method_words(plan: Plan) -> tuple[str, str]:
    restriction = plan.sole_restriction
    if restriction and plan.method.is_robust:
        return restriction.name.capitalize(), restriction.meaning
    return METHODS[plan.method]


def amount(value: float) -> str:
    if math.isinf(value):
        return "unlimited"
    if abs(value) >= 1e4:
        return number(round(value))
    return number(float(f"{value:.4g}") if abs(value) < 100 else round(value, 1))


def rough(value: float) -> str:
    """Three digits, for a label on the map."""
    value = float(f"{value:.3g}")
    for size, suffix in ((1e6, "M"), (1e3, "k")):
        if value >= size:
            return number(value / size) + suffix
    return number(value)


def share(value: float) -> str:
    return f"{value:.1%}".replace(".0%", "%") if math.isfinite(value) else "unlimited"


def change(value: float, base: float) -> str:
    """How far a value is from a base, as a signed percentage."""
    if math.isclose(value, base, rel_tol=TRACE):
        return "0%"
    return f"{(value - base) / abs(base):+.1%}".replace("-", "−") if base else "–"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def in_arrows(text: str) -> str:
    """A terminal's words for links, as the page shows them."""
    return printable(text.replace(" <-> ", " ↔ ").replace(" -> ", " → "))


def link_name(ends: tuple[Hashable, ...], directed: bool, label: str = "") -> str:
    return printable(ends_label(ends, "→" if directed else "↔", label))
