"""A model as it was written: its own units and names, and nothing of Pyomo."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from pyomo_rce._problem.forms import Forms
from pyomo_rce._sets.analysis import analyse
from pyomo_rce._sets.form import SetForm
from pyomo_rce._sets.membership import contains
from pyomo_rce._sets.parameters import Parameters, positions_by_name
from pyomo_rce._sets.region import Region

STATIC = -1


@dataclass(frozen=True)
class Variables:
    """The columns. `view` is `STATIC` for a first-stage one, and otherwise indexes `views`.

    A view is a matrix `S`: its variables may depend on `S ξ` only.
    """

    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    view: np.ndarray
    views: list[sparse.csr_array]

    def __len__(self) -> int:
        return len(self.lower)

    @property
    def adjustable(self) -> np.ndarray:
        return self.view != STATIC

    def restricted(self, columns: np.ndarray) -> "Variables":
        parts = (self.lower, self.upper, self.integer, self.view)
        lower, upper, integer, view = (part[columns] for part in parts)
        return Variables(lower, upper, integer, view, self.views)

    def bounds_as_forms(
        self, floors: np.ndarray, caps: np.ndarray, parameter_count: int
    ) -> tuple[Forms, np.ndarray]:
        """`v − lower` and `upper − v` for the masked finite bounds, and the column of each."""
        low = np.flatnonzero(floors & np.isfinite(self.lower))
        high = np.flatnonzero(caps & np.isfinite(self.upper))
        columns = np.r_[low, high]
        signs = np.r_[np.ones(len(low)), -np.ones(len(high))]
        entries = (signs, (np.arange(len(columns)), columns))
        linear = sparse.csr_array(entries, shape=(len(columns), len(self)))
        constant = np.r_[-self.lower[low], self.upper[high]]
        return Forms.certain(constant, linear, parameter_count), columns


@dataclass(frozen=True)
class Link:
    """One capacity, and the arcs that use it.

    `ends` is `(u, v)`, or `(u, v, key)`. `expansion` names its variable, and `flows` the flow
    from `u` to `v` and then, if the link carries both directions, the flow back. The load is the
    sum of the flows if `shared`, and otherwise the larger. `rows` are its capacity constraints.
    `modules` has each size on offer, with the variable that counts it. `label` tells the link
    from those parallel to it, and is empty where there are none.
    """

    ends: tuple[Hashable, ...]
    capacity: float
    expansion: str
    flows: tuple[str, ...]
    shared: bool
    rows: tuple[str, ...]
    modules: tuple[tuple[float, str], ...]
    label: str


@dataclass(frozen=True)
class Network:
    """What reports need to know of a `NetworkFlow` block. `name` is the block's name.

    `demands` holds the nominal value for each node or, if `is_matrix`, each (origin, destination).
    Only a matrix has a `routing`.
    """

    name: str
    title: str
    nodes: list[Hashable]
    positions: list[tuple[float, float] | None]
    links: list[Link]
    source: Hashable | None
    budget: float | None
    routing: str | None
    demands: list[tuple[Hashable, float]]

    @property
    def is_matrix(self) -> bool:
        return self.routing is not None


@dataclass(frozen=True)
class Problem:
    """Minimise the worst `objective`, with each of `rows` `≥ 0`, or `= 0` where `equality`.

    The user's objective is `sense` times ours. `expressions` are the model's named linear
    expressions. `expansion` marks the columns that are added capacity in a network.

    A float cannot hold `1e12 + 0.3`, yet the 0.3 matters once a switch cancels the rest. So
    `residue` has what the constant of each row, and last of the objective, has lost to rounding.
    """

    variables: Variables
    rows: Forms
    equality: np.ndarray
    objective: Forms
    sense: float
    expressions: Forms
    expansion: np.ndarray
    parameters: Parameters
    uncertainty: SetForm
    set_description: str
    objective_name: str
    column_names: Sequence[str]
    row_names: Sequence[str]
    expression_names: Sequence[str]
    networks: Sequence[Network] = field(default_factory=list)
    residue: np.ndarray | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A region that another release pickled may lack parts, so it is worked out again."""
        vars(self).update({name: part for name, part in state.items() if name != "region"})

    @property
    def has_fixed_splits(self) -> bool:
        """Split ratios are first-stage, so a bound or a conflict says nothing of other routings."""
        return any(network.routing == "static" for network in self.networks)

    def at_nominal(self) -> "Problem":
        nominal = self.parameters.nominal
        return replace(self, uncertainty=SetForm.box(nominal, nominal))

    def changed(self, **parts: Any) -> "Problem":
        """With other rows, variables or objective, and the same set."""
        problem = replace(self, **parts)
        vars(problem).update(region=self.region, resting_point=self.resting_point)
        return problem

    def given(self, columns: np.ndarray, values: np.ndarray) -> "Problem":
        """With the masked variables fixed at these values, and taken out of the rows."""
        if not columns.any():
            return self
        residue = np.zeros(len(self.rows) + 1) if self.residue is None else self.residue
        rows, left = self.rows.settled(columns, values, residue[:-1])
        objective, last = self.objective.settled(columns, values, residue[-1:])
        old = self.variables
        lower, upper = (np.where(columns, values, end) for end in (old.lower, old.upper))
        variables = replace(old, lower=lower, upper=upper, integer=old.integer & ~columns)
        return self.changed(
            rows=rows, objective=objective, variables=variables, residue=np.r_[left, last]
        )

    @cached_property
    def region(self) -> Region:
        return analyse(self.uncertainty, self.parameters)

    @cached_property
    def resting_point(self) -> np.ndarray:
        """The `z` of a scenario where it has no say: nominal, if that is in the set."""
        nominal, region = self.parameters.nominal, self.region
        if not contains(region, nominal[None, :])[0]:
            return region.inside
        point = region.inside.copy()
        point[: region.visible] = region.from_parameters(nominal)[: region.visible]
        return point

    @cached_property
    def columns_in_use(self) -> np.ndarray:
        """Marks the columns that are in some row, or in the objective."""
        used = np.zeros(len(self.variables), bool)
        for forms in (self.rows, self.objective):
            used[np.r_[forms.linear.indices, forms.product_entries()[1]]] = True
        return used

    @cached_property
    def column_of(self) -> dict[str, int]:
        return positions_by_name(self.column_names)

    @cached_property
    def expression_of(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(self.expression_names)}
