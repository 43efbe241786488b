"""The algorithms, in the order in which they get their turn."""

import math

from pyomo_rce._algorithms.compact import WholeCounterpart
from pyomo_rce._algorithms.exact import DearestScenario, ExactSearch
from pyomo_rce._algorithms.first_plan import ROUGH_GAP, FirstPlan
from pyomo_rce._algorithms.generation import RuleGeneration
from pyomo_rce._algorithms.pointwise import Columns, Cuts
from pyomo_rce._algorithms.refinement import (
    CounterpartRefinement,
    ExactRefinement,
    GenerationRefinement,
)
from pyomo_rce._algorithms.run import Algorithm, Run
from pyomo_rce._algorithms.saddle.search import SaddleSearch
from pyomo_rce._algorithms.scenario_bound import FewScenarios
from pyomo_rce._algorithms.tree_bound import TreeBound
from pyomo_rce._problem.methods import Method

# Each finds the best plan whose variables are all decided in advance.
_IN_ADVANCE = (Cuts(), Columns(), WholeCounterpart(Method.RC))
REFINERS = (ExactRefinement(), GenerationRefinement(), CounterpartRefinement())
_FIRST_PLAN = FirstPlan(_IN_ADVANCE)

ALGORITHMS: list[Algorithm] = [
    *_IN_ADVANCE,
    _FIRST_PLAN,
    FewScenarios(Method.AARC, Method.ARC),
    RuleGeneration(),
    SaddleSearch(),
    WholeCounterpart(Method.AARC),
    TreeBound(),
    ExactSearch(),
    *REFINERS,
    # A plan that is fixed in advance needs no such bound to be found, so it comes last.
    FewScenarios(Method.RC),
    DearestScenario(),
]


def optimise(run: Run) -> None:
    """Leave the best policy of its kind in `run`. Raises `NoOptimum` or `OutOfTime`."""
    special = (algorithm for part in run.problem.parts for algorithm in part.algorithms)
    run.perform([*dict.fromkeys(special), *ALGORITHMS])


def scout(run: Run) -> None:
    """Leave any fair policy in `run`, as quickly as may be."""
    if run.kind.adapts:
        run.report(_FIRST_PLAN.stage)
        _FIRST_PLAN.improve(run)
    if run.rule is None:
        run.allowed_gap, run.to_beat = max(run.allowed_gap, ROUGH_GAP), -math.inf
        optimise(run)
