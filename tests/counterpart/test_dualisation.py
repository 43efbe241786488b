import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from pyomo_rce._counterpart.cells import Cells
from pyomo_rce._counterpart.dualisation import Dualisation
from pyomo_rce._sets.region import EQUALITY
from pyomo_rce._solvers.choice import solve_program
from pyomo_rce._solvers.program import ProgramBuilder
from tests.algorithms.steps import run_of, tight_network


@pytest.mark.parametrize("steps", [1, 4])
@pytest.mark.parametrize("kind", ["one-sided", "two-sided", "hull", "flat"])
def test_rows_that_grow_in_steps_have_their_true_worst_case(kind, steps):
    """Row `i` is `tᵢ + Σ aᵢₖ·x·zₖ ≥ 0` with `x = 1`, so the least `tᵢ` is minus its least sum."""
    region, rng = (
        run_of(tight_network(0, kind, traffic=False)).problem.region,
        np.random.default_rng(1),
    )
    slopes = rng.normal(size=(3, region.visible)) * (rng.random((3, region.visible)) < 0.7)
    builder, dualised = ProgramBuilder(), Dualisation(region)
    own, x = builder.columns(3, -np.inf, cost=1.0), builder.columns(1, 1.0, 1.0)
    heads = Cells(np.zeros(3), sparse.csr_array((3, region.size)), own, 0 * own, own, np.ones(3))
    dualised.add(builder, heads, np.zeros(3, bool))
    for row, at in (step.T for step in np.array_split(rng.permutation(np.argwhere(slopes)), steps)):
        entries = (row, 1 + at, x.repeat(len(row)), slopes[row, at])
        dualised.add(builder, Cells(np.empty(0), heads.shift[:0], *entries), np.empty(0, bool))
    tied, limits = region.kind == EQUALITY, -region.limits.toarray()
    rows = (limits[~tied], region.levels[~tied], limits[tied], region.levels[tied])
    least = [linprog(np.pad(a, (0, region.size - len(a))), *rows).fun for a in slopes]
    assert -solve_program(builder.build()).values[own] == pytest.approx(least)
