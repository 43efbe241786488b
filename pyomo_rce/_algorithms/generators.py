"""The affine functions of the parameters, non-negative on the set, from which rules are built."""

import numpy as np
from scipy import sparse

from pyomo_rce._counterpart.rules import farkas_generators
from pyomo_rce._errors import SolverError
from pyomo_rce._sets.form import homogeneous
from pyomo_rce._sets.region import EQUALITY, Region
from pyomo_rce._solvers.clock import Clock
from pyomo_rce._solvers.highs import PRIMAL_SIMPLEX, HighsModel
from pyomo_rce._solvers.program import ProgramBuilder
from pyomo_rce._tolerances import LEFTOVER, NOISE, PRODUCTS


class Generators:
    """Each row of `matrix` is a function of `(1, z)`, and the first is the constant 1.

    `heights` are their values at the interior point. A set with auxiliary variables has too many
    inequalities in the parameters alone to list them, so `separate` finds those that pay.
    """

    def __init__(self, region: Region, clock: Clock | None = None) -> None:
        self._clock = clock
        self._region = region
        every = farkas_generators(sparse.eye_array(region.size, format="csr"), region)
        assert every is not None
        self._inside = np.r_[1.0, region.inside]
        self.matrix = every[np.diff(every[:, 1 + region.visible :].indptr) == 0]
        self.heights = self.matrix @ self._inside
        self._separator = None
        if region.visible < region.size:
            ties = homogeneous(region.levels, region.limits)[region.kind == EQUALITY]
            self._lifted = sparse.vstack([every, ties, -ties], format="csr")
            self._separator = self._combinations()

    def _combinations(self) -> HighsModel:
        """The weights on the lifted set's rows that cancel its auxiliaries, with height 1."""
        hidden = self._lifted[:, 1 + self._region.visible :]
        builder = ProgramBuilder()
        weights = builder.columns(self._lifted.shape[0])
        builder.block(builder.rows(hidden.shape[1], 0.0, 0.0), weights, hidden.T)
        builder.entries(builder.rows(1, 1.0, 1.0), weights, self._lifted @ self._inside)
        return HighsModel(
            builder.build(), self._clock, presolve="off", simplex_strategy=PRIMAL_SIMPLEX
        )

    def _least(self, moment: np.ndarray) -> np.ndarray:
        """The generator `g` of height 1 with the least `moment·g`."""
        assert self._separator is not None
        costs = self._lifted @ moment
        # Beside huge costs, rounding passes for a ray. To skip the moment would fake a proof.
        for scale in (1.0, np.abs(costs).max()):
            self._separator.set_costs(np.arange(len(costs)), costs / scale)
            solution = self._separator.finish()
            if solution.values is not None:
                return solution.values @ self._lifted
        raise SolverError("The search for a face of the set failed", "Change the model's units.")

    def separate(self, moments: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
        """For up to `most` rows `m`, add a generator `g` with `m·g < 0`. Returns both indices."""
        places, found = [], []
        visible = np.arange(len(self._inside)) <= self._region.visible
        for place, moment in enumerate(moments * visible if self._separator else ()):
            function = self._least(moment) * visible
            if moment @ function > -NOISE - PRODUCTS * np.abs(moment).max():
                continue
            places.append(place)
            found.append(np.where(np.abs(function) > LEFTOVER, function, 0.0))
            if len(found) == most:
                break
        first = len(self.heights)
        if found:
            self.matrix = sparse.vstack(
                [self.matrix, sparse.csr_array(np.array(found))], format="csr"
            )
            self.heights = self.matrix @ self._inside
        return np.array(places, int), np.arange(first, len(self.heights))
