"""What has changed in a model since a transformation wrote its numbers into the counterpart."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.common.autoslots import AutoSlots

from pyomo_rce._model.extracted import Extraction
from pyomo_rce._model.holdings import held
from pyomo_rce._sets.form import SetForm


@dataclass
class Snapshot(AutoSlots.Mixin):
    """`data` pairs each Param or fixed variable with its value, and `sights` each variable with
    what it may see. Where `is_all_used`, the counterpart depends on every row of the model.
    """

    data: list[tuple[Any, Any]]
    nominal: np.ndarray
    uncertainty: SetForm
    sights: list[tuple[Any, Any]]
    is_all_used: bool

    @classmethod
    def of(cls, extraction: Extraction, is_all_used: bool) -> "Snapshot":
        problem = extraction.problem
        data, sights = list(extraction.data.values()), _sights(extraction)
        return cls(data, problem.parameters.nominal, problem.uncertainty, sights, is_all_used)

    def changes(self, extraction: Extraction, replaced: list[Any]) -> list[str]:
        """Their names. A solver follows a Param by itself in the rows that were not replaced."""
        problem = extraction.problem
        changed = {
            id(component): component
            for component, value in self.data
            if component(exception=False) != value or not component.is_fixed()
        }
        if changed and not self.is_all_used:
            changed = {
                key: part for source in replaced for key, part in held(source, changed).items()
            }
        names = [component.name for component in changed.values()]
        if not _is_same(self.uncertainty, problem.uncertainty):
            moved = np.flatnonzero(self.nominal != problem.parameters.nominal)
            listed = problem.parameters.listed(moved if len(moved) else range(len(self.nominal)))
            names.append(f"the uncertainty set of {listed}")
        before = {id(variable): sight for variable, sight in self.sights}
        return names + [
            f"what {variable.name} may see"
            for variable, sight in _sights(extraction)
            if before.get(id(variable), sight) != sight and not variable.fixed
        ]


def _sights(extraction: Extraction) -> list[tuple[Any, Any]]:
    variables = extraction.problem.variables
    marks = [hash((*view.indices.tolist(), *view.data.tolist())) for view in variables.views] + [
        None
    ]
    return [
        (variable, marks[view])
        for variable, view in zip(extraction.variables, variables.view.tolist(), strict=True)
    ]


def _is_same(old: SetForm, new: SetForm) -> bool:
    return bool(
        old.rows.shape == new.rows.shape
        and not (old.rows != new.rows).nnz
        and np.array_equal([old.lower, old.upper], [new.lower, new.upper])
    )
