import numpy as np

from pyomo_rce._algorithms.scenario_bound import ScenarioBound
from tests.algorithms.steps import run_of, tight_network
from tests.networks import through_transformation


def test_a_start_outside_the_set_does_not_raise_the_bound():
    model = tight_network(0, "one-sided", traffic=False)
    run = run_of(model)
    scenarios = ScenarioBound(run)
    scenarios.start()
    scenarios.tighten([np.ones(run.problem.region.size)])
    bound = run.bound * run.problem.scaling.columns[-1]
    assert bound <= through_transformation(model, "aarc").objective * (1 + 1e-7)
