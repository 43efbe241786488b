"""Write a `Sketch` as a Pyomo model, in its own units."""

import itertools
from fractions import Fraction

import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction

import pyomo_rce as rce
from tests.untidy_models import corners


def unit(sketch, key):
    """The model's number is this many times the sketch's."""
    return sketch.units.get(key, Fraction(1))


def in_units(sketch, point):
    return [float(value * unit(sketch, ("data", at))) for at, value in enumerate(point)]


def pyomo_model(sketch):
    m = pyo.ConcreteModel()
    nominal = dict(enumerate(in_units(sketch, sketch.nominal)))
    m.d = pyo.Param(list(nominal), initialize=nominal, mutable=True)
    for name, given in sketch.variables.items():
        ends = (given.lower, given.upper, given.fixed)
        lower, upper, fixed = (
            end if end is None else float(end * unit(sketch, name)) for end in ends
        )
        whole = pyo.Binary if upper == 1 else pyo.Integers
        m.add_component(
            name, pyo.Var(bounds=(lower, upper), domain=whole if given.whole else pyo.Reals)
        )
        if fixed is not None:
            m.component(name).fix(fixed, skip_validation=True)
    _add_rows(m, sketch)
    sense = pyo.maximize if sketch.maximise else pyo.minimize
    m.goal = pyo.Objective(
        expr=_sum(m, sketch, sketch.cost, int(sense) * unit(sketch, "cost")), sense=sense
    )
    m.swing = rce.Uncertainty(m.d, within=_the_set(m, sketch))
    m.later = rce.Adjustable([m.component(name) for name, v in sketch.variables.items() if v.waits])
    if sketch.gdp:
        limits = {"bigM": m.limits} if sketch.gdp == "gdp.bigm" else {}
        pyo.TransformationFactory(sketch.gdp).apply_to(m, **limits)
    return m


def _sum(m, sketch, terms, factor):
    total = 0
    for (name, at), value in terms.items():
        term = float(value * factor / unit(sketch, name) / unit(sketch, ("data", at)))
        term = term if at is None else term * m.d[at]
        total += term if name is None else term * m.component(name)
    return total


def _add_rows(m, sketch):
    m.rows = pyo.ConstraintList()
    if sketch.gdp:
        m.side, m.limits = Disjunct([0, 1]), {}
        m.either = Disjunction(expr=list(m.side.values()))
        m.rows.add(m.choice == m.side[1].binary_indicator_var)
    for number, row in enumerate(sketch.rows):
        factor = unit(sketch, number)
        left = _sum(m, sketch, {key: a for key, a in row.terms.items() if key[0]}, factor)
        right = _sum(m, sketch, {key: a for key, a in row.terms.items() if not key[0]}, -factor)
        big_m = float(row.big_m * factor)
        if sketch.gdp and row.switches:
            constraint = pyo.Constraint(expr=(right, left, None))
            m.side[row.switches[0][1]].add_component(f"row{number}", constraint)
            m.limits[constraint] = big_m
            continue
        for name, value in row.switches:
            right -= big_m * (1 - m.component(name) if value else m.component(name))
        m.rows.add(left == right if row.is_equality else left >= right)


def _the_set(m, sketch):
    count, gamma = len(sketch.centre), float(sketch.gamma)
    centre, swing = in_units(sketch, sketch.centre), in_units(sketch, sketch.swing)
    bounds = [(c - s, c + s) for c, s in zip(centre, swing, strict=True)]
    steps = [(m.d[at] - centre[at]) / swing[at] for at in range(count)]
    signs = itertools.product([-1, 1], repeat=count)
    within = {
        "box": lambda: rce.Box(bounds=bounds),
        "budget": lambda: rce.Budget(bounds=bounds, gamma=gamma),
        "one_sided": lambda: rce.Budget(bounds=bounds, gamma=gamma, one_sided=True),
        "simplex": lambda: rce.Polyhedron([sum(steps) <= gamma, *(step >= 0 for step in steps)]),
        "diamond": lambda: rce.Polyhedron(
            [sum(a * step for a, step in zip(side, steps, strict=True)) <= gamma for side in signs]
        ),
        "scenarios": lambda: rce.Scenarios([in_units(sketch, at) for at in corners(sketch)]),
        "ellipsoid": lambda: rce.Ellipsoid(bounds=bounds, radius=gamma),
    }[sketch.kind]()
    if sketch.loose_box:
        ends = (in_units(sketch, [end] * count) for end in sketch.loose_box)
        within = rce.Box(bounds=list(zip(*ends, strict=True))) & within
    if sketch.loose_row:
        within &= rce.Polyhedron([sum(steps) <= sketch.loose_row])
    return within
