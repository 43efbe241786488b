"""What the reading of a model asks of a block that knows its own meaning."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pyomo_rce._problem.parts import Part, Role
from pyomo_rce._sets.region import Region

# A slope by the position of each of a plan's parameters, and the constant under `None`.
RuleTerms = dict[int | None, float]


@dataclass(frozen=True)
class Interior:
    """What a reading is to leave out, because a block's own search stands in for it.

    Attributes:
        components: Vars, Constraints and Expressions that are not read.
        outputs: Variables or named expressions that they decide. Each gets a column.
        inputs: Params that they use.
    """

    components: Sequence[Any] = ()
    outputs: Sequence[Any] = ()
    inputs: Sequence[Any] = ()


class Places:
    """The position in the problem of each row, column, named expression and parameter, by `id`."""

    def __init__(
        self,
        sources: list[Any],
        variables: list[Any],
        expressions: list[Any],
        parameters: list[Any],
        column_count: int | None = None,
    ) -> None:
        self._column_count = len(variables) if column_count is None else column_count
        self.row, self.column, self.expression, self.parameter = (
            {id(component): at for at, component in enumerate(components)}
            for components in (sources, variables, expressions, parameters)
        )

    def quantity(self, component: Any) -> int:
        """The position in `Problem.quantities` of a variable or a named expression."""
        key = id(component)
        return self.column[key] if key in self.column else self._column_count + self.expression[key]

    def by_role(
        self, block: Any, kind: Any, role_of: Callable[[Any], Role]
    ) -> dict[Role, np.ndarray]:
        """The positions of a block's Constraints, or of its Vars."""
        places = self.row if kind is pyo.Constraint else self.column
        found: dict[Role, list[int]] = defaultdict(list)
        for component in block.component_objects(kind, active=True):
            keys = () if component.is_reference() else map(id, component.values())
            found[role_of(component)] += [places[key] for key in keys if key in places]
        return {role: np.array(own, int) for role, own in found.items()}


class PartBlock:
    """A mixin for a block's data class."""

    def _prepare(self, interior: Interior) -> None:
        """Write what the reading needs and the block has put off. Raise if it cannot be read."""
        raise NotImplementedError

    def _ceilings(self, uncertain: Sequence[Any], region: Region) -> list[tuple[Any, float]]:
        """Each big-M Expression that follows the uncertain data, with a value for the whole set."""
        raise NotImplementedError

    def _limits(self) -> AbstractContextManager[list[tuple[str, Any]]]:
        """The name and the constraint of each limit, which for a moment nothing else relies on."""
        return nullcontext([])

    def _search(self) -> Any:
        """An `OwnSearch`, if the block has one."""

    def _widen(self, part: Part) -> list[Any]:
        """Add what a plan's part holds beyond the block. Returns the variables that may be new."""
        return []

    def _beyond(self, part: Part) -> list[tuple[Any, RuleTerms]]:
        """After `_widen`: the variables that the part holds outside its problem, with rules."""
        return []

    def _part(self, places: Places) -> Part:
        raise NotImplementedError
