import numpy as np
import pytest

import pyomo_rce as rce
from tests.networks import worked_example
from tests.routes import assert_optimum, assert_refused


def own(form, method="form"):
    return type("Own", (rce.UncertaintySet,), {method: lambda _, given: form(given.nominal)})()


def box(nominal):
    return rce.SetForm.box(0.9 * nominal, 1.1 * nominal)


@pytest.mark.parametrize("method", ["form", "_form"])
def test_a_user_s_own_set(method):
    within = own(lambda mean: box(mean).limited([[1, 0, 1]], [mean[0] + mean[2]]), method)
    expected = rce.solve(worked_example(rce.CoupledBox(0.1, pairs=[(1, 4)]))).objective
    assert_optimum(worked_example(within), expected)
    assert_optimum(worked_example(rce.Box(0.2) & within), expected)


@pytest.mark.parametrize(
    ("within", "words"),
    [
        (rce.UncertaintySet(), "method form"),
        (own(lambda mean: None), "Return an rce.SetForm"),
        (own(lambda mean: box(mean[:2])), "3 parameters"),
        (own(lambda mean: box(np.nan * mean)), "NaN"),
        (own(lambda mean: box(mean).limited([[1, 1]], [5])), "shape"),
    ],
)
def test_a_set_that_is_written_wrongly(within, words):
    assert_refused(worked_example(within), words)
