"""Read a Pyomo expression as a sum of terms: number × (variable or 1) × (parameter or 1)."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from pyomo.common.numeric_types import native_numeric_types, native_types
from pyomo.core.expr import numeric_expr
from scipy import sparse

from pyomo_rce._model.holdings import nodes_of
from pyomo_rce._model.listing import flat
from pyomo_rce._problem.forms import Forms, exact_sum
from pyomo_rce._pyomo_private import apply_operation
from pyomo_rce._tolerances import ROUNDING

# A key is (column + 1)·stride + (parameter + 1), so the key of a product is the sum of two keys.
Terms = dict[int, float]


class Unreadable(Exception):
    """Says what is wrong with an expression and what to do. The caller knows whose it is."""


class NotLinear(Unreadable):
    """A nonlinear term, or a product of uncertain parameters."""


class TermReader:
    """`column_of` gives the column of a variable, the first time that the variable is met."""

    def __init__(self, parameters: Sequence[Any], column_of: Callable[[Any], int]) -> None:
        self.stride = len(parameters) + 1
        self._column_of = column_of
        self._keys = {id(parameter): at + 1 for at, parameter in enumerate(parameters)}
        # The certain Params and the fixed variables that were read as numbers, by `id`.
        self.data: dict[int, tuple[Any, Any]] = {}
        self._named: dict[int, Terms] = {}
        self._named_constants: dict[int, tuple[float, float]] = {}
        # The numbers that were summed to the constant of the last expression read.
        self.constants: list[float] = []
        # If it is set, it gives a column for a nonlinear term that holds no uncertain parameter.
        self.stand_in: Callable[[Any], int] | None = None

    def override(self, expression: Any, value: float) -> None:
        self._named[id(expression)] = {0: value}

    def read_as_column(self, expression: Any, column: int) -> None:
        self._named[id(expression)] = {self.key_of_column(column): 1.0}

    def key_of_column(self, column: int) -> int:
        return (column + 1) * self.stride

    def read(self, expression: Any) -> Terms:
        terms: Terms = {}
        keys = self._keys
        stack = [(expression, 1.0)]
        constants: list[float] = []
        while stack:
            node, factor = stack.pop()
            kind = node.__class__
            if kind in native_numeric_types:
                constants.append(factor * node)
            elif (key := keys.get(id(node))) is not None:
                terms[key] = terms.get(key, 0.0) + factor
            elif kind is numeric_expr.LinearExpression or kind is numeric_expr.SumExpression:
                stack += [(argument, factor) for argument in node.args]
            elif kind is numeric_expr.MonomialTermExpression and (
                node.args[0].__class__ in native_numeric_types
            ):
                stack.append((node.args[1], factor * node.args[0]))
            else:
                part = self._expand_or_stand_in(node, factor, stack) or {}
                for key, value in part.items():
                    terms[key] = terms.get(key, 0.0) + factor * value
                if 0 in part:
                    own = self._named_constants.get(id(node), (part[0],))
                    constants += [factor * value for value in own]
        if constants:
            terms[0] = constants[0] if len(constants) == 1 else total_of(constants, ROUNDING)
        self.constants = constants
        return terms

    def _expand_or_stand_in(self, node: Any, factor: float, stack: list[Any]) -> Terms | None:
        try:
            return self._expand(node, factor, stack)
        except NotLinear:
            keys = (self._keys.get(id(leaf), self.stride) for leaf in nodes_of(node))
            if self.stand_in is None or any(key < self.stride for key in keys):
                raise
            return {self.key_of_column(self.stand_in(node)): 1.0}

    def _expand(self, node: Any, factor: float, stack: list[tuple[Any, float]]) -> Terms | None:
        """The terms of a node; or nothing, if its arguments went on the stack."""
        if node.__class__ in native_types or not hasattr(node, "is_expression_type"):
            return {0: _number(node)}
        if not node.is_expression_type():
            return self._leaf(node)
        if node.is_named_expression_type():
            if id(node) not in self._named:
                if node.expr is None:
                    raise Unreadable(f"uses {node.name}, which is empty. Give that a value")
                self._named[id(node)] = self.read(node.expr)
                if self._named[id(node)].get(0):
                    self._named_constants[id(node)] = exact_sum(self.constants)
            return self._named[id(node)]
        if isinstance(node, numeric_expr.ProductExpression):
            return self._product(node, factor, stack)
        if isinstance(node, numeric_expr.SumExpression):
            stack += [(argument, factor) for argument in node.args]
        elif isinstance(node, numeric_expr.NegationExpression):
            stack.append((node.args[0], -factor))
        elif isinstance(node, numeric_expr.DivisionExpression):
            divisor = self._constant(node.args[1], node)
            if divisor == 0:
                raise Unreadable(f"divides by zero in {brief(node)}. Correct the data")
            stack.append((node.args[0], factor / divisor))
        elif isinstance(node, numeric_expr.Expr_ifExpression):
            stack.append((node.args[1 if self._constant(node.args[0], node) else 2], factor))
        elif isinstance(node, numeric_expr.PowExpression) and (
            self._constant(node.args[1], node) == 1
        ):
            stack.append((node.args[0], factor))
        else:
            return {0: self._evaluated(node)}
        return None

    def _leaf(self, node: Any) -> Terms:
        if node.is_variable_type():
            column = self._column_of(node)
            if not node.fixed:
                key = self._keys[id(node)] = self.key_of_column(column)
                return {key: 1.0}
        value = node(exception=False)
        if value is None:
            raise Unreadable(f"uses {node.name}, which has no value. Give it one")
        self.data[id(node)] = (node, value)
        return {0: _number(value)}

    def _product(self, node: Any, factor: float, stack: list[tuple[Any, float]]) -> Terms | None:
        # Reading the simpler side first keeps long chains of products off the call stack.
        first, second = node.args
        if first.__class__ not in native_types and first.is_expression_type():
            first, second = second, first
        left = self.read(first)
        if not any(key and value for key, value in left.items()):
            if left.get(0, 0.0) != 0:
                stack.append((second, factor * left[0]))
            return None
        product: Terms = {}
        for key, value in self.read(second).items():
            for other, multiple in left.items():
                if value == 0 or multiple == 0:
                    continue
                if key >= self.stride and other >= self.stride:
                    raise _nonlinear(node)
                if key % self.stride and other % self.stride:
                    raise NotLinear(
                        f"multiplies uncertain parameters in {brief(node)}. Make their product "
                        "an uncertain parameter of its own"
                    )
                product[key + other] = product.get(key + other, 0.0) + value * multiple
        return product

    def _constant(self, argument: Any, within: Any) -> float:
        # It is the term around it that needs a stand-in.
        stand_in, self.stand_in = self.stand_in, None
        try:
            terms = self.read(argument)
        finally:
            self.stand_in = stand_in
        if any(key and value for key, value in terms.items()):
            raise _nonlinear(within)
        return terms.get(0, 0.0)

    def _evaluated(self, node: Any) -> float:
        arguments = [self._constant(argument, node) for argument in node.args]
        try:
            return _number(apply_operation(node, arguments))
        except (ArithmeticError, ValueError) as error:
            raise Unreadable(f"cannot evaluate {brief(node)}: {error}. Correct the data") from None

    def forms(self, rows: Sequence[Terms], column_count: int) -> Forms:
        lengths = [len(terms) for terms in rows]
        row = np.repeat(np.arange(len(rows)), lengths)
        keys = np.fromiter((key for terms in rows for key in terms), np.int64, len(row))
        values = np.fromiter((x for terms in rows for x in terms.values()), float, len(row))
        row, keys, values = row[values != 0], keys[values != 0], values[values != 0]
        column, parameter = (part - 1 for part in np.divmod(keys, self.stride))

        def matrix(chosen: np.ndarray, at: np.ndarray, width: int) -> sparse.csr_array:
            return sparse.csr_array((values[chosen], (row[chosen], at)), shape=(len(rows), width))

        linear, shift = (column >= 0) & (parameter < 0), (column < 0) & (parameter >= 0)
        both = (column >= 0) & (parameter >= 0)
        return Forms(
            constant=np.bincount(row[keys == 0], values[keys == 0], len(rows)).astype(float),
            linear=matrix(linear, column[linear], column_count),
            shift=matrix(shift, parameter[shift], self.stride - 1),
            products=matrix(both, np.arange(both.sum()), int(both.sum())),
            product_columns=column[both],
            product_parameters=parameter[both],
        )


def total_of(constants: list[float], noise: float) -> float:
    """The sum; or 0, if it is below this share of the numbers in it that may have been rounded.

    A round number like a big-M is exact, so what is left when it cancels is meant.
    """
    total = exact_sum(constants)[0]
    if not 0 < abs(total) < noise * sum(map(abs, constants)):
        return total
    blurred = [value for value in constants if value % 1 or float(f"{value:.6g}") != value]
    return 0.0 if abs(total) < noise * sum(map(abs, blurred)) else total


def difference(left: Terms, right: Terms) -> Terms:
    terms = dict(left)
    for key, value in right.items():
        terms[key] = terms.get(key, 0.0) - value
    return terms


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        raise Unreadable(f"holds {value!r} where a number belongs. Correct the data") from None


def _nonlinear(node: Any) -> Unreadable:
    return NotLinear(
        f"has the nonlinear term {brief(node)}. Make it linear in the variables and in the "
        "uncertain parameters, or use PyROS, which takes nonlinear models"
    )


def brief(node: Any) -> str:
    text = str(flat(node))
    return text if len(text) <= 80 else text[:77] + "..."
