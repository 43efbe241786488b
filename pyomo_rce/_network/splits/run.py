"""A run whose plans are splits. Any splits make a plan, once the rest is fitted to their loads."""

import contextlib
from abc import abstractmethod
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pyomo_rce._algorithms.run import Algorithm, Run
from pyomo_rce._errors import SolverError
from pyomo_rce._network.splits.backbone import Backbone
from pyomo_rce._network.splits.paths import Paths
from pyomo_rce._network.splits.price_lists import Supply
from pyomo_rce._network.splits.pricing import Pricing
from pyomo_rce._problem.forms import Rule
from pyomo_rce._problem.methods import Method
from pyomo_rce._solvers.choice import solve_program
from pyomo_rce._solvers.clock import Clock
from pyomo_rce._solvers.highs import HighsModel
from pyomo_rce._solvers.integrality import with_integers_fixed
from pyomo_rce._solvers.program import Program
from pyomo_rce._tolerances import CANCELLED, FINE, SOLVER, THIN


@dataclass(kw_only=True)
class SplitRun(Run):
    """`rule` has the backbone's columns, and `paths` the splits that go with them.

    Attributes:
        supplies: What is known of how links are bought. It serves cuts and heuristics.
        candidates: Any further paths that refinement may use.
        seeks_proof: A search in whole numbers is to go on until the gap is met.
        need: What `paths` take from each row.
        pricing: What gave the best bound from paths.
    """

    backbone: Backbone
    supplies: list[Supply] = field(default_factory=list)
    seeks_proof: bool = True
    paths: Paths | None = None
    candidates: Paths = field(default_factory=lambda: Paths.of([]))
    need: np.ndarray = field(default_factory=lambda: np.empty(0))
    pricing: Pricing | None = None
    _incumbent: tuple[Paths, np.ndarray] | None = None

    @classmethod
    def on(cls, backbone: Backbone, clock: Clock, **settings: Any) -> "SplitRun":
        problem = backbone.standard
        return cls(problem, Method.RC, problem.region.inside, clock, backbone=backbone, **settings)

    @property
    def duals(self) -> np.ndarray | None:
        return self.pricing.duals if self.pricing else None

    @property
    def has_integers(self) -> bool:
        return bool(self.problem.variables.integer.any())

    @property
    def incumbent(self) -> tuple[Paths, np.ndarray]:
        """The best splits and their columns, in one piece, so that another thread may ask."""
        assert self._incumbent is not None
        return self._incumbent

    @property
    def held_paths(self) -> Paths:
        return self.paths.used() if self.paths else Paths.of([])

    @property
    def can_be_refined(self) -> bool:
        """Whether plans with one worst case can differ on ordinary days, or in idle capacity."""
        is_cost_uncertain = self.backbone.use[[-1]].nnz > 0 and self.problem.region.size > 0
        return is_cost_uncertain or bool(self.problem.size_weights.any())

    def beside(self, backbone: Backbone, allowed_gap: float) -> "SplitRun":
        """A silent run on a variant of the problem."""
        return self.on(backbone, self.clock, allowed_gap=allowed_gap, size_limit=self.size_limit)

    def offer_paths(
        self,
        paths: Paths,
        need: np.ndarray | None = None,
        whole: np.ndarray | None = None,
        takes_ties: bool = False,
    ) -> float:
        """Keep these splits if they make the best plan so far. Returns its cost, or infinity.

        `need` is what they take from the rows, and `whole` suggests the integer columns.
        """
        paths = paths if whole is None or need is not None else self._off_shut_links(paths, whole)
        need = self.backbone.loads(paths).need if need is None else need
        if (values := self.fitted_within(need, whole)) is None:
            return np.inf
        if values[-1] < self.value + takes_ties * FINE * abs(values[-1]):
            self._take(paths, values, need)
        return float(values[-1])

    def _off_shut_links(self, paths: Paths, whole: np.ndarray) -> Paths:
        """A solver's dust on a link that it has not bought would buy that link."""
        is_shut = np.zeros(len(self.backbone.graph.tails))
        for supply in self.supplies:
            is_bought = (whole[supply.counts].round().any() or not supply.sizes) and (
                supply.switch < 0 or round(whole[supply.switch])
            )
            is_shut[list(supply.arcs)] = not (supply.installed or is_bought or supply.earlier)
        is_shut = self.backbone.graph.in_layers(is_shut)
        is_dust = (paths.sums(is_shut[paths.arcs]) > 0) & (paths.share < THIN)
        return paths.carrying(paths.share * ~is_dust)

    def take_if_tied(self, paths: Paths, values: np.ndarray | None, need: np.ndarray) -> bool:
        """For splits that are better on ordinary days, and may cost a rounding more at worst."""
        if values is None or values[-1] > self.value + 20 * CANCELLED * abs(self.value):
            return False
        self._take(paths, values, need)
        return True

    def _take(self, paths: Paths, values: np.ndarray, need: np.ndarray) -> None:
        self.paths, self.need, self._incumbent = paths, need, (paths, values)
        self.adopt(Rule.constant(values, self.problem.region.size))
        self.report()

    def fitted_within(self, need: np.ndarray, whole: np.ndarray | None) -> np.ndarray | None:
        """An interior point may pass a hard limit by a hair, which a plan is allowed too."""
        if (values := self.fitted_to(need, whole)) is not None:
            return values
        return self.fitted_to(np.r_[need[:-1] - SOLVER * np.abs(need[:-1]), need[-1]], whole)

    def fitted_to(self, need: np.ndarray, whole: np.ndarray | None = None) -> np.ndarray | None:
        """The cheapest columns that leave room for these loads."""
        if not np.isfinite(need).all():
            return None
        if not self.has_integers:
            return self._least(self.backbone.program(need))
        need = need.copy()
        for supply in self.supplies:
            # A load that fills its modules exactly must not buy another through rounding.
            need[supply.rows] *= 1 - SOLVER * bool(supply.sizes)
        program = self.backbone.program(need)
        guesses = (each for each in (self._cheapest_covers(need, whole), whole) if each is not None)
        found = [values for each in guesses if (values := self._given(program, each)) is not None]
        if found:
            return min(found, key=lambda values: float(f"{values[-1]:.10g}"))
        # The user's own rows may tie the links together.
        solution = solve_program(program, self.clock, self.allowed_gap / 2)
        if solution.status == "unbounded":
            raise self.verdict("unbounded", Method.RC)
        return None if solution.values is None else self._given(program, solution.values)

    def _cheapest_covers(self, need: np.ndarray, whole: np.ndarray | None) -> np.ndarray | None:
        values = np.full(len(self.problem.variables), np.nan) if whole is None else whole.copy()
        if not all(supply.cover(need, values) for supply in self.supplies):
            return None
        return None if np.isnan(values[self.problem.variables.integer]).any() else values

    def _given(self, program: Program, values: np.ndarray) -> np.ndarray | None:
        whole = values.round().clip(program.lower, program.upper)
        return self._least(with_integers_fixed(program, whole))

    def _least(self, program: Program) -> np.ndarray | None:
        model = HighsModel(program, self.clock, primal_feasibility_tolerance=FINE)
        solution = model.finish()
        if solution.status == "unbounded":
            raise self.verdict("unbounded", Method.RC)
        if solution.values is None or not self.problem.size_weights.any():
            return solution.values
        model.set_bounds(len(program.cost) - 1, solution.objective, solution.objective)
        model.set_costs(np.arange(len(program.cost)), self.problem.size_weights)
        with contextlib.suppress(SolverError):
            if (smallest := model.finish().values) is not None:
                return smallest
        return solution.values

    def valued(self, rule: Rule) -> Rule:
        """The flows' worst cost is in the last column already."""
        return rule


class SplitAlgorithm(Algorithm):
    """One for a `SplitRun`, and for no other."""

    def accepts(self, run: Run) -> bool:
        return isinstance(run, SplitRun) and self.suits(run)

    def improve(self, run: Run) -> None:
        assert isinstance(run, SplitRun)
        self.search(run)

    def suits(self, run: SplitRun) -> bool:
        return not run.finished

    @abstractmethod
    def search(self, run: SplitRun) -> None: ...
