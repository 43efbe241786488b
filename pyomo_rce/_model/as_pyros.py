"""Our sets as PyROS's."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.contrib.pyros import uncertainty_sets as pyros
from scipy import sparse

from pyomo_rce._errors import SetError, listing
from pyomo_rce._model.listing import as_list, members
from pyomo_rce._model.uncertainty import LiveParameters, checked_parameters, plain_parameters
from pyomo_rce._pyomo_private import WithExactlyFixedCoordinates
from pyomo_rce._sets.analysis import analyse
from pyomo_rce._sets.base import UncertaintySet, describe
from pyomo_rce._sets.form import SetForm
from pyomo_rce._sets.membership import contains, nearest_point_program
from pyomo_rce._sets.parameters import Parameters
from pyomo_rce._sets.region import Region
from pyomo_rce._sets.search import lowest
from pyomo_rce._solvers.choice import solve_program


def to_pyros(within: Any, params: Any) -> Any:
    """One of this package's sets as a PyROS `UncertaintySet`.

    Args:
        within: Any bounded set that `Uncertainty` takes. One of PyROS's is returned as it is.
        params: The uncertain parameters, in the order of PyROS's `uncertain_params`. The set is
            centred on the values that they have now.

    Raises:
        SetError: The set is empty or unbounded, or does not fit the parameters.

    Examples:
        >>> import pyomo_rce as rce
        >>> m = rce.example()
        >>> rce.to_pyros(rce.Box(deviation=0.25), m.net.demand).parameter_bounds
        [(45.0, 75.0), (30.0, 50.0)]
    """
    given = list(members(as_list(params)))
    owner = given[0].model() if given and hasattr(given[0], "model") else None
    if owner is None:
        raise SetError(
            f"params is {params!r}, which holds no parameter of a model. Give the mutable Params "
            "or fixed Vars that the set ranges over."
        )
    components = checked_parameters(given, owner)
    form = LiveParameters(components).form_of(within)
    if not isinstance(within, UncertaintySet):
        return within
    return ConvertedSet(form, plain_parameters(components), describe(within))


class ConvertedSet(WithExactlyFixedCoordinates, pyros.UncertaintySet, UncertaintySet):
    """A `SetForm` written as Pyomo constraints. It remains one of our sets too."""

    type = "converted"
    _PARAMETER_BOUNDS_EXACT = True

    def __init__(self, form: SetForm, parameters: Parameters, description: str) -> None:
        self._stated = form
        self._description = description
        self._region = analyse(form, parameters)
        self._lower, self._upper = extent(self._region, parameters)

    def __repr__(self) -> str:
        return self._description

    def form(self, parameters: Parameters) -> SetForm:
        if len(parameters) != self.dim:
            raise SetError(
                f"{self} was converted for {self.dim} parameters, and there are {len(parameters)} "
                f"({listing(parameters.names)}). Convert it again for these."
            )
        return self._stated

    @property
    def dim(self) -> int:
        return self._stated.dimension

    @property
    def geometry(self) -> Any:
        return pyros.Geometry.CONVEX_NONLINEAR if self._stated.cones else pyros.Geometry.LINEAR

    @property
    def parameter_bounds(self) -> list[tuple[float, float]]:
        return list(zip(self._lower.tolist(), self._upper.tolist(), strict=True))

    def point_in_set(self, point: Sequence[float]) -> bool:
        return bool(contains(self._region, self._checked(point)[None, :])[0])

    def compute_auxiliary_uncertain_param_vals(
        self, point: Sequence[float], solver: Any = None
    ) -> np.ndarray:
        """The auxiliaries of the point of the set that is nearest to this one."""
        region = self._region
        values = region.origin.copy()
        if region.visible < region.size or region.moves:
            target = region.from_parameters(self._checked(point))[: region.visible]
            nearest = solve_program(nearest_point_program(region, target)[0]).point
            values[region.kept] += region.unit * nearest[: region.size]
        if region.moves:
            values, own = np.zeros(self._stated.size), values
            values[region.moves.places] = own
        return values.clip(self._stated.lower, self._stated.upper)[self.dim :]

    def set_as_constraint(self, uncertain_params: Any = None, block: Any = None) -> Any:
        form = self._stated
        stated = empty_statement(uncertain_params, block, self.dim)
        own, coordinates = stated.block, list(stated.uncertain_param_vars)
        extra = add_unique(own, "auxiliary", pyo.Var(range(self.dim, form.size)))
        for at, variable in extra.items():
            variable.bounds = (float(form.lower[at]), float(form.upper[at]))
        rows = add_unique(own, "limits", pyo.ConstraintList())
        for at, variable in enumerate(coordinates):
            low, high = float(form.lower[at]), float(form.upper[at])
            if low == high:
                rows.add(variable == low)
            elif np.isfinite([low, high]).any():
                rows.add((low, variable, high))
        coordinates += extra.values()
        for matrix, most in ((form.inequalities, None), (form.equalities, 0)):
            for body in _affine(matrix, coordinates):
                # A row without a coordinate holds, as the set is not empty.
                if not isinstance(body, float):
                    rows.add(body >= 0 if most is None else body == 0)
        for cone in form.cones:
            head, *tail = _affine(cone, coordinates)
            rows.add(sum(term**2 for term in tail) <= head**2)
            if not isinstance(head, float):
                rows.add(head >= 0)
        return stated._replace(
            uncertainty_cons=list(rows.values()), auxiliary_vars=list(extra.values())
        )

    def _checked(self, point: Sequence[float]) -> np.ndarray:
        if len(point) != self.dim:
            raise SetError(f"The point has {len(point)} values. {self} needs {self.dim}.")
        return np.array(point, float)


def extent(region: Region, parameters: Parameters) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest value of each parameter. PyROS needs both to be finite."""
    lower = region.offset + lowest(region, region.lift)[0]
    upper = region.offset - lowest(region, -region.lift)[0]
    unbounded = np.flatnonzero(~np.isfinite(upper - lower)).tolist()
    if unbounded:
        raise SetError(
            f"The set leaves {listing(parameters.names[at] for at in unbounded)} unbounded, and "
            "PyROS takes bounded sets only. Intersect it with a Box."
        )
    return lower, upper


def empty_statement(uncertain_params: Any, block: Any, dimension: int) -> Any:
    """What `set_as_constraint` returns, with its defaults filled in and no constraint yet."""
    block = pyo.Block(concrete=True) if block is None else block
    if uncertain_params is None:
        uncertain_params = add_unique(block, "parameter", pyo.Var(range(dimension)))
    return pyros.UncertaintyQuantification(
        block=block,
        uncertainty_cons=[],
        uncertain_param_vars=pyros.standardize_uncertain_param_vars(uncertain_params, dimension),
        auxiliary_vars=[],
    )


def add_unique(block: Any, name: str, component: Any) -> Any:
    block.add_component(unique_component_name(block, name), component)
    return component


def _affine(matrix: sparse.csr_array, coordinates: list[Any]) -> list[Any]:
    """The entries of `matrix (1, coordinates)`."""
    factors = [1.0, *coordinates]
    entries = matrix.tocoo()
    sums: list[Any] = [0.0] * matrix.shape[0]
    for row, column, value in zip(entries.row, entries.col, entries.data.tolist(), strict=True):
        if value:
            sums[row] = sums[row] + value * factors[column]
    return sums
