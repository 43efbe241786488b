"""The optimum of a `Sketch`, and the worst that a plan does in it, in exact arithmetic."""

import itertools
import warnings
from collections import Counter
from fractions import Fraction
from math import inf

from tests.exact_lp import minimise
from tests.untidy_models import corners
from tests.untidy_writing import in_units, unit


def optimum(sketch, method):
    """The least worst cost: every choice of the integers, with the rows at every corner."""
    points = [sketch.nominal] if method == "nominal" else corners(sketch)
    choices = {
        name: [given.fixed] if given.fixed is not None else range(given.upper + 1)
        for name, given in sketch.variables.items()
        if given.whole or given.fixed is not None
    }
    return min(
        _given_integers(sketch, method, points, dict(zip(choices, values, strict=True)))
        for values in itertools.product(*choices.values())
    )


def _given_integers(sketch, method, points, known):
    rows = set()
    for number, point in enumerate(points):

        def columns(name, point=point, number=number):
            """A variable at this corner, as weights on the LP's columns. `None` is the constant."""
            if name is None or name in known:
                return {None: known.get(name, 1)}
            if not sketch.variables[name].waits or method in ("rc", "nominal"):
                return {name: 1}
            if method == "arc":
                return {(name, number): 1}
            moves = zip(point, sketch.centre, sketch.swing, strict=True)
            return {name: 1} | {(name, at): (p - c) / s for at, (p, c, s) in enumerate(moves)}

        cost = {key: -value for key, value in sketch.cost.items()}
        for terms, extra in [*_requirements(sketch, known), (cost, {"worst": 1})]:
            row = dict(extra)
            for (name, at), value in terms.items():
                for column, weight in columns(name).items():
                    row[column] = row.get(column, 0) + value * weight * (
                        1 if at is None else point[at]
                    )
            rows.add(frozenset(row.items()))
    order = sorted({column for row in rows for column, _ in row} - {None}, key=str)
    table = [[dict(row).get(column, 0) for column in (None, *order)] for row in rows]
    return minimise([int(column == "worst") for column in order], sorted(table, reverse=True))


def _requirements(sketch, known):
    """The terms of all that must not be negative, each with what its switches add."""
    for row in sketch.rows:
        released = sum(known[name] != value for name, value in row.switches)
        yield row.terms, {None: row.big_m * released}
        if row.is_equality:
            yield {key: -value for key, value in row.terms.items()}, {}
    for name, given in sketch.variables.items():
        for sign, end in ((1, given.lower), (-1, given.upper)):
            if end is not None:
                yield {(name, None): sign}, {None: -sign * end}


def audit(sketch, policy):
    """The largest miss of any row at any corner, as a share of the row's size; the worst cost.

    A row's size is its largest at any corner, and at least 10, which is about that of the data. It
    counts a huge term for little, and an integer's not at all. The cost takes each value back
    within its bounds, so that a penalty cannot turn into a reward.
    """
    miss, worst, lacks, sizes = 0, -inf, Counter(), Counter()
    for point in corners(sketch):
        with warnings.catch_warnings(action="ignore"):
            outcome = policy.evaluate(dict(enumerate(in_units(sketch, point))))
        values = {name: Fraction(outcome[name]) / unit(sketch, name) for name in sketch.variables}
        whole = {name: round(values[name]) for name, v in sketch.variables.items() if v.whole}
        miss = max([miss, *(abs(values[name] - value) for name, value in whole.items())])
        values |= whole

        def amounts(terms, values=values, point=point):
            return {
                (name, at): value * values.get(name, 1) * (1 if at is None else point[at])
                for (name, at), value in terms.items()
            }

        for row, (terms, extra) in enumerate(_requirements(sketch, whole)):
            parts = amounts(terms)
            size = sum(
                abs(part) for (name, at), part in parts.items() if name and name not in whole
            )
            sizes[row] = max(sizes[row], 10 + min(size, max(10**4, size / 10**5)))
            lacks[row] = max(lacks[row], -(sum(parts.values()) + extra.get(None, 0)))
        for name, given in sketch.variables.items():
            if given.lower is not None:
                values[name] = max(values[name], given.lower)
        worst = max(worst, sum(amounts(sketch.cost).values()))
    return max(miss, *(lacks[row] / sizes[row] for row in sizes)), worst
