import numpy as np
import pytest
from scipy import sparse

from pyomo_rce._sets import search
from pyomo_rce._sets.analysis import analyse
from pyomo_rce._sets.ellipsoid import ellipsoid_form
from pyomo_rce._sets.floors import floors
from pyomo_rce._sets.parameters import Parameters


@pytest.mark.parametrize("is_aligned", [True, False])
@pytest.mark.parametrize("seed", range(5))
def test_an_ellipsoid_needs_no_solver(seed, is_aligned, monkeypatch):
    rng = np.random.default_rng(seed)
    root = np.diag(10.0 ** rng.uniform(-3, 3, 6)) @ (
        np.eye(6) + (not is_aligned) * rng.random((6, 6))
    )
    centre, reach = rng.normal(size=6), np.linalg.norm(root, axis=1)
    form = ellipsoid_form(centre, sparse.csr_array(np.linalg.inv(root)), reach)
    region = analyse(form, Parameters(list("abcdef"), None, centre))
    slopes = rng.normal(size=(20, 6)) * (rng.random((20, 6)) < 0.4)
    monkeypatch.delattr(search, "_search_component")
    found = floors(region, sparse.csr_array(slopes))
    least = slopes @ centre - np.linalg.norm(slopes @ root, axis=1)
    assert found.reached == pytest.approx(least, rel=1e-9)
    assert found.proven == pytest.approx(least, rel=1e-9)
