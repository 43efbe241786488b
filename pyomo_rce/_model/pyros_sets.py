"""PyROS's sets in our form."""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.pyros import uncertainty_sets as pyros
from scipy import sparse

from pyomo_rce._errors import SetError, listing
from pyomo_rce._model.polyhedron import convex_form
from pyomo_rce._pyomo_private import factors_of
from pyomo_rce._sets.budget import budget_form
from pyomo_rce._sets.ellipsoid import aligned_form, ellipsoid_form
from pyomo_rce._sets.form import SetForm, intersection, product
from pyomo_rce._sets.parameters import Parameters
from pyomo_rce._sets.scenarios import hull_form
from pyomo_rce._tolerances import CANCELLED, PRODUCTS


def pyros_form(described: Any, parameters: Parameters) -> SetForm:
    names = listing(parameters.names)
    if not isinstance(described, pyros.UncertaintySet):
        raise SetError(
            f"The set of {names} is {described!r}, which is not an uncertainty set. Give one of "
            "ours, such as rce.Box(deviation=0.1), or one of PyROS's."
        )
    kind = type(described).__name__
    if described.dim != len(parameters):
        raise SetError(
            f"The {kind} has dimension {described.dim}, but there are {len(parameters)} uncertain "
            f"parameters ({names}). Give it one entry for each, in that order."
        )
    try:
        form = _form(described)
    except (SetError, NotImplementedError, np.linalg.LinAlgError) as error:
        raise SetError(f"The {kind} of {names} cannot be used. {error}") from None
    if form.has_bad_numbers:
        raise SetError(f"The {kind} of {names} holds NaN or an infinite number. Correct its data.")
    return form


def _form(described: Any) -> SetForm:
    def defined_as(kind: Any) -> bool:
        # A subclass may describe another set, and only its own constraints say which.
        return type(described).set_as_constraint is kind.set_as_constraint

    # Pyomo has had this kind since 6.10.
    if hasattr(pyros, "CartesianProductSet") and defined_as(pyros.CartesianProductSet):
        return product([_form(part) for part in factors_of(described)])
    if (points := scenarios_of(described)) is not None:
        # With fixed recourse, what holds at each point holds on their hull.
        if not len(points):
            raise SetError("It is empty: no scenario lies in it. Add one.")
        return hull_form(_numbers(points))
    if defined_as(pyros.IntersectionSet):
        return intersection([_form(part) for part in described.all_sets])
    if defined_as(pyros.BoxSet):
        return SetForm.box(*np.array(described.bounds, float).T)
    if defined_as(pyros.CardinalitySet):
        rise = _numbers(described.positive_deviation)
        fall = _numbers(getattr(described, "negative_deviation", 0 * rise))  # not in Pyomo 6.9
        if min(rise.min(), fall.min(), described.gamma) < 0:
            raise SetError("Its deviations and its gamma must not be negative.")
        return budget_form(_numbers(described.origin), rise, fall, described.gamma)
    if defined_as(pyros.AxisAlignedEllipsoidalSet):
        return aligned_form(_numbers(described.center), np.abs(_numbers(described.half_lengths)))
    if defined_as(pyros.EllipsoidalSet):
        return _ellipsoid(_numbers(described.center), described.shape_matrix, described.scale)
    return _from_constraints(described)


def scenarios_of(described: Any) -> Any:
    """The points of a discrete set, or None. Pyomo 6.9 does not list those of an intersection."""
    if type(described).set_as_constraint is pyros.IntersectionSet.set_as_constraint:
        for points in map(scenarios_of, described.all_sets):
            if points is not None:
                return [point for point in points if described.point_in_set(point)]
        return None
    is_discrete = described.geometry == pyros.Geometry.DISCRETE_SCENARIOS
    return described.scenarios if is_discrete else None


def _numbers(data: Any) -> np.ndarray:
    numbers = np.array(data, float)
    if not np.isfinite(numbers).all():
        raise SetError("It holds NaN or an infinite number. Correct its data.")
    return numbers


def _ellipsoid(centre: np.ndarray, shape: Any, scale: float) -> SetForm:
    """`(ξ − c)ᵀ P⁻¹ (ξ − c) ≤ scale`, which is `‖L⁻¹(ξ − c)‖ ≤ 1` where `LLᵀ = scale·P`."""
    if scale == 0:
        return SetForm.box(centre, centre)
    spread = _numbers(scale * np.array(shape, float))
    if not np.allclose(spread, spread.T, rtol=CANCELLED, atol=PRODUCTS * np.abs(spread).max()):
        raise SetError("Its shape matrix is not symmetric. Correct it.")
    whitening = sparse.csr_array(np.linalg.inv(np.linalg.cholesky(spread)))
    return ellipsoid_form(centre, whitening, np.sqrt(spread.diagonal()))


def _from_constraints(described: Any) -> SetForm:
    scratch = pyo.ConcreteModel()
    scratch.value = pyo.Var(range(described.dim))
    scratch.set = pyo.Block()
    values = list(scratch.value.values())
    stated = described.set_as_constraint(uncertain_params=values, block=scratch.set)
    own = {id(variable) for variable in values}
    extra = (*stated.auxiliary_vars, *scratch.set.component_data_objects(pyo.Var))
    coordinates = [*values, *{id(v): v for v in extra if id(v) not in own and not v.fixed}.values()]
    if not all(variable.is_continuous() for variable in coordinates):
        raise SetError("It has integer variables. Describe its convex hull, or list its points.")
    form = convex_form([row.expr for row in stated.uncertainty_cons], coordinates, described.dim)
    lower = np.array([-np.inf if v.lb is None else v.lb for v in coordinates], float)
    upper = np.array([np.inf if v.ub is None else v.ub for v in coordinates], float)
    form.lower[: len(lower)], form.upper[: len(upper)] = lower, upper
    return form
