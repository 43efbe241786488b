"""A rough plan that is fixed in advance, to return if a search for rules is cut short."""

import contextlib
from collections.abc import Sequence

from pyomo_rce._algorithms.generation import can_generate
from pyomo_rce._algorithms.run import Algorithm, NoOptimum, Run
from pyomo_rce._errors import SizeError, SolverError
from pyomo_rce._problem.methods import Method
from pyomo_rce._solvers.clock import OutOfTime

ROUGH_GAP = 0.05
# With fewer variables, generation has a policy before anyone could press Ctrl-C.
_QUICK_SIZE = 1_000


class FirstPlan(Algorithm):
    stage = "static plan"

    def __init__(self, algorithms: Sequence[Algorithm]) -> None:
        self._algorithms = algorithms

    def accepts(self, run: Run) -> bool:
        variables = run.problem.variables
        is_quick = (
            can_generate(run) and len(variables) < _QUICK_SIZE and not variables.integer.any()
        )
        is_wanted = not is_quick or run.clock.is_limited
        return run.kind.adapts and run.rule is None and is_wanted

    def improve(self, run: Run) -> None:
        side = run.aside(method=Method.RC, allowed_gap=ROUGH_GAP)
        with contextlib.suppress(NoOptimum, OutOfTime, SizeError, SolverError):
            side.perform(self._algorithms)
        if side.rule is not None:
            run.offer(side.rule)
