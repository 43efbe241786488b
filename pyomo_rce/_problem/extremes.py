"""Name the numbers that make a problem hard, for a message."""

import numpy as np

from pyomo_rce._entries import entries_of
from pyomo_rce._problem.problem import Problem


def number_range(problem: Problem) -> str:
    """A sentence with the smallest and the largest number in the model, and where they stand."""
    found: list[tuple[float, str]] = []

    def extremes(values: np.ndarray) -> list[int]:
        at = np.flatnonzero(np.isfinite(values) & (values != 0))
        return at[np.argsort(np.abs(values[at]))[[0, -1]]].tolist() if len(at) else []

    columns = problem.column_names
    for forms, names in (
        (problem.rows, problem.row_names),
        (problem.objective, [problem.objective_name]),
    ):
        row, column, value = entries_of(forms.at(problem.parameters.nominal)[1])
        found += [
            (abs(value[at]), f"the coefficient of {columns[column[at]]} in {names[row[at]]}")
            for at in extremes(value)
        ]
        constant = forms.at(problem.parameters.nominal)[0]
        found += [(abs(constant[at]), f"the constant in {names[at]}") for at in extremes(constant)]
    for ends in (problem.variables.lower, problem.variables.upper):
        found += [(abs(ends[at]), f"a bound of {columns[at]}") for at in extremes(ends)]
    if not found:
        return "The model holds no numbers."
    least, most = (pick(found, key=lambda pair: pair[0]) for pick in (min, max))
    return f"The model's numbers run from {least[0]:.3g} ({least[1]}) to {most[0]:.3g} ({most[1]})."
