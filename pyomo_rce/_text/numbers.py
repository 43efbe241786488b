"""Numbers with no more digits than say something."""

import math


def number(value: float) -> str:
    """Thousands are separated, and digits that say nothing are left out."""
    if not math.isfinite(value):
        return "none"
    if value and not 0.0001 <= abs(value) < 1e15:
        return f"{value:.6g}"
    decimals = 2 if abs(value) >= 100 or not value else 5 - math.floor(math.log10(abs(value)))
    return f"{value + 0.0:,.{decimals}f}".rstrip("0").rstrip(".")


def percentage(share: float) -> str:
    return f"{round(share, 4) + 0.0:.2%}" if math.isfinite(share) else ""
