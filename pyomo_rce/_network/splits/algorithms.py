"""The algorithms for fixed splits, in the order in which they get their turn."""

import contextlib

from pyomo_rce._algorithms.run import Algorithm
from pyomo_rce._network.splits.branching import Branching
from pyomo_rce._network.splits.generation import Generation, Stuck
from pyomo_rce._network.splits.refinement import Refinement
from pyomo_rce._network.splits.run import SplitAlgorithm, SplitRun
from pyomo_rce._network.splits.whole_numbers import Dive, Fractions, SlopeScaling


class FractionalSearch(SplitAlgorithm):
    stage = "paths"

    def suits(self, run: SplitRun) -> bool:
        return not run.has_integers

    def search(self, run: SplitRun) -> None:
        with contextlib.suppress(Stuck):
            Generation.start(run).converge(run)


ALGORITHMS: list[Algorithm] = [
    FractionalSearch(),
    Fractions(),
    Dive(),
    SlopeScaling(),
    Branching(),
    Refinement(),
]
