"""The two ways to a policy, and small models that several tests start from."""

import io
import pickle

import pyomo.environ as pyo
import pytest

import pyomo_rce as rce
from tests.networks import through_transformation


def by_solve(model, method="aarc", **keywords):
    result = rce.solve(model, method, **keywords)
    assert result.status == "optimal", result
    return result.policy


def by_transformation(model, method="aarc", **keywords):
    return through_transformation(model, method, **keywords)


def assert_optimum(model, expected, method="aarc", **keywords):
    """Both routes reach the value, with a policy that holds on the whole set."""
    for route in (by_transformation, by_solve):
        policy = route(model, method, **keywords)
        assert policy.objective == pytest.approx(expected, rel=1e-6, abs=1e-9), route.__name__
        assert policy.verify().ok, route.__name__
    return policy


def stock_solve(model, solver="highs"):
    """How a stock solver ends, with any solution loaded."""
    results = pyo.SolverFactory(solver).solve(model, load_solutions=False)
    if pyo.check_optimal_termination(results):
        model.solutions.load_from(results)
    return str(results.solver.termination_condition)


def transformed(model, method="aarc", **keywords):
    return pyo.TransformationFactory(f"rce.{method}").create_using(model, **keywords)


def printed(model):
    stream = io.StringIO()
    model.pprint(stream)
    return stream.getvalue(), sorted(vars(model))


def assert_refused(model, *words, method="aarc", **keywords):
    """Every way in raises an error with these words, and leaves the model as it was."""
    before, transformation = printed(model), pyo.TransformationFactory(f"rce.{method}")
    for attempt in (
        transformation.apply_to,
        transformation.create_using,
        lambda model, **keywords: rce.solve(model, method, **keywords),
    ):
        with pytest.raises(rce.RCEError) as caught:
            attempt(model, **keywords)
        assert all(word in str(caught.value) for word in words), caught.value
        assert printed(model) == before


def pickled(thing):
    return pickle.loads(pickle.dumps(thing))


def bare(within=None):
    """`p` in [1, 3], nominally 2; `x` here and now; `y` adjustable. No constraint or objective."""
    m = pyo.ConcreteModel()
    m.p = pyo.Param(initialize=2, mutable=True)
    m.x = pyo.Var(bounds=(0, 10))
    m.y = pyo.Var(bounds=(0, 10))
    m.swing = rce.Uncertainty(m.p, within=within or rce.Box(deviation=0.5))
    m.later = rce.Adjustable(m.y)
    return m


def cover(within=None):
    """Buy 2 now at 1, and at worst 1 later at 3: the optimum is 5."""
    m = bare(within)
    m.x.setub(2)
    m.meet = pyo.Constraint(expr=m.x + m.y >= m.p)
    m.cost = pyo.Objective(expr=m.x + 3 * m.y)
    return m
