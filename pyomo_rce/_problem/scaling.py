"""Units in which a solver's absolute tolerances mean the same for every model.

The factors follow the data exactly, so a change of the user's units gives the same scaled problem.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pyomo_rce._entries import entries_of
from pyomo_rce._problem.forms import Forms, Rule, rescaled
from pyomo_rce._problem.problem import Variables
from pyomo_rce._tolerances import LEFTOVER, ROUNDING, ZERO

# The size of a typical quantity after scaling: a tolerance of 1e-7 is then 1e-9 of it.
TYPICAL = 100.0
# A typical quantity is taken to be at most this many times a small one.
SPAN = 1e4


@dataclass(frozen=True)
class Scaling:
    """A scaled row is `rows` times the user's, and a user's variable `columns` times the scaled.

    The objective is the last row and the last column.
    """

    rows: np.ndarray
    columns: np.ndarray

    @classmethod
    def identity(cls, row_count: int, column_count: int) -> "Scaling":
        return cls(np.ones(row_count), np.ones(column_count))

    @property
    def row_sizes(self) -> np.ndarray:
        """The size that each row is expected to have, in the user's units."""
        return TYPICAL / self.rows

    def user_rule(self, rule: Rule, offset: np.ndarray, descent: sparse.csr_array) -> Rule:
        """A scaled rule in `z` as one in the user's units, where `z = descent·(ξ − offset)`."""
        units = self.columns[:-1]
        slopes = rescaled(rule.slopes[:-1] @ descent, units, np.ones(len(offset)))
        return Rule(rule.intercept[:-1] * units - slopes @ offset, slopes)


def choose_scaling(rows: Forms, objective: Forms, variables: Variables) -> Scaling:
    """Balance the matrix, then give each connected part of it quantities of typical size."""
    row, column, size = _entries(rows)
    free = ~variables.integer[column]
    row_log, column_log = _balance(row[free], column[free], size[free], len(rows), len(variables))

    count = len(rows) + len(variables)
    part = _linked_parts(rows, variables)
    row_part, column_part = part[: len(rows)], part[len(rows) :]

    # A constant far above the uncertain data of its row is a big-M, and no quantity.
    swing = abs(rows.shift).sum(axis=1)
    constant = switched_constants(rows, variables)
    is_freed = (swing > 0) & (constant > SPAN * swing)
    quantity = np.maximum(np.abs(constant) * ~is_freed, swing)
    # A variable fixed at a solver's 1e-13 must not set the scale for the rest.
    quantity[quantity < min(ZERO, LEFTOVER * quantity.max(initial=0))] = 0.0
    bounds = np.abs(np.r_[variables.lower, variables.upper])
    with np.errstate(divide="ignore"):
        row_sizes = np.log(quantity) + row_log
        bound_sizes = np.log(bounds) - np.tile(column_log, 2)
    # Uncertain data says most about the size of the answer; big-Ms and loose bounds say least.
    # An integer variable keeps its unit, so its coefficient counts as a quantity.
    limits = np.r_[bound_sizes, (size + row_log[row])[~free]]
    owners = np.r_[np.tile(column_part, 2), row_part[row[~free]]]
    typical = _group_quantile(owners, limits, count, 0.25)
    for sizes, share in ((row_sizes, 0.25), (np.where(swing > 0, row_sizes, np.nan), 0.5)):
        better = _group_quantile(row_part, sizes, count, share)
        typical = np.where(np.isnan(better), typical, better)
    # A small demand beside huge ones must not drown in the tolerance, nor the huge ones overflow.
    smallest = _group_quantile(row_part, row_sizes, count, 0.0)
    typical -= np.nan_to_num(typical - smallest - np.log(SPAN)).clip(0, np.log(1e3))
    lift = np.nan_to_num(np.log(TYPICAL) - typical)
    columns = np.where(variables.integer, 1.0, np.exp(column_log - lift[column_part]))
    unit = _objective_unit(objective, columns, variables.integer)
    return Scaling(np.r_[np.exp(row_log + lift[row_part]), 1 / unit], np.r_[columns, unit])


def switched_constants(rows: Forms, variables: Variables) -> np.ndarray:
    """Each constant, less any big-M in it that a switch can cancel."""
    row, column, value = entries_of(rows.linear)
    tightest = np.where(value > 0, variables.lower[column], variables.upper[column])
    tightest = np.where(variables.integer[column] & np.isfinite(tightest), tightest, 0.0)
    switched = rows.constant + np.bincount(row, value * tightest, len(rows))
    switched[np.abs(switched) < ROUNDING * np.abs(rows.constant)] = 0.0
    return np.where(np.abs(switched) < np.abs(rows.constant), switched, rows.constant)


def _linked_parts(rows: Forms, variables: Variables) -> np.ndarray:
    """A label for each row and then each column. Continuous variables link the rows they are in."""
    row, column, _ = _entries(rows)
    free, count = ~variables.integer[column], len(rows) + len(variables)
    links = (np.ones(free.sum()), (row[free], len(rows) + column[free]))
    return connected_components(sparse.csr_array(links, shape=(count, count)), directed=False)[1]


def _entries(forms: Forms) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The row, the column and the logarithm of the size of each coefficient."""
    rows, columns, _, values = forms.product_entries()
    uncertain = sparse.csr_array((np.abs(values), (rows, columns)), shape=forms.linear.shape)
    sizes = (abs(forms.linear) + uncertain).tocoo()
    sizes.eliminate_zeros()
    return sizes.row, sizes.col, np.log(sizes.data)


def _balance(
    row: np.ndarray, column: np.ndarray, size: np.ndarray, row_count: int, column_count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Logarithms of factors that bring the geometric mean of each row and column near 1."""
    row_log, column_log = np.zeros(row_count), np.zeros(column_count)
    in_row = np.bincount(row, minlength=row_count).clip(1)
    in_column = np.bincount(column, minlength=column_count).clip(1)
    for _ in range(12):
        row_log = -np.bincount(row, size + column_log[column], row_count) / in_row
        before = column_log
        column_log = -np.bincount(column, size + row_log[row], column_count) / in_column
        if np.abs(column_log - before).max(initial=0) < 0.05:
            break
    return row_log, column_log


def _group_quantile(group: np.ndarray, values: np.ndarray, count: int, share: float) -> np.ndarray:
    """For each group, a quantile of its finite values; NaN where it has none."""
    finite = np.isfinite(values)
    group, values = group[finite], values[finite]
    ordered = np.r_[values[np.lexsort((values, group))], np.nan]
    members = np.bincount(group, minlength=count)
    at = np.cumsum(members) - members + (share * members).astype(int)
    return np.where(members > 0, ordered[at], np.nan)


def _objective_unit(objective: Forms, columns: np.ndarray, integer: np.ndarray) -> float:
    _, column, size = _entries(objective)
    costs = np.exp(size) * columns[column] / np.where(integer[column], TYPICAL, 1.0)
    if not len(costs):
        return float(abs(objective.shift).sum() + abs(objective.constant[0])) / TYPICAL or 1.0
    # Penalty costs must not push the ordinary ones down to the solver's tolerance.
    return float(np.quantile(costs, 0.25, method="lower"))
