"""What a reading of a model gives."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pyomo_rce._model.part_block import Interior
from pyomo_rce._model.stand_ins import NonlinearParts
from pyomo_rce._model.uncertainty import Uncertain
from pyomo_rce._problem.problem import Problem


@dataclass(frozen=True)
class Extraction:
    """The problem, and the components behind it.

    `sources` has the constraint of each row, or the variable if the row is a bound. `ceilings`
    are the big-M expressions of blocks, with the values that the set gives them.
    `uncertain_bounds` holds a variable's `id`, with 0 for its lower bound or 1 for its upper.
    `staged` has the `id` of each variable that was given a stage, and `data` each component that
    was read as a number, with that number. Where an `interior` was left out, `outputs` are the
    columns of its outputs. `caps` are the rows that are a constraint's upper side.

    No rule keeps a variable whole, so in the problem every integer is first-stage. `views` has the
    stages as they were declared.
    """

    problem: Problem
    variables: list[Any]
    sources: list[Any]
    objective: Any | None
    uncertain: Uncertain
    ceilings: list[tuple[Any, float]]
    uncertain_bounds: set[tuple[int, int]]
    staged: set[int]
    data: dict[int, tuple[Any, Any]]
    expressions: list[Any]
    blocks: list[Any]
    interior: Interior
    outputs: np.ndarray
    caps: list[int]
    nonlinear: NonlinearParts
    views: np.ndarray

    @property
    def is_inner(self) -> np.ndarray:
        """Marks the columns of the interior's variables that were met all the same."""
        inner = {*map(id, self.interior.components)}
        return np.array([id(each.parent_component()) in inner for each in self.variables], bool)

    @property
    def is_outside(self) -> np.ndarray:
        """Marks the columns that are neither the interior's nor its outputs."""
        marked = ~self.is_inner
        marked[self.outputs] = False
        return marked
