import numpy as np
from scipy import sparse

import pyomo_rce as rce
from pyomo_rce._sets import floors
from tests.large_constants import triangle


def test_a_search_that_misses_the_worst_case_passes_no_plan(monkeypatch):
    plan = rce.solve(triangle((0, 1e10)), "nominal").policy

    def idle(region, directions, prices):
        count = directions.shape[0]
        return np.full(count, 1e6), sparse.csr_array((count, region.size))

    monkeypatch.setattr(floors, "lowest", idle)
    assert not plan.verify().ok
