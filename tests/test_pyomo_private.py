"""Pyomo may change its private names in any release, so each use is tried here."""

import ast
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pyomo import gdp
from pyomo.contrib import pyros

import pyomo_rce as rce
from pyomo_rce import _pyomo_private as private

SOURCE = Path(private.__file__)


def attributes_in(path):
    return {
        k.attr for k in ast.walk(ast.parse(path.read_text("utf-8"))) if type(k) is ast.Attribute
    }


def test_no_other_file_uses_them():
    theirs = {name for name in attributes_in(SOURCE) if name[0] == "_"} - {"_on_first_use_by_pyros"}
    assert len(theirs) > 8
    others = (path for path in SOURCE.parent.rglob("*.py") if path != SOURCE)
    assert not [(path.name, used) for path in others if (used := attributes_in(path) & theirs)]


def test_variables_and_expressions():
    m = pyo.ConcreteModel()
    m.p = pyo.Param(initialize=2, mutable=True)
    m.x = pyo.Var(["a"], domain=pyo.NonNegativeReals, bounds=(m.p, None))
    lower, upper = private.stated_bounds(m.x["a"])
    assert lower is m.p and upper is None
    private.set_stated_bounds(m.x["a"], 1, 3)
    assert m.x["a"].bounds == (1, 3)
    assert private.index_in_parent(m.x["a"]) == "a"
    assert private.apply_operation(m.p ** m.x["a"], [2, 3]) == 8
    assert getattr(m.x, private.PARENT)() is m


def test_blocks():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 9))
    m.either = gdp.Disjunction(expr=[[m.x <= 1], [m.x >= 5]])
    first = m.either.disjuncts[0]
    private.set_own_activity(first, False)
    assert not first.active and first.constraint[1].active
    private.set_own_activity(first, True)
    assert not private.is_transformed_disjunct(first)
    assert private.stored_data(m, "pyomo.gdp.plugins.bigm") is None
    pyo.TransformationFactory("gdp.bigm").apply_to(m)
    assert private.is_transformed_disjunct(first)
    assert private.stored_data(first.transformation_block, "pyomo.gdp.plugins.bigm").bigm_src


@pytest.mark.parametrize("solver", ["rce", "rce.ipopt"])
def test_solutions_are_loaded_later(solver):
    m = rce.example()
    m.solutions.load_from(pyo.SolverFactory(solver).solve(m, load_solutions=False))
    assert pyo.value(m.cost) == pytest.approx(230)


def test_what_pyros_asks_of_a_set():
    narrow = rce.to_pyros(rce.Box(deviation={"a": 1e-8}), rce.example().net.demand)
    assert hasattr(pyros.UncertaintySet, "_is_coordinate_fixed")
    assert narrow._is_coordinate_fixed(None) == [False, True]


@pytest.mark.skipif(not hasattr(pyros, "CartesianProductSet"), reason="this Pyomo has none")
def test_the_factors_of_a_product():
    parts = [pyros.BoxSet([(0, 1)]), pyros.BoxSet([(2, 3)])]
    assert private.factors_of(pyros.CartesianProductSet(parts)) == parts
