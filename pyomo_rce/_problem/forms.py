"""Functions that are affine in the variables and affine in the parameters, and rules."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from pyomo_rce._entries import entries_of, from_sorted
from pyomo_rce._tolerances import CANCELLED, ROUNDING


@dataclass(frozen=True)
class Rule:
    """The value of every variable, `v = intercept + slopes·ξ`."""

    intercept: np.ndarray
    slopes: sparse.csr_array

    @classmethod
    def constant(cls, values: np.ndarray, parameter_count: int) -> "Rule":
        return cls(values, sparse.csr_array((len(values), parameter_count)))

    def at(self, points: np.ndarray) -> np.ndarray:
        return self.intercept + (self.slopes @ points.T).T


@dataclass(frozen=True)
class Forms:
    """The functions `f(v, ξ) = constant + linear·v + shift·ξ + products·t`, one for each row.

    The terms are `tₖ = v[product_columnsₖ]·ξ[product_parametersₖ]`.
    """

    constant: np.ndarray
    linear: sparse.csr_array
    shift: sparse.csr_array
    products: sparse.csr_array
    product_columns: np.ndarray
    product_parameters: np.ndarray

    @classmethod
    def certain(cls, constant: np.ndarray, linear: sparse.sparray, parameter_count: int) -> "Forms":
        count, none = len(constant), np.empty(0, int)
        shift, products = sparse.csr_array((count, parameter_count)), sparse.csr_array((count, 0))
        return cls(constant, sparse.csr_array(linear), shift, products, none, none)

    @classmethod
    def stack(cls, parts: Sequence["Forms"]) -> "Forms":
        return cls(
            np.concatenate([part.constant for part in parts]),
            sparse.vstack([part.linear for part in parts], format="csr"),
            sparse.vstack([part.shift for part in parts], format="csr"),
            sparse.block_diag([part.products for part in parts], format="csr"),
            np.concatenate([part.product_columns for part in parts]),
            np.concatenate([part.product_parameters for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.constant)

    @property
    def uncertain(self) -> np.ndarray:
        """The rows that hold a parameter."""
        return np.diff(self.shift.indptr) + np.diff(self.products.indptr) > 0

    def holds(self, columns: np.ndarray) -> np.ndarray:
        """The rows that hold some of the masked variables."""
        return abs(self.linear) @ columns + abs(self.products) @ columns[self.product_columns] > 0

    def take(self, rows: ArrayLike) -> "Forms":
        index = np.arange(len(self))[np.asarray(rows)]

        def taken(matrix: sparse.csr_array) -> sparse.csr_array:
            return from_sorted(*entries_of(matrix, index), (len(index), matrix.shape[1]))

        return replace(
            self,
            constant=self.constant[index],
            linear=taken(self.linear),
            shift=taken(self.shift),
            products=taken(self.products),
        )

    def product_entries(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The row, column, parameter and coefficient of each product."""
        rows, term, values = entries_of(self.products)
        return rows, self.product_columns[term], self.product_parameters[term], values

    def at(self, point: np.ndarray) -> tuple[np.ndarray, sparse.csr_array]:
        """The constants and the matrix in `v` at one value of the parameters."""
        constant = self.constant + self.shift @ point
        if not self.products.nnz:
            return constant, self.linear
        rows, columns, parameters, values = self.product_entries()
        entries = (values * point[parameters], (rows, columns))
        return constant, self.linear + sparse.csr_array(entries, shape=self.linear.shape)

    def frozen(self, rows: np.ndarray, point: np.ndarray) -> "Forms":
        """With the parameters of the masked rows at this point."""
        count = len(self)
        both = Forms.stack([self, Forms.certain(*self.at(point), len(point))])
        return both.take(np.arange(count) + count * rows)

    def given(self, values: np.ndarray) -> tuple[np.ndarray, sparse.csr_array]:
        """The constants and the matrix in `ξ` at one value of the variables."""
        constant = self.constant + self.linear @ values
        if not self.products.nnz:
            return constant, self.shift
        rows, columns, parameters, coefficients = self.product_entries()
        entries = (coefficients * values[columns], (rows, parameters))
        return constant, self.shift + sparse.csr_array(entries, shape=self.shift.shape)

    def under(self, rule: Rule) -> tuple[np.ndarray, sparse.csr_array]:
        """The same, for a rule that keeps the variables in products constant."""
        constant, slopes = self.given(rule.intercept)
        return constant, slopes + self.linear @ rule.slopes

    def following(self, columns: np.ndarray, rule: Rule) -> "Forms":
        """With the masked variables replaced by their rules."""
        slopes = rescaled(rule.slopes, 1.0 * columns, np.ones(rule.slopes.shape[1]))
        constant, shift = self.under(Rule(rule.intercept * columns, slopes))
        rest = self.scaled(np.ones(len(self)), 1.0 * ~columns)
        return replace(rest, constant=constant, shift=shift.tocsr())

    def values(self, variables: np.ndarray, points: np.ndarray) -> np.ndarray:
        """The functions at one point, or at each row of `variables` and of `points`."""
        terms = variables[..., self.product_columns] * points[..., self.product_parameters]
        total = self.linear @ variables.T + self.shift @ points.T + self.products @ terms.T
        return self.constant + total.T

    def absolute(self) -> "Forms":
        return replace(
            self,
            constant=np.abs(self.constant),
            linear=abs(self.linear),
            shift=abs(self.shift),
            products=abs(self.products),
        )

    def substituted(self, offset: np.ndarray, lift: sparse.csr_array) -> "Forms":
        """The functions of `z`, where `ξ = offset + lift·z`."""
        constant, linear = self.at(offset)
        size = np.abs(self.constant) + abs(self.shift) @ np.abs(offset)
        # A row with no variable left may hold values that a solver gave.
        decided = np.diff(self.linear.indptr) + np.diff(self.products.indptr) == 0
        constant[np.abs(constant) <= np.where(decided, CANCELLED, ROUNDING) * size] = 0.0
        terms = lift[self.product_parameters].tocoo()
        shape = (len(self.product_columns), terms.nnz)
        split = sparse.csr_array((terms.data, (terms.row, np.arange(terms.nnz))), shape=shape)
        columns = self.product_columns[terms.row]
        return Forms(constant, linear, self.shift @ lift, self.products @ split, columns, terms.col)

    def scaled(self, rows: np.ndarray, columns: np.ndarray | None = None) -> "Forms":
        """Multiply each row, and measure each variable in units of `columns`."""
        columns = np.ones(self.linear.shape[1]) if columns is None else columns
        return replace(
            self,
            constant=self.constant * rows,
            linear=rescaled(self.linear, rows, columns),
            shift=rescaled(self.shift, rows, np.ones(self.shift.shape[1])),
            products=rescaled(self.products, rows, columns[self.product_columns]),
        )

    def negated(self, rows: np.ndarray | None = None) -> "Forms":
        """Minus the functions, or minus those of the masked rows."""
        chosen = self if rows is None else self.take(np.flatnonzero(rows))
        return chosen.scaled(-np.ones(len(chosen)))

    def restricted(self, columns: np.ndarray) -> "Forms":
        """The functions of the masked columns, with the others at zero."""
        terms = columns[self.product_columns]
        return replace(
            self,
            linear=self.linear[:, columns],
            products=self.products[:, terms],
            product_columns=(np.cumsum(columns) - 1)[self.product_columns[terms]],
            product_parameters=self.product_parameters[terms],
        )

    def over(self, columns: np.ndarray) -> "Forms":
        """The functions of the columns at these positions, in that order."""
        place = np.full(self.linear.shape[1], -1)
        place[columns] = np.arange(len(columns))
        terms = np.unique(self.products.indices)
        terms = terms[place[self.product_columns[terms]] >= 0]
        return replace(
            self,
            linear=self.linear[:, columns],
            products=self.products[:, terms],
            product_columns=place[self.product_columns[terms]],
            product_parameters=self.product_parameters[terms],
        )

    def widened(self, count: int) -> "Forms":
        """With so many more columns, which they do not hold."""
        old, (height, width) = self.linear, self.linear.shape
        entries = (old.data, old.indices, old.indptr)
        return replace(self, linear=sparse.csr_array(entries, shape=(height, width + count)))

    def without_column(self, column: int) -> "Forms":
        return self.scaled(np.ones(len(self)), 1.0 * (np.arange(self.linear.shape[1]) != column))

    def with_in_place_of(self, column: int, function: "Forms") -> "Forms":
        weights = sparse.hstack(
            [sparse.eye_array(len(self)), self.linear[:, [column]]], format="csr"
        )
        return Forms.stack([self.without_column(column), function]).mixed(weights)

    def settled(
        self, columns: np.ndarray, values: np.ndarray, residue: np.ndarray
    ) -> tuple["Forms", np.ndarray]:
        """With the masked variables at these values; and what each constant loses to rounding.

        `residue` is what it had lost before. Where a big-M cancels, the sum is made exactly.
        """
        known = np.where(columns, values, 0.0)
        constant, shift = self.given(known)
        terms = np.abs(self.constant) + abs(self.linear) @ np.abs(known)
        left = np.zeros(len(self))
        for row in np.flatnonzero((terms > 1e3 * np.abs(constant)) | (residue != 0)).tolist():
            span = slice(self.linear.indptr[row], self.linear.indptr[row + 1])
            parts = self.linear.data[span] * known[self.linear.indices[span]]
            constant[row], left[row] = exact_sum([self.constant[row], residue[row], *parts])
        rest = self.scaled(np.ones(len(self)), 1.0 * ~columns)
        return replace(rest, constant=constant, shift=shift), left

    def mixed(self, weights: sparse.csr_array) -> "Forms":
        """One linear combination of the functions for each row of `weights`."""
        return replace(
            self,
            constant=weights @ self.constant,
            linear=weights @ self.linear,
            shift=weights @ self.shift,
            products=weights @ self.products,
        )

    def with_column(self, coefficients: np.ndarray) -> "Forms":
        column = sparse.csr_array(coefficients.reshape(-1, 1))
        return replace(self, linear=sparse.hstack([self.linear, column], format="csr"))


def exact_sum(numbers: list[float]) -> tuple[float, float]:
    """The float nearest to the sum, and what it lacks."""
    if not math.isfinite(rough := sum(numbers)):
        return rough, 0.0
    total = math.fsum(numbers)
    return total, math.fsum([*numbers, -total])


def rescaled(matrix: sparse.csr_array, rows: np.ndarray, columns: np.ndarray) -> sparse.csr_array:
    data = matrix.data * np.repeat(rows, np.diff(matrix.indptr)) * columns[matrix.indices]
    result = sparse.csr_array((data, matrix.indices.copy(), matrix.indptr.copy()), matrix.shape)
    result.eliminate_zeros()
    return result
