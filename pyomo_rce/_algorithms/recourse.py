"""The best decisions in one known scenario, re-solved warm from one scenario to the next."""

import copy
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pyomo_rce._problem.forms import Forms
from pyomo_rce._problem.problem import Variables
from pyomo_rce._problem.standard import Standard
from pyomo_rce._sets.region import Region
from pyomo_rce._sets.search import lowest_point
from pyomo_rce._solvers.clock import Clock
from pyomo_rce._solvers.highs import HighsModel
from pyomo_rce._solvers.program import Program, ProgramBuilder, Solution
from pyomo_rce._tolerances import FINE, SOLVER, ZERO


@dataclass(frozen=True)
class Response:
    """`cost` includes the penalty on `shortfall`, and is `±inf` where there is no optimum."""

    cost: float
    values: np.ndarray
    shortfall: float
    solution: Solution


class Recourse:
    """Minimise the objective over the `free` columns, with the others given.

    `rows` ends in `t − objective`, as in the standard form. Only the rows with a free column are
    imposed, unless `every_row`. Where `penalty` is finite, a row may be missed at that price.
    """

    def __init__(
        self,
        rows: Forms,
        equality: np.ndarray,
        variables: Variables,
        free: np.ndarray,
        *,
        penalty: np.ndarray | float = np.inf,
        every_row: bool = False,
        clock: Clock | None = None,
    ) -> None:
        self.free = free.copy()
        self.free[-1] = False
        sizes = rows.absolute().at(np.ones(rows.shift.shape[1]))[1]
        self.imposed = np.flatnonzero((every_row | (sizes @ self.free > 0))[:-1])
        self._rows = rows.take(np.r_[self.imposed, len(rows) - 1])
        self._equality = equality[self.imposed]
        self._penalty = np.broadcast_to(penalty, len(rows))[self.imposed]
        self._variables = variables
        self._clock = clock
        self._is_fixed = not self.free[self._rows.product_entries()[1]].any()
        self.program = self._build(np.zeros(rows.shift.shape[1]))
        self.model = self._loaded()

    @classmethod
    def of(
        cls, problem: Standard, clock: Clock | None = None, penalty: float = np.inf
    ) -> "Recourse":
        """With the first stage given."""
        variables = problem.variables
        free = variables.adjustable
        return cls(problem.rows, problem.equality, variables, free, penalty=penalty, clock=clock)

    @classmethod
    def in_hindsight(cls, problem: Standard, clock: Clock | None = None) -> "Recourse":
        """With every variable free, and none of them integer."""
        count = len(problem.variables)
        relaxed = replace(problem.variables, integer=np.zeros(count, bool))
        return cls(problem.rows, problem.equality, relaxed, np.ones(count, bool), clock=clock)

    def fork(self) -> "Recourse":
        """A copy that starts from this one's basis, and leaves this one as it is."""
        twin = copy.copy(self)
        twin.model = self._loaded()
        twin.model.start_from(self.model)
        return twin

    def _loaded(self) -> HighsModel:
        return HighsModel(
            self.program, self._clock, mip_rel_gap=SOLVER, mip_feasibility_tolerance=FINE
        )

    def _build(self, point: np.ndarray) -> Program:
        free, variables = self.free, self._variables
        matrix = self._rows.at(point)[1][:, free]
        builder = ProgramBuilder()
        bounds = (variables.lower[free], variables.upper[free])
        cost = -matrix[[-1]].toarray()[0]
        columns = builder.columns(len(cost), *bounds, cost, variables.integer[free])
        rows = builder.rows(len(self.imposed))
        builder.block(rows, columns, matrix[:-1])
        soft = np.isfinite(self._penalty)
        for sign, chosen in ((1.0, soft), (-1.0, soft & self._equality)):
            slack = builder.columns(int(chosen.sum()), cost=self._penalty[chosen])
            builder.entries(rows[chosen], slack, sign)
        return builder.build()

    def solve(
        self, given: np.ndarray, point: np.ndarray, nudge: np.ndarray | float = 0.0
    ) -> Response:
        """`given` has a value for each column that is not free. `nudge` tightens the rows."""
        if not self._is_fixed:
            self.program = self._build(point)
            self.model = self._loaded()
        values = np.where(self.free, 0.0, given)
        values[-1] = 0.0
        levels = -self._rows.values(values, point)
        lower = levels[:-1] + nudge
        self.model.set_row_bounds(
            np.arange(len(lower)), lower, np.where(self._equality, lower, np.inf)
        )
        solution = self.model.finish()
        if solution.values is None:
            cost = -np.inf if solution.status == "unbounded" else np.inf
            return Response(cost, values, np.inf if cost > 0 else 0.0, solution)
        count = int(self.free.sum())
        values[self.free] = solution.values[:count]
        shortfall = float(solution.values[count:].sum())
        return Response(solution.objective + levels[-1], values, shortfall, solution)

    def climb(
        self, given: np.ndarray, point: np.ndarray, region: Region, steps: int = 6
    ) -> tuple[Response, np.ndarray]:
        """Go to the scenario that is dearest at the current prices, while that raises the cost."""
        response = self.solve(given, point)
        for _ in range(steps):
            if not np.isfinite(response.cost):
                break
            weights = sparse.csr_array(np.r_[response.solution.prices, 1.0][None, :])
            savings = (weights @ self._rows.given(response.values)[1]).toarray()[0]
            dearest = lowest_point(region, savings, point)
            if dearest is None or savings @ (point - dearest) <= ZERO * (1 + abs(response.cost)):
                break
            answer = self.solve(given, dearest)
            if answer.cost <= response.cost:
                break
            response, point = answer, dearest
        return response, point
