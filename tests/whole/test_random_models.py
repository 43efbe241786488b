import itertools

import pytest

import pyomo_rce as rce
from tests import untidy_comparison
from tests.differential import compare
from tests.random_models import CURVED, POLYTOPES, pyomo_model, random_case
from tests.versions import IS_OLD_PYOMO


@pytest.mark.parametrize("seed", range(85))
def test_routes_agree_with_vertex_enumeration_and_rsome(seed):
    if IS_OLD_PYOMO and random_case(seed, POLYTOPES + CURVED).kind in ("product", *CURVED):
        pytest.skip("needs CartesianProductSet or scip_direct")
    assert compare(seed, with_rsome=seed % 4 == 0)["transformation"] == 2


# Rare kinds: a profit beside a paid penalty, a rule that is wild off a flat set, noisy duals.
HARD_SEEDS = [163, 574, 745, 756, 1217, 1367, 1387, 1448, 1459, 1671, 1859, 3164, 3645, 3796]
HARD_SEEDS += [7719, 7762, 8246, 20824]


@pytest.mark.parametrize("seed", [*range(0, 294, 5), *HARD_SEEDS])
def test_untidy_models_agree_with_exact_arithmetic(seed):
    endings = untidy_comparison.compare(seed)
    assert endings and not endings["refused"]


@pytest.mark.parametrize("seed", [6862, 7276])
def test_a_cost_in_a_row_of_1e12_is_not_taken_for_unbounded(seed):
    endings = untidy_comparison.compare(seed)
    assert endings and not endings["unbounded"] and not endings["refused up to 1e9"]


@pytest.mark.parametrize("seed", [509, 560])
def test_integer_cone_models_on_which_scip_stalls_or_fails(seed):
    """The optimum is the best of the nearby whole values, each solved as a cone program."""
    case = random_case(seed, POLYTOPES + CURVED)
    model, declaration = pyomo_model(case)
    found = rce.solve(model, refine=False, **declaration).objective
    whole = [variable for variable in model.x.values() if variable.is_integer()]
    nearby = [
        range(max(int(x.value) - 1, int(x.lb)), min(int(x.value) + 1, int(x.ub)) + 1) for x in whole
    ]
    values = []
    for choice in itertools.product(*nearby):
        for variable, value in zip(whole, choice, strict=True):
            variable.fix(value)
        values.append(rce.solve(model, refine=False, **declaration).objective)
    best = max if case.maximise else min
    assert found == pytest.approx(best(value for value in values if value is not None), rel=1e-5)


def test_an_unbounded_integer_cone_model_on_which_scip_never_ends():
    model, declaration = pyomo_model(random_case(1155, POLYTOPES + CURVED))
    assert rce.solve(model, **declaration).status == "unbounded"
    choices = itertools.product(*(range(int(x.lb), int(x.ub) + 1) for x in model.x.values()))

    def status_with(choice):
        for variable, value in zip(model.x.values(), choice, strict=True):
            variable.fix(value)
        return rce.solve(model, **declaration).status

    assert any(status_with(choice) == "unbounded" for choice in choices)
