import numpy as np
import pytest

import pyomo_rce as rce
from pyomo_rce._algorithms.generators import Generators
from tests.algorithms.steps import run_of, spy, tight_network
from tests.networks import through_transformation


@pytest.mark.parametrize("kind", ["two-sided", "hull", "flat"])
def test_generators_found_by_separation(monkeypatch, kind):
    model = tight_network(0, kind, traffic=False)
    expected = through_transformation(model, "aarc").objective
    separated = spy(monkeypatch, Generators, "separate")
    result = rce.solve(model)
    assert result.objective == pytest.approx(expected, rel=2e-6) and result.policy.verify().ok
    assert any(len(places) for places, _ in separated)


@pytest.mark.parametrize("size", [1.0, 1e12])
def test_separation_cuts_off_outside_points_only(size):
    region = run_of(tight_network(0, "hull", traffic=False)).problem.region
    generators = Generators(region)
    beyond = region.inside + 1.5 * (region.corners - region.inside)
    points = np.vstack([region.inside + 0.9 * (region.corners - region.inside), beyond])
    moments = size * np.c_[np.ones(len(points)), points]
    places, found = generators.separate(moments, len(points))
    functions = generators.matrix[found].toarray()
    assert len(places) and places.min() >= len(region.corners)
    assert ((functions * moments[places]).sum(axis=1) < 0).all()
    assert (functions[:, :1] + functions[:, 1:] @ region.corners.T > -1e-9).all()
