"""The exact LP solver that untidy models are compared with, against SciPy on tame numbers."""

from math import inf

import numpy as np
import pytest
from scipy.optimize import linprog

from tests.exact_lp import minimise


def test_it_agrees_with_scipy():
    rng, endings = np.random.default_rng(0), set()
    for _ in range(150):
        rows, cost = rng.integers(-4, 6, (rng.integers(3, 9), 4)), rng.integers(-3, 4, 3)
        given = {"A_ub": -rows[:, 1:], "b_ub": rows[:, 0], "bounds": (None, None)}
        found = linprog(cost, **given, options={"presolve": False})
        right = {0: found.fun, 2: inf, 3: -inf}[found.status]
        assert minimise(cost.tolist(), rows.tolist()) == pytest.approx(right, abs=1e-9)
        endings.add(found.status)
    assert endings == {0, 2, 3}
