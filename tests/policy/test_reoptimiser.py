"""One scenario has one answer, whatever was asked before, and whoever else is asking."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_rce as rce


def ties():
    """Any depot can serve any shop for the same price, so every scenario has many optima."""
    four = range(4)
    m = pyo.ConcreteModel()
    m.d = pyo.Param(four, initialize=10, mutable=True)
    m.ship = pyo.Var(four, four, bounds=(0, None))
    m.stock = pyo.Constraint(four, rule=lambda m, i: sum(m.ship[i, :]) <= 15)
    m.cover = pyo.Constraint(four, rule=lambda m, j: sum(m.ship[:, j]) >= m.d[j])
    m.cost = pyo.Objective(expr=sum(m.ship.values()))
    m.swing = rce.Uncertainty(m.d, within=rce.Box(bounds=(0, 15)))
    m.later = rce.Adjustable(m.ship)
    return m


MODEL = ties()
# Some of these cannot be served at all.
SCENARIOS = [dict(enumerate(row)) for row in np.random.default_rng(0).uniform(0, 24, (40, 4))]


def answer(policy, scenario):
    outcome = policy.reoptimize(scenario)
    return outcome[MODEL.ship], outcome.objective, outcome.violations


@pytest.fixture(scope="module")
def policy():
    return rce.solve(MODEL, "arc").policy


@pytest.fixture(scope="module")
def first_answers(policy):
    return [answer(pickle.loads(pickle.dumps(policy)), scenario) for scenario in SCENARIOS]


def test_the_order_of_questions_does_not_matter(policy, first_answers):
    assert [answer(policy, scenario) for scenario in SCENARIOS] == first_answers
    policy.verify(), policy.refine(), rce.simulate(policy, 20)
    assert [answer(policy, scenario) for scenario in SCENARIOS[::-1]] == first_answers[::-1]


def test_threads_share_a_policy(policy, first_answers):
    shared = pickle.loads(pickle.dumps(policy))
    with ThreadPoolExecutor(8) as pool:
        answers = list(pool.map(lambda scenario: answer(shared, scenario), 5 * SCENARIOS))
    assert answers == 5 * first_answers


def test_a_later_change_to_the_model_does_not_reach_the_policy():
    m = ties()
    policy = rce.solve(m).policy
    before = policy.evaluate()[m.ship]
    m.d[0], m.ship[0, 0].value = 3, 99
    assert policy.evaluate()[m.ship] == before
