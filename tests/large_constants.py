"""Small models with one large constant each, whose answers can be worked out by hand."""

import pyomo.environ as pyo

import pyomo_rce as rce


def switch(big_m, margin=0):
    """d is 2 to 8. Switched on, x covers it at 2 a unit; switched off, the charge is 100."""
    m = pyo.ConcreteModel()
    m.d = pyo.Param(initialize=5, mutable=True)
    m.x = pyo.Var(domain=pyo.NonNegativeReals)
    m.on = pyo.Var(domain=pyo.Binary)
    m.cover = pyo.Constraint(expr=m.x >= m.d + margin - big_m * (1 - m.on))
    m.cost = pyo.Objective(expr=2 * m.x + 100 * (1 - m.on))
    m.swing = rce.Uncertainty(m.d, within=rce.Box(deviation=0.6))
    return m


def triangle(ends):
    """The corners are (0, 0), (10, 0) and (0, 10), whatever the `ends` of the box around them."""
    m = pyo.ConcreteModel()
    m.d = pyo.Param([1, 2], initialize=3, mutable=True)
    m.x = pyo.Var([1, 2], domain=pyo.NonNegativeReals)
    m.capacity = pyo.Var(domain=pyo.NonNegativeReals)
    m.cover = pyo.Constraint([1, 2], rule=lambda m, i: m.x[i] >= m.d[i])
    m.limit = pyo.Constraint(expr=m.x[1] + m.x[2] <= m.capacity)
    m.cost = pyo.Objective(expr=m.capacity + m.x[1] + m.x[2])
    sides = rce.Polyhedron([m.d[1] + m.d[2] <= 10, m.d[1] >= 0, m.d[2] >= 0])
    m.swing = rce.Uncertainty(m.d, within=rce.Box(bounds=ends) & sides)
    m.wait = rce.Adjustable(m.x)
    return m


def shortage(penalty):
    """Five demands of 10, of which one may be 15. Capacity costs 2."""
    sites = range(5)
    m = pyo.ConcreteModel()
    m.d = pyo.Param(sites, initialize=10, mutable=True)
    m.capacity = pyo.Var(domain=pyo.NonNegativeReals)
    m.x = pyo.Var(sites, domain=pyo.NonNegativeReals)
    m.short = pyo.Var(sites, domain=pyo.NonNegativeReals)
    m.cover = pyo.Constraint(sites, rule=lambda m, i: m.x[i] + m.short[i] >= m.d[i])
    m.limit = pyo.Constraint(expr=sum(m.x.values()) <= m.capacity)
    m.cost = pyo.Objective(expr=2 * m.capacity + penalty * sum(m.short.values()))
    m.swing = rce.Uncertainty(m.d, within=rce.Budget(deviation=0.5, gamma=1))
    m.wait = rce.Adjustable([m.x, m.short])
    return m
