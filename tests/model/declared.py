import pickle

import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet

import pyomo_rce as rce

ONE_RISES = rce.Budget(deviation=0.2, gamma=1)


def apply(name, m, **options):
    if name == "gdp.mbigm":
        options["solver"] = pyo.SolverFactory("highs")
    pyo.TransformationFactory(name).apply_to(m, **options)
    return m


def value(m, method="aarc"):
    return pytest.approx(rce.solve(m, method).objective)


def covers(m, i):
    return m.ship[i] >= m.demand[i]


def total(m):
    return sum(m.ship.values())


def shops(kind=pyo.ConcreteModel):
    """It costs 20 as it is, 22 if shipments follow one rising demand, and 24 if they do not."""
    m = kind()
    m.demand = pyo.Param([1, 2], initialize=10, mutable=True)
    m.ship = pyo.Var([1, 2], bounds=(0, 50))
    m.cover = pyo.Constraint([1, 2], rule=covers)
    m.cost = pyo.Objective(rule=total)
    return m


def declared_shops():
    m = shops()
    m.swing = rce.Uncertainty(m.demand, within=ONE_RISES)
    m.timing = rce.Adjustable(m.ship)
    return m


COPIES = {
    "itself": lambda m: m,
    "clone": lambda m: m.clone(),
    "pickle": lambda m: pickle.loads(pickle.dumps(m)),
}


copies = pytest.mark.parametrize("copy", COPIES.values(), ids=COPIES)


def pump():
    m = pyo.ConcreteModel()
    m.time = ContinuousSet(bounds=(0, 4))
    m.demand = pyo.Param(m.time, default=10, mutable=True)
    m.ship = pyo.Var(m.time, bounds=(0, 50))
    m.cover = pyo.Constraint(m.time, rule=covers)
    return m


def at_five_points(m):
    apply("dae.finite_difference", m, nfe=4)
    m.cost = pyo.Objective(rule=total)
    return m
