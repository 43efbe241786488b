"""Models from the literature, with optima that were recomputed with RSOME 1.3.1."""

import math

import pyomo.environ as pyo
from pyomo.contrib import pyros

import pyomo_rce as rce

# By (deviation, lag). A lag of None is the static plan, and a value of None is infeasible.
INVENTORY = {
    (0.025, 0): 35080.9698,
    (0.025, 1): 35104.66922,
    (0.025, 4): 35153.57253,
    (0.025, None): 35279.10178,
    (0.2, 0): 44198.64554,
    (0.2, 1): 44272.82749,
    (0.2, 4): None,
    (0.2, None): None,
}
LOCATION = {"rc": 35616, "aarc": 33680, "arc": 33680}
LOT_SIZING = {"rc": 2400, "aarc": 1217.944322, "arc": 1148.959484}
PORTFOLIO = {"box": 1.05, "budget": 1.101473033, "ball": 1.120018175}


def inventory(deviation=0.2, lag=1):
    """Ben-Tal, Goryashko, Guslitzer and Nemirovski (2004). Period t sees demands up to t − lag."""
    periods, price = range(1, 25), {1: 1, 2: 1.5, 3: 2}
    season = {t: 1 + 0.5 * math.sin(math.pi * (t - 1) / 12) for t in periods}
    m = pyo.ConcreteModel()
    m.demand = pyo.Param(periods, initialize={t: 1000 * season[t] for t in periods}, mutable=True)
    m.make = pyo.Var(list(price), periods, bounds=(0, 567))
    m.total, m.stock = pyo.ConstraintList(), pyo.ConstraintList()
    for factory in price:
        m.total.add(sum(m.make[factory, :]) <= 13600)
    for t in periods:
        change = sum(sum(m.make[:, s]) - m.demand[s] for s in range(1, t + 1))
        m.stock.add((500, 500 + change, 2000))
        if lag is not None:
            seen = [m.demand[s] for s in range(1, t - lag + 1)]
            m.add_component(f"sees_{t}", rce.Adjustable(m.make[:, t], on=seen))
    m.cost = pyo.Objective(expr=sum(price[i] * season[t] * m.make[i, t] for i, t in m.make))
    m.swing = rce.Uncertainty(m.demand, within=rce.Box(deviation=deviation))
    return m


def location():
    """Zeng and Zhao (2013)."""
    three = range(3)
    opening, building, base = (400, 414, 326), (18, 25, 20), (206, 274, 220)
    shipping = ((22, 33, 24), (33, 23, 30), (20, 25, 27))
    m = pyo.ConcreteModel()
    m.g = pyo.Param(three, initialize=0, mutable=True)
    m.open = pyo.Var(three, domain=pyo.Binary)
    m.size = pyo.Var(three, domain=pyo.NonNegativeReals)
    m.ship = pyo.Var(three, three, domain=pyo.NonNegativeReals)
    m.built = pyo.Constraint(three, rule={i: m.size[i] <= 800 * m.open[i] for i in three})
    m.supply = pyo.Constraint(three, rule={i: sum(m.ship[i, :]) <= m.size[i] for i in three})
    m.meet = pyo.Constraint(
        three, rule={j: sum(m.ship[:, j]) >= base[j] + 40 * m.g[j] for j in three}
    )
    m.cost = pyo.Objective(
        expr=sum(opening[i] * m.open[i] + building[i] * m.size[i] for i in three)
        + sum(shipping[i][j] * m.ship[i, j] for i, j in m.ship)
    )
    limits = rce.Polyhedron([sum(m.g.values()) <= 1.8, m.g[0] + m.g[1] <= 1.2])
    m.swing = rce.Uncertainty(m.g, within=rce.Box(bounds=(0, 1)) & limits)
    m.later = rce.Adjustable(m.ship)
    return m


def lot_sizing():
    """Stores stock first, and then ship to each other."""
    places = [(1, 1), (9, 2), (5, 5), (2, 8), (8, 9), (6, 1)]
    stores = range(len(places))
    m = pyo.ConcreteModel()
    m.demand = pyo.Param(stores, initialize=5, mutable=True)
    m.stock = pyo.Var(stores, bounds=(0, 20))
    m.ship = pyo.Var(stores, stores, domain=pyo.NonNegativeReals)
    held = {i: m.stock[i] + sum(m.ship[:, i]) - sum(m.ship[i, :]) for i in stores}
    m.meet = pyo.Constraint(stores, rule={i: held[i] >= m.demand[i] for i in stores})
    m.cost = pyo.Objective(
        expr=20 * sum(m.stock.values())
        + sum(math.dist(places[i], places[j]) * m.ship[i, j] for i, j in m.ship)
    )
    limit = rce.Polyhedron([sum(m.demand.values()) <= 20 * math.sqrt(6)])
    m.swing = rce.Uncertainty(m.demand, within=rce.Box(bounds=(0, 20)) & limit)
    m.later = rce.Adjustable(m.ship)
    return m


def portfolio(kind):
    """Ben-Tal, El Ghaoui and Nemirovski (2009). The last asset is free of risk."""
    assets, risky, omega = range(1, 201), range(1, 200), math.sqrt(2 * math.log(200))
    m = pyo.ConcreteModel()
    m.z = pyo.Param(risky, initialize=0, mutable=True)
    m.share = pyo.Var(assets, domain=pyo.NonNegativeReals)
    m.whole = pyo.Constraint(expr=sum(m.share.values()) == 1)
    mean = sum((1.05 + 0.3 * (200 - i) / 199) * m.share[i] for i in assets)
    risk = sum((0.05 + 0.6 * (200 - i) / 199) * m.z[i] * m.share[i] for i in risky)
    m.wealth = pyo.Objective(expr=mean + risk, sense=pyo.maximize)
    sets = {
        "box": rce.Box(bounds=(-1, 1)),
        "budget": rce.Budget(bounds=(-1, 1), gamma=omega * math.sqrt(199)),
        "ball": pyros.AxisAlignedEllipsoidalSet([0] * 199, [omega] * 199),
    }
    m.swing = rce.Uncertainty(m.z, within=sets[kind])
    return m
