"""All that a plan must meet, and by how much it may miss each."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pyomo_rce._certificate.sizes import (
    inherited,
    own_sizes,
    smallest_amounts,
    smallest_terms,
    swings,
)
from pyomo_rce._problem.forms import Forms, Rule
from pyomo_rce._problem.problem import Problem
from pyomo_rce._tolerances import ARITHMETIC, ROUNDING, SHARE_OF_SWING, TOLERANCE

# A rule that is never negative is taken to be at most this many times its value at the centre.
_PEAK = 1e3


@dataclass(frozen=True)
class Requirements:
    """Everything that must be non-negative: rows, both sides of equalities, bounds, the guarantee.

    The plan's integers are already in the constants, so a big-M that cancels is gone. Each
    requirement may be missed by `TOLERANCE` times its size, which is `typical` inside the set.
    Where its terms are larger, so is its size, up to `ceiling`. `sources` indexes the problem's
    rows, then its columns, and last the objective.

    `amounts` is the largest magnitude of each variable, and `units` how much of it matters.
    """

    forms: Forms
    typical: np.ndarray
    ceiling: np.ndarray
    sources: np.ndarray
    amounts: np.ndarray
    units: np.ndarray

    @property
    def cost_size(self) -> float:
        return float(self.typical[-1])

    @cached_property
    def _absolute(self) -> Forms:
        return self.forms.absolute()

    def sizes(self, values: np.ndarray, points: np.ndarray) -> np.ndarray:
        """For one scenario, or for each row of `values` and `points`."""
        terms = self._absolute.values(np.abs(values), np.abs(points))
        return np.maximum(self.typical, _size(terms, terms, self.ceiling))

    def relative_violations(self, values: np.ndarray, points: np.ndarray) -> np.ndarray:
        return -self.forms.values(values, points) / self.sizes(values, points)

    def take(self, rows: np.ndarray) -> "Requirements":
        parts = {name: getattr(self, name)[rows] for name in ("typical", "ceiling", "sources")}
        return replace(self, forms=self.forms.take(rows), **parts)

    def guaranteeing(self, value: float) -> "Requirements":
        """With a claimed worst value of the minimised objective."""
        constant = self.forms.constant.copy()
        constant[-1] += value
        return replace(self, forms=replace(self.forms, constant=constant))

    @cached_property
    def constraints(self) -> "Requirements":
        """Without the guarantee."""
        return self.take(np.arange(len(self.forms) - 1))

    def holding(self, columns: np.ndarray) -> "Requirements":
        """The requirements that hold some of the masked variables."""
        return self.take(np.flatnonzero(self.forms.holds(columns)))

    def without(self, columns: np.ndarray) -> "Requirements":
        return self.take(np.flatnonzero(~self.forms.holds(columns)))


def requirements(problem: Problem, rule: Rule) -> Requirements:
    """The last requirement is minus the objective, until `guaranteeing` gives it a value."""
    variables, count = problem.variables, len(problem.rows)
    values = np.nan_to_num(rule.intercept, nan=0.0, posinf=0.0, neginf=0.0)
    values = np.where(variables.integer, values.round(), values)
    settled = problem.given(
        variables.integer | (variables.lower == variables.upper) & (values == variables.lower),
        values,
    )
    every = np.ones(len(variables), bool)
    bounds, columns = variables.bounds_as_forms(every, every, len(problem.parameters))
    equalities = np.flatnonzero(problem.equality)
    mirrored = settled.rows.negated(problem.equality)
    forms = Forms.stack([settled.rows, mirrored, bounds, settled.objective.negated()])
    sources = np.r_[np.arange(count), equalities, count + columns, count + len(variables)]

    centre, radius = problem.region.extent
    reach, slopes = problem.region.reach, abs(rule.slopes)
    amounts = np.nan_to_num(np.abs(rule.at(centre)) + slopes @ radius, posinf=0.0)
    # In a flat set, a rule may be large in its box and nil in the set itself.
    inside = np.abs(rule.at(problem.region.to_parameters(problem.region.inside)))
    amounts = np.where(variables.lower >= 0, np.fmin(amounts, _PEAK * inside), amounts)
    summed = np.nan_to_num(np.abs(values) + slopes @ reach, posinf=0.0)
    absolute = forms.absolute()
    ceiling = swings(forms, problem.region) * SHARE_OF_SWING / TOLERANCE
    typical = _size(absolute.values(amounts, reach), absolute.values(summed, reach), ceiling)

    # A row without data, like `flow ≥ 0`, may have terms of 0. It borrows a size from the others.
    matrix = absolute.at(reach)[1]
    matrix.eliminate_zeros()
    own = np.minimum(own_sizes(forms, amounts, reach) / 2, ceiling)
    has_data = own > 0
    own[-1] = 0.0
    units = inherited(matrix[:-1], own[:-1])
    # Nothing asks anything of such a variable, so the model gives no hint of its size.
    units[np.isinf(units)] = 1.0
    # A penalty makes a tiny amount of its variable matter.
    cost = matrix[[-1]]
    typical[-1] = max(typical[-1], np.nan_to_num(smallest_terms(cost, units)[0], posinf=0.0))
    least = np.minimum(units, smallest_amounts(cost, typical[-1:]))
    borrowed = np.where(has_data, 0.0, np.nan_to_num(smallest_terms(matrix, least), posinf=0.0))
    is_bound = (sources >= count) & (sources < sources[-1])
    typical = np.where(is_bound, typical, np.maximum(typical, borrowed))
    least = np.minimum(least, smallest_amounts(matrix, np.where(is_bound, np.inf, typical)))
    typical[is_bound] = np.maximum(
        typical[is_bound], np.where(has_data[is_bound], 0, least[columns])
    )
    typical[is_bound] = np.where(variables.integer[columns], 1.0, typical[is_bound])
    is_decided = (np.diff(matrix.indptr) == 0) & ~forms.uncertain
    if is_decided.any():
        typical = np.where(
            is_decided, np.maximum(typical, _decided(problem, values, reach)[sources]), typical
        )
    return Requirements(
        forms, np.where(typical > 0, typical, 1.0), ceiling, sources, amounts, units
    )


def _size(terms: np.ndarray, summed: np.ndarray, ceiling: np.ndarray) -> np.ndarray:
    """The mean of the two sides, up to the ceiling, but never less than rounding needs."""
    return np.maximum(np.minimum(terms / 2, ceiling), summed * (ARITHMETIC / TOLERANCE))


def _decided(problem: Problem, values: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """For each source, its size if only integers are in it: their smallest step, and at most 1."""
    forms = Forms.stack([problem.rows, problem.objective]).absolute()
    steps = smallest_terms(forms.linear, np.ones(len(values))).clip(max=1)
    sizes = np.maximum(steps, forms.values(np.abs(values), reach) * (ROUNDING / TOLERANCE))
    return np.r_[sizes[:-1], np.zeros(len(values)), sizes[-1]]


def source_name(problem: Problem, source: int) -> str:
    column = source - len(problem.rows)
    if column < 0:
        return problem.row_names[source]
    is_column = column < len(problem.variables)
    return f"a bound of {problem.column_names[column]}" if is_column else "the guaranteed objective"
