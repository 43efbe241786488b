"""Among splits with the best worst case, find those that are cheapest on ordinary days."""

import contextlib
from dataclasses import replace

import numpy as np

from pyomo_rce._algorithms.refinement import in_turn
from pyomo_rce._errors import SolverError
from pyomo_rce._network.splits.graph import Lengths
from pyomo_rce._network.splits.master import PathMaster, demand_terms, near_cells
from pyomo_rce._network.splits.run import SplitAlgorithm, SplitRun

# Beyond this many entries, refining would take far longer than the solve.
_MOST_ENTRIES = 60_000
_MOST_ROUNDS = 4


class Refinement(SplitAlgorithm):
    """It keeps the whole numbers, and chooses among the paths held and the plainly cheapest."""

    stage = "refinement"

    def suits(self, run: SplitRun) -> bool:
        return run.value < run.to_beat and run.finished and run.can_be_refined

    def search(self, run: SplitRun) -> None:
        run.unrefined = replace(run)
        with contextlib.suppress(SolverError):
            self._refine(run)
        run.is_refined = True

    def _refine(self, run: SplitRun) -> None:
        (paths, values), variables = run.incumbent, run.problem.variables
        ends = {
            name: np.where(variables.integer, values.round(), getattr(variables, name))
            for name in ("lower", "upper")
        }
        backbone = run.backbone.relaxed().with_variables(**ends)
        graph, weights = backbone.graph, backbone.use[[-1]].toarray()[0]
        cheapest = graph.shortest(Lengths.alike(weights, graph.pair_count), run.clock)[0]
        paths = paths.extended(cheapest).extended(graph.fewest_hops).extended(run.candidates)
        cells, found = None, paths
        for _ in range(_MOST_ROUNDS):
            cells = near_cells(backbone, paths, backbone.loads(found), cells)
            built = PathMaster.over(backbone, paths, cells)
            program, open_paths = built.master.program, paths.take(built.is_open)
            if program.matrix.nnz > _MOST_ENTRIES or not len(open_paths):
                return
            ordinary, size = np.zeros((2, len(program.cost)))
            ordinary[: len(values) - 1] = -run.problem.epigraph.linear.toarray()[0, :-1]
            amounts = demand_terms(backbone, open_paths.owner) @ np.r_[1.0, backbone.region.inside]
            ordinary[built.master.flows] = amounts * open_paths.sums(weights[open_paths.arcs])
            size[: len(values)] = run.problem.size_weights
            goals = [ordinary] * bool(weights.any() and backbone.region.size) + [size] * bool(
                size.any()
            )
            solutions = list(in_turn(run, program, program.cost, run.value, goals))
            if not solutions:
                return
            found = built.routed(solutions[-1].point)
            need = backbone.loads(found).need
            # The master lacks the cells of small pairs, which its answer may have made matter.
            if run.take_if_tied(found, run.fitted_to(need, values), need):
                return
