import pyomo.environ as pyo

import pyomo_rce as rce

WEEKS = [1, 2, 3]


def supply_chain():
    m = pyo.ConcreteModel()
    m.d = pyo.Param(["nut"], WEEKS, initialize=50, mutable=True)
    m.make = pyo.Var(["nut"], WEEKS, bounds=(0, 100))
    m.stock = pyo.Var(["nut"], WEEKS, bounds=(0, None))

    @m.Constraint(["nut"], WEEKS)
    def balance(m, p, t):
        return m.stock[p, t] == (m.stock[p, t - 1] if t > 1 else 0) + m.make[p, t] - m.d[p, t]

    m.cost = pyo.Objective(expr=sum(m.stock.values()))
    m.swing = rce.Uncertainty(m.d, within=rce.Box(deviation=0.2))
    return m


def earlier(m, t):
    return [m.d[:, s] for s in WEEKS if s < t]
