"""The figures that the thesis prints, to set beside ours. Nothing is computed from them."""

import math

MEASURES = ("PLR", "PLA", "loss", "improvement")
# By model, budget and deviation, in percent. PLR and PLA are from Tables 5.2, 5.3 and 5.7, and the
# mean loss and mean improvement from the rows "Average" of Tables 5.8 to 5.16.
_FIGURES: dict[tuple[str, float, float], tuple[float, ...]] = {
    ("main", 1000, 0.05): (5.17, 1.25, 1.61, 4.36),
    ("main", 1000, 0.1): (11.14, 2.56, 3.74, 8.15),
    ("main", 1000, 0.15): (16.36, 3.61, 5.26, 12.17),
    ("main", 3000, 0.05): (4.96, 1.25, 1.61, 4.19),
    ("main", 3000, 0.1): (10.05, 2.39, 3.65, 7.78),
    ("main", 3000, 0.15): (15.43, 3.54, 4.98, 11.71),
    ("main", 10000, 0.05): (4.89, 1.23, 1.55, 4.16),
    ("main", 10000, 0.1): (9.89, 2.37, 3.27, 7.95),
    ("main", 10000, 0.15): (14.89, 3.51, 4.83, 11.56),
    ("modular", 1000, 0.05): (5.93, 1.25, 1.73, 4.26),
    ("modular", 1000, 0.1): (12.27, 2.53, 3.02, 9.15),
    ("modular", 1000, 0.15): (18.76, 3.85, 4.92, 12.72),
    ("modular", 3000, 0.05): (5.16, 1.15, 1.65, 4.15),
    ("modular", 3000, 0.1): (10.46, 2.32, 3.05, 8.31),
    ("modular", 3000, 0.15): (15.75, 3.50, 5.21, 11.98),
    ("modular", 10000, 0.05): (4.97, 1.13, 1.63, 4.10),
    ("modular", 10000, 0.1): (10.11, 2.30, 2.76, 8.41),
    ("modular", 10000, 0.15): (15.23, 3.46, 4.99, 9.93),
    ("fixed-charge", 1000, 0.05): (5.17, 1.26, 1.83, 4.17),
    ("fixed-charge", 1000, 0.1): (10.97, 2.67, 3.00, 8.79),
    ("fixed-charge", 1000, 0.15): (16.32, 3.61, 5.02, 12.66),
    ("fixed-charge", 3000, 0.05): (4.98, 1.25, 1.79, 4.04),
    ("fixed-charge", 3000, 0.1): (10.37, 2.65, 2.89, 8.50),
    ("fixed-charge", 3000, 0.15): (15.23, 3.56, 5.08, 12.08),
    ("fixed-charge", 10000, 0.05): (4.95, 1.25, 1.76, 4.00),
    ("fixed-charge", 10000, 0.1): (10.27, 2.64, 2.86, 8.39),
    ("fixed-charge", 10000, 0.15): (15.08, 3.54, 5.04, 11.87),
}


def published(measure: str, model: str, budget: float, deviation: float) -> float:
    """NaN off the thesis's grid."""
    figures = _FIGURES.get((model, budget, deviation))
    return figures[MEASURES.index(measure)] if figures else math.nan


def table_number(model: str, budget: float | None = None) -> str:
    """The thesis's table of worst cases for a model, or of its simulation at a budget."""
    place, budgets = ("main", "modular", "fixed-charge").index(model), (1000, 3000, 10000)
    if budget is None:
        return ("5.2", "5.3", "5.7")[place]
    return f"5.{8 + 3 * place + budgets.index(budget)}" if budget in budgets else ""
