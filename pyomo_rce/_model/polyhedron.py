"""A set written as Pyomo relations."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import numeric_expr, relational_expr

from pyomo_rce._errors import SetError
from pyomo_rce._model.convex import ConvexReader, NotConvex
from pyomo_rce._model.listing import as_list, flat, members
from pyomo_rce._model.terms import NotLinear, Terms, Unreadable, brief, difference
from pyomo_rce._sets.base import UncertaintySet, as_items
from pyomo_rce._sets.form import SetForm
from pyomo_rce._sets.parameters import Parameters


class Polyhedron(UncertaintySet):
    """The values that meet a list of Pyomo relations in the uncertain parameters.

    A relation is linear, but its smaller side may add up `abs`, squares and `rce.norm`. It may
    hold certain Params, which count with the values that they have at each solve.

    Examples:
        >>> import pyomo_rce as rce
        >>> m = rce.example()
        >>> total = rce.Polyhedron([m.net.demand["a"] + m.net.demand["b"] <= 110])
        >>> m.swing = rce.Uncertainty(m.net.demand, within=rce.Box(deviation=0.25) & total)
        >>> round(rce.solve(m).objective, 2)
        320.0
    """

    def __init__(self, relations: Iterable[Any]) -> None:
        is_one = isinstance(relations, relational_expr.RelationalExpression)
        listed = [relations] if is_one else as_items(relations, "relations", "[a <= b, ...]")
        self.relations = list(map(flat, listed))

    def form(self, parameters: Parameters) -> SetForm:
        own: Any = parameters
        return convex_form(self.relations, own.components, len(parameters), own.foreign)


def norm(terms: Any, order: float = 2) -> Any:
    """The 1-, 2- or ∞-norm of some Pyomo expressions, for a relation of a `Polyhedron`.

    Args:
        terms: A list of expressions, or an indexed Param.
        order: 1 for the sum of their sizes, 2 for their length, or `math.inf` for the largest.

    Examples:
        >>> import pyomo_rce as rce
        >>> m = rce.example()
        >>> moves = [m.net.demand["a"] - 60, m.net.demand["b"] - 40]
        >>> near = rce.Polyhedron([rce.norm(moves, 1) <= 10])
        >>> m.swing = rce.Uncertainty(m.net.demand, within=near)
        >>> round(rce.solve(m).objective, 2)
        300.0
    """
    listed = list(members(as_list(terms)))
    if order not in (1, 2, math.inf) or not listed:
        raise SetError(
            f"The norm has the order {order!r} and {len(listed)} terms. Give 1, 2 or math.inf, "
            "and at least one term."
        )
    if order == 2:
        return pyo.sqrt(numeric_expr.SumExpression([term**2 for term in listed]))
    sizes = [abs(term) for term in listed]
    return numeric_expr.SumExpression(sizes) if order == 1 else numeric_expr.MaxExpression(sizes)


def convex_form(
    relations: Sequence[Any],
    coordinates: Sequence[Any],
    dimension: int,
    foreign: Sequence[Any] = (),
) -> SetForm:
    """The set that the relations describe. `foreign` parameters belong to other sets."""
    reader = ConvexReader([*coordinates, *foreign])
    for relation in relations:
        try:
            for terms in _sides(relation, reader, len(coordinates)):
                reader.impose(terms, isinstance(relation, relational_expr.EqualityExpression))
        except NotLinear as error:
            cause = error if isinstance(error, NotConvex) else "is not linear"
            raise SetError(
                f"The set's relation {brief(relation)} {cause}. Use linear relations, with abs, "
                "squares and rce.norm on the smaller side, or for a tilted ellipsoid PyROS's "
                "EllipsoidalSet; PyROS itself takes any set."
            ) from None
        except Unreadable as error:
            raise SetError(f"The set's relation {brief(relation)} {error}.") from None
    return reader.form(len(coordinates), dimension)


def _sides(relation: Any, reader: ConvexReader, count: int) -> list[Terms]:
    """The functions that the relation makes non-negative, or zero."""
    kinds = (
        relational_expr.EqualityExpression,
        relational_expr.InequalityExpression,
        relational_expr.RangedExpression,
    )
    if not isinstance(relation, kinds):
        raise Unreadable("is not a relation in mutable Params. Write it with <=, >= or ==")
    sides = [reader.read(side) for side in relation.args if side is not None]
    rows = [difference(high, low) for low, high in pairwise(sides)]
    rows = [terms for terms in rows if terms.get(0) != np.inf]
    keys = {key for terms in rows for key in reader.parameters_in(terms)}
    if max(keys, default=0) > count:
        raise Unreadable(
            "holds a parameter of another Uncertainty. Declare those that are related together"
        )
    if rows and not any(key for terms in rows for key in terms):
        raise Unreadable("holds none of the set's parameters. Add its Params to the Uncertainty")
    if not all(np.isfinite(list(terms.values())).all() for terms in rows):
        raise Unreadable("holds NaN or an infinite number. Correct the data")
    return rows
