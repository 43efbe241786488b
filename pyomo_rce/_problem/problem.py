"""A model as it was written: its own units and names, and nothing of Pyomo."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from pyomo_rce import _former as former
from pyomo_rce._problem.aims import NOMINAL, Aim
from pyomo_rce._problem.forms import Forms
from pyomo_rce._problem.methods import Method
from pyomo_rce._problem.parts import Part, Restriction, marked
from pyomo_rce._sets.analysis import analyse
from pyomo_rce._sets.form import SetForm
from pyomo_rce._sets.membership import contains
from pyomo_rce._sets.parameters import Parameters, positions_by_name
from pyomo_rce._sets.region import Region

FIRST_STAGE = -1
# Release 1's pickles look here for classes that have moved.
__getattr__ = former.find


@dataclass(frozen=True)
class Variables:
    """The columns. `view` is `FIRST_STAGE` for a first-stage one, and otherwise indexes `views`.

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
        return self.view != FIRST_STAGE

    def restricted(self, columns: np.ndarray) -> "Variables":
        parts = (self.lower, self.upper, self.integer, self.view)
        lower, upper, integer, view = (part[columns] for part in parts)
        return Variables(lower, upper, integer, view, self.views)

    def with_shares(self, count: int) -> "Variables":
        """With so many more first-stage columns that are not negative."""
        return Variables(
            np.r_[self.lower, np.zeros(count)],
            np.r_[self.upper, np.full(count, np.inf)],
            np.r_[self.integer, np.zeros(count, bool)],
            np.r_[self.view, np.full(count, FIRST_STAGE)],
            self.views,
        )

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
class Problem:
    """Minimise the worst `objective`, with each of `rows` `≥ 0`, or `= 0` where `equality`.

    The user's objective is `sense` times ours. `expressions` are the model's named linear
    expressions. `kept_small` marks the columns whose role says so.

    A float cannot hold `1e12 + 0.3`, yet the 0.3 matters once a switch cancels the rest. So
    `residue` has what the constant of each row, and last of the objective, has lost to rounding.

    With an `aim`, that is minimised, and the worst objective is only a guarantee. The
    `nominal_rows` need hold only with every variable at its value for the nominal data.
    """

    variables: Variables
    rows: Forms
    equality: np.ndarray
    objective: Forms
    sense: float
    expressions: Forms
    kept_small: np.ndarray
    parameters: Parameters
    uncertainty: SetForm
    set_description: str
    objective_name: str
    column_names: Sequence[str]
    row_names: Sequence[str]
    expression_names: Sequence[str]
    set_kinds: Sequence[str] = ()
    parts: Sequence[Part] = ()
    residue: np.ndarray | None = None
    aim: Aim | None = None
    nominal_rows: np.ndarray | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A region that another release pickled may lack parts, so it is worked out again."""
        vars(self).update({name: part for name, part in state.items() if name != "region"})
        if "parts" not in state:
            former.upgrade_problem(self)

    @property
    def restriction(self) -> Restriction | None:
        return next((part.restriction for part in self.parts if part.restriction), None)

    @property
    def giving_way(self) -> np.ndarray:
        """Marks the rows whose role says so."""
        return marked(len(self.rows), (k.rows for k in self.parts), lambda role: role.gives_way)

    @property
    def operating(self) -> np.ndarray:
        """Marks the columns whose role says so."""
        columns = (part.columns for part in self.parts)
        return marked(len(self.variables), columns, lambda role: role.is_operating)

    @property
    def imposed_rows(self) -> Forms:
        """The rows, with the data of the `nominal_rows` at their nominal values."""
        if self.nominal_rows is None:
            return self.rows
        is_nominal = np.isin(np.arange(len(self.rows)), self.nominal_rows)
        return self.rows.frozen(is_nominal, self.parameters.nominal)

    @property
    def usual_rebates(self) -> list[tuple[int, float]]:
        """Each row whose slack, times a weight, is the worst case's cost less the usual one's."""
        listed = (found for part in self.parts if (found := part.worst_of_cases))
        return [(row, float(self.objective.linear[0, column])) for column, row in listed]

    @cached_property
    def usual_objective(self) -> Forms:
        """What an aim counts: the objective while nothing has failed."""
        if not (rebates := self.usual_rebates):
            return self.objective
        rows, weights = np.array(rebates).T
        both = Forms.stack([self.objective, self.rows.take(rows.astype(int))])
        return both.mixed(sparse.csr_array(np.r_[1.0, -weights][None]))

    def at(self, point: np.ndarray) -> "Problem":
        """With these values of the parameters as its whole set."""
        return replace(self, uncertainty=SetForm.box(point, point), aim=None)

    def with_set_of(self, other: "Problem") -> "Problem":
        if other.uncertainty is self.uncertainty:
            return self
        problem = replace(self, uncertainty=other.uncertainty)
        vars(problem)["region"] = other.region
        return problem

    def faced_by(self, method: Method) -> "Problem":
        if method.is_robust:
            return self
        known = self.at(self.parameters.nominal)
        return known.aimed_at(self.parameters.nominal) if self.aim else known

    def aimed_at(self, point: np.ndarray) -> "Problem":
        """In a set of one point, an aim differs from the worst cost only if something can fail."""
        return self.changed(aim=Aim(NOMINAL, point[None])) if self.usual_rebates else self

    def changed(self, **parts: Any) -> "Problem":
        """With other rows, variables or objective, and the same set."""
        problem = replace(self, **parts)
        vars(problem).update(region=self.region, default_point=self.default_point)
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
    def default_point(self) -> np.ndarray:
        """The `z` for parameters that a worst case leaves free: nominal, if that is in the set."""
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
    def quantities(self) -> Forms:
        """The variables, and then the named expressions."""
        count = len(self.variables)
        own = Forms.certain(np.zeros(count), sparse.eye_array(count), len(self.parameters))
        return Forms.stack([own, self.expressions])

    @cached_property
    def column_of(self) -> dict[str, int]:
        return positions_by_name(self.column_names)

    @cached_property
    def expression_of(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(self.expression_names)}
