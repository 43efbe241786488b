"""Read relations in parameters that may hold `abs`, `max`, `min`, squares and 2-norms.

Each such term is read as a symbol. A relation `f ≥ 0` is convex if it subtracts every symbol but
`min`. With one symbol it is a row for each piece, or a cone. With several, each gets an auxiliary
coordinate that lies above it.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from pyomo.core.expr import numeric_expr
from scipy import sparse

from pyomo_rce._model.terms import NotLinear, TermReader, Terms, Unreadable, difference
from pyomo_rce._sets.form import SetForm, homogeneous

_MOST, _NORM, _SQUARE = "the most of", "the 2-norm of", "the square of"


class _Symbol(NamedTuple):
    """A convex function of its `parts`."""

    kind: str
    parts: list[Terms]


class NotConvex(NotLinear):
    pass


class ConvexReader(TermReader):
    """The keys past the parameters' are those of symbols and of auxiliary coordinates."""

    def __init__(self, parameters: Sequence[Any]) -> None:
        super().__init__(parameters, _refuse)
        self._symbols: dict[int, _Symbol] = {}
        self._auxiliaries: list[int] = []
        self._floors: list[float] = []
        self._rows: dict[bool, list[Terms]] = {False: [], True: []}
        self._cones: list[list[Terms]] = []

    def _expand(self, node: Any, factor: float, stack: list[tuple[Any, float]]) -> Terms | None:
        try:
            return super()._expand(node, factor, stack)
        except NotLinear:
            if not (found := self._symbol_of(node)):
                raise
        sign, symbol = found
        self._symbols[key := self._new_key()] = symbol
        return {key: sign}

    def _new_key(self) -> int:
        # Column 0 stands for any fixed variable.
        return self.key_of_column(1 + len(self._symbols) + len(self._auxiliaries))

    def _symbol_of(self, node: Any) -> tuple[float, _Symbol] | None:
        name = node.getname()
        if name == "abs":
            inner = self.read(node.args[0])
            return 1.0, _Symbol(_MOST, [inner, _times(-1.0, inner)])
        if name in ("max", "min"):
            sign = 1.0 if name == "max" else -1.0
            return sign, _Symbol(_MOST, [_times(sign, self.read(each)) for each in node.args])
        power = {"sqrt": 0.5}.get(name)
        if isinstance(node, numeric_expr.PowExpression):
            power = self._constant(node.args[1], node)
        if power == 0.5:
            return 1.0, _Symbol(_NORM, self._roots(self.read(node.args[0])))
        is_product = isinstance(node, numeric_expr.ProductExpression)
        if power != 2 and not is_product:
            return None
        first = self.read(node.args[0])
        second = self.read(node.args[1]) if is_product else first
        key = max(second)
        ratio = first.get(key, 0.0) / second[key]
        is_square = first.keys() == second.keys() and all(
            math.isclose(first[k], ratio * second[k]) for k in first
        )
        return (ratio, _Symbol(_SQUARE, [second])) if is_square else None

    def _roots(self, squares: Terms) -> list[Terms]:
        """The functions whose squares these are."""
        roots = []
        for key, weight in squares.items():
            symbol = self._symbols.get(key) if key else _Symbol(_SQUARE, [{0: 1.0}])
            if weight and (not symbol or symbol.kind != _SQUARE or weight < 0):
                raise NotConvex("takes the root of what is no sum of squares")
            if weight and symbol:
                roots.append(_times(math.sqrt(weight), self._linear(symbol.parts[0])))
        return roots

    def _linear(self, terms: Terms) -> Terms:
        if any(key in self._symbols for key in terms):
            raise NotConvex("has a nonlinear term where only a linear one keeps the set convex")
        return terms

    def impose(self, terms: Terms, is_equality: bool = False) -> None:
        """`terms ≥ 0`, or `= 0`."""
        terms = {key: value for key, value in terms.items() if value}
        if any(key > self.stride and key % self.stride for key in terms):
            raise NotConvex("multiplies a nonlinear term by a parameter")
        held = {key: -value for key, value in terms.items() if key in self._symbols}
        if not held or is_equality:
            self._rows[is_equality].append(self._linear(terms))
            return
        if min(held.values()) < 0:
            raise NotConvex("limits an abs, a max, a square or a norm from below")
        rest = {key: value for key, value in terms.items() if key not in held}
        squares = {k: weight for k, weight in held.items() if self._symbols[k].kind == _SQUARE}
        if len(held) == 1 and not squares:
            ((key, weight),) = held.items()
            self._keep_below(self._symbols[key], _times(1 / weight, rest))
            return
        for key in [key for key in held if key not in squares]:
            rest[self._above(self._symbols[key])] = -held[key]
        if squares:
            self._cones.append(_cone_of_squares(self._roots(squares), rest))
        else:
            self._rows[False].append(rest)

    def _keep_below(self, symbol: _Symbol, limit: Terms) -> None:
        if symbol.kind == _NORM:
            self._cones.append([limit, *symbol.parts])
        for part in symbol.parts * (symbol.kind == _MOST):
            self.impose(difference(limit, part))

    def _above(self, symbol: _Symbol) -> int:
        key, parts = self._new_key(), symbol.parts
        is_abs = len(parts) == 2 and parts[0] == _times(-1.0, parts[1])
        self._auxiliaries.append(key)
        self._floors.append(0.0 if is_abs or symbol.kind == _NORM else -np.inf)
        self._keep_below(symbol, {key: 1.0})
        return key

    def form(self, count: int, dimension: int) -> SetForm:
        """Of all that was imposed, over the first `count` parameters and the auxiliaries."""
        columns = np.array(self._auxiliaries, int) // self.stride - 1

        def matrix(rows: list[Terms]) -> sparse.csr_array:
            forms = self.forms(rows, self._new_key() // self.stride)
            slopes = sparse.hstack([forms.shift[:, :count], forms.linear[:, columns]])
            return homogeneous(forms.constant, slopes)

        lower = np.r_[np.full(count, -np.inf), self._floors]
        limits, ties = matrix(self._rows[False]), matrix(self._rows[True])
        cones = list(map(matrix, self._cones))
        return SetForm(dimension, lower, np.full(len(lower), np.inf), limits, ties, cones)

    def parameters_in(self, terms: Terms) -> set[int]:
        """Their keys, also those within symbols."""
        inner = (self._symbols[key].parts for key in terms if key in self._symbols)
        own = {key for key in terms if 0 < key < self.stride}
        return own.union(*(self.parameters_in(part) for parts in inner for part in parts))


def _cone_of_squares(roots: list[Terms], limit: Terms) -> list[Terms]:
    """`Σ r² ≤ L` is `‖(2√c·r, L − c)‖ ≤ L + c` for any `c > 0`, which is best near `L`."""
    level = limit.get(0, 0.0)
    if not any(limit):
        return [{0: math.copysign(math.sqrt(abs(level)), level)}, *roots]
    size = abs(level) or 1.0
    doubled = [_times(2 * math.sqrt(size), root) for root in roots]
    return [difference(limit, {0: -size}), *doubled, difference(limit, {0: size})]


def _times(factor: float, terms: Terms) -> Terms:
    return {key: factor * value for key, value in terms.items()}


def _refuse(variable: Any) -> int:
    if not variable.fixed:
        raise Unreadable(f"holds the variable {variable.name}. A set can limit parameters only")
    return 0
