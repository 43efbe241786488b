"""A set written as Pyomo relations."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from pyomo.core.expr import relational_expr

from pyomo_rce._errors import SetError
from pyomo_rce._model.terms import NotLinear, TermReader, Terms, Unreadable, difference
from pyomo_rce._sets.base import UncertaintySet, as_items
from pyomo_rce._sets.form import SetForm
from pyomo_rce._sets.parameters import Parameters


class Polyhedron(UncertaintySet):
    """The values that meet a list of linear Pyomo relations in the uncertain parameters.

    For example, `Polyhedron([m.d[1] >= 0, m.d[2] >= 0, m.d[1] + m.d[2] <= 10])`.
    """

    def __init__(self, relations: Iterable[Any]) -> None:
        is_one = isinstance(relations, relational_expr.RelationalExpression)
        self.relations = (
            [relations] if is_one else as_items(relations, "relations", "[a <= b, ...]")
        )

    def form(self, parameters: Parameters) -> SetForm:
        own: Any = parameters
        return linear_form(self.relations, own.components, len(parameters), own.foreign)


def linear_form(
    relations: Sequence[Any],
    coordinates: Sequence[Any],
    dimension: int,
    foreign: Sequence[Any] = (),
) -> SetForm:
    """The set that the relations describe. `foreign` parameters belong to other sets."""

    def refuse(variable: Any) -> int:
        if not variable.fixed:
            raise Unreadable(f"holds the variable {variable.name}. A set can limit parameters only")
        return 0

    reader = TermReader([*coordinates, *foreign], refuse)
    rows: dict[bool, list[Terms]] = {False: [], True: []}
    for relation in relations:
        try:
            is_equality = isinstance(relation, relational_expr.EqualityExpression)
            rows[is_equality] += _sides(relation, reader, len(coordinates))
        except NotLinear:
            raise SetError(
                f"The set's relation {relation} is not linear. Use linear relations, or for an "
                "ellipsoid rce.Ellipsoid or PyROS's EllipsoidalSet; PyROS itself takes any set."
            ) from None
        except Unreadable as error:
            raise SetError(f"The set's relation {relation} {error}.") from None
    form = SetForm.unlimited(len(coordinates), dimension)
    limits, ties = (reader.forms(rows[is_equality], 0) for is_equality in (False, True))
    form = form.limited(-limits.shift[:, : len(coordinates)], limits.constant)
    return form.tied(-ties.shift[:, : len(coordinates)], ties.constant)


def _sides(relation: Any, reader: TermReader, count: int) -> list[Terms]:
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
    keys = {key for terms in rows for key in terms}
    if max(keys, default=0) > count:
        raise Unreadable(
            "holds a parameter of another Uncertainty. Declare those that are related together"
        )
    if rows and not any(keys):
        raise Unreadable("holds none of the set's parameters. Add its Params to the Uncertainty")
    if not all(np.isfinite(list(terms.values())).all() for terms in rows):
        raise Unreadable("holds NaN or an infinite number. Correct the data")
    return rows
