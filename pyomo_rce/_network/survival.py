"""Where a problem, or the plan beside it, holds the routing of each failure."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pyomo_rce._network.splits.paths import Paths
from pyomo_rce._network.states import Protection
from pyomo_rce._problem.parts import Case


@dataclass(frozen=True, eq=False)
class WrittenState(Case):
    """`outputs` are the positions in `Problem.quantities` of its flows, and of what is unserved."""

    outputs: np.ndarray


@dataclass(frozen=True, eq=False)
class Survival:
    """The states are either all `written` in the problem, or routed by their `paths` alone.

    Attributes:
        weights: Each link's cost for a unit of flow.
        worst: The column that limits the operating cost of every state, or −1 if there is none.
        intact: The routing of the intact network.
        paths: For each state. Where it is written, these are its columns, and carry nothing.
        hints: For each link, the state that the search found to need it most, or −1 for the intact.
    """

    protection: Protection
    weights: list[float]
    worst: int
    intact: Case
    written: Sequence[WrittenState] = ()
    paths: Sequence[Paths] = ()
    hints: Sequence[int] = ()
