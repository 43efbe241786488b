import numpy as np
import pytest
from scipy import sparse

from pyomo_rce._sets import search
from pyomo_rce._sets.analysis import analyse
from pyomo_rce._sets.budget import budget_form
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


@pytest.mark.parametrize("count", [5, 150])
@pytest.mark.parametrize("gamma", [0.5, 1, 3.7])
@pytest.mark.parametrize("share_falling", [0, 0.5, 1])
def test_a_budget_needs_no_solver(count, gamma, share_falling, monkeypatch):
    rng = np.random.default_rng(count)
    centre = rng.uniform(-5, 50, count)
    rise = 10.0 ** rng.uniform(-2, 2, count)
    fall = 10.0 ** rng.uniform(-2, 2, count) * (rng.random(count) < share_falling)
    names = [f"d{at}" for at in range(count)]
    region = analyse(budget_form(centre, rise, fall, gamma), Parameters(names, None, centre))
    slopes = rng.normal(size=(20, count)) * (rng.random((20, count)) < 0.4)
    monkeypatch.delattr(search, "HighsModel")
    found = floors(region, sparse.csr_array(slopes))
    gains = -np.sort(np.minimum(slopes * rise, -slopes * fall), axis=1)
    least = slopes @ centre - gains @ (gamma - np.arange(count)).clip(0, 1)
    assert found.reached == pytest.approx(least, rel=1e-9, abs=1e-9)
    assert found.proven == pytest.approx(least, rel=1e-9, abs=1e-9)
    points = region.to_parameters(found.points.toarray())
    assert (slopes * points).sum(axis=1) == pytest.approx(least, rel=1e-9, abs=1e-9)
    assert (region.levels + found.points @ region.limits.T.toarray()).min() > -1e-9
