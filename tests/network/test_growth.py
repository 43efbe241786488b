import itertools

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_rce as rce
from tests.networks import three_periods
from tests.routes import assert_optimum


def ramp(within, nominal, weights):
    """Its optimum is the most that `weights·d` reaches. The periods are not listed in order."""
    m = pyo.ConcreteModel()
    keys = list(itertools.product((5, 1, 2), "ab"))
    m.d = pyo.Param(
        keys, initialize=lambda _, t, k: nominal[(1, 2, 5).index(t), "ab".index(k)], mutable=True
    )
    m.x = pyo.Var()
    total = sum(weights[(1, 2, 5).index(t), "ab".index(k)] * m.d[t, k] for t, k in keys)
    m.meet, m.cost = pyo.Constraint(expr=m.x >= total), pyo.Objective(expr=m.x)
    m.swing = rce.Uncertainty(m.d, within)
    return m


@pytest.mark.parametrize("seed", range(6))
def test_the_moves_add_up(seed):
    draw, gamma = np.random.default_rng(seed), [None, 1, 1.5][seed % 3]
    nominal, weights = draw.uniform(-5, 30, (3, 2)), draw.normal(size=(3, 2))
    nominal[draw.integers(3), 0] *= seed < 3
    corners = [
        u
        for u in itertools.product((-1, -0.5, 0, 0.5, 1), repeat=2)
        if sum(map(abs, u)) <= (gamma or 2)
    ]
    moves = np.array(list(itertools.product(corners, repeat=3))) * [0.1, 0.2]
    most = (weights * nominal * (1 + moves.cumsum(axis=1))).sum(axis=(1, 2)).max()
    m = ramp(rce.Growth({"a": 0.1, "b": 0.2}, gamma), nominal, weights)
    policy = assert_optimum(m, most)
    assert policy.evaluate(policy.worst_case).feasible
    assert seed % 2 or rce.cross_check(m, policy).verdict == "confirmed"


def test_another_set_may_cut_it():
    m = ramp(rce.Growth(0.1) & rce.Box(deviation=0.15), np.ones((3, 2)), np.ones((3, 2)))
    assert_optimum(m, 2 * (1.1 + 1.15 + 1.15))


def test_a_jump_is_outside_the_set_though_each_value_is_within_reach():
    policy = rce.solve(three_periods(rce.Growth(0.1))).policy
    steady, jump = {(2027, "a"): 27.5, (2030, "a"): 39, (2033, "a"): 51}, {(2030, "a"): 39}
    assert rce.simulate(policy, [steady, jump])["in_set"].tolist() == [True, False]


def test_pyros_takes_it():
    m = three_periods()
    converted = rce.to_pyros(rce.Growth(0.1, 1), m.net.demand)
    point = [27.5, 20, 35.75, 26, 46.75, 37.4]
    assert converted.point_in_set(point)
    assert converted.compute_auxiliary_uncertain_param_vals(point)[:6] == pytest.approx(
        [1, 0, 0, 0, 0, 1]
    )


@pytest.mark.parametrize(
    ("within", "words"),
    [
        (rce.Growth(-0.1), "deviation of Growth is -0.1"),
        (rce.Growth({(2030, "a"): 0.1}), "without its period"),
        (rce.Growth(0.1, "many"), "gamma of Growth"),
    ],
)
def test_bad_sizes_are_refused(within, words):
    with pytest.raises(rce.SetError, match=words):
        rce.solve(three_periods(within))


def test_parameters_without_periods_are_refused():
    m = pyo.ConcreteModel()
    m.d = pyo.Param(["a"], initialize=1, mutable=True)
    m.swing = rce.Uncertainty(m.d, rce.Growth(0.1))
    with pytest.raises(rce.SetError, match="first index is the period"):
        rce.solve(m)
