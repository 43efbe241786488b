"""Solve a traffic matrix by the search for fixed splits, and hand on what that cannot finish.

Fixed splits are all that `"paths"` and `"static"` allow. For one known matrix no routing does
better. And for the other routings they make a first plan.
"""

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_rce._algorithms.run import NoOptimum
from pyomo_rce._attempts.attempt import Attempt, Job, Start
from pyomo_rce._attempts.cases import conclude_by_cases
from pyomo_rce._attempts.findings import Findings
from pyomo_rce._attempts.search import Conclusion, with_start
from pyomo_rce._errors import ModelError, SolverError
from pyomo_rce._frontends.own_search import OwnSearch
from pyomo_rce._model.extracted import Extraction
from pyomo_rce._model.part_block import Interior
from pyomo_rce._network import as_built, failure_blocks
from pyomo_rce._network.components import outputs_of
from pyomo_rce._network.description import Network
from pyomo_rce._network.outline import Declined, Outline
from pyomo_rce._network.path_limits import pair_graph
from pyomo_rce._network.routing.base import Routing
from pyomo_rce._network.routing.choice import routing_named
from pyomo_rce._network.routing.paths import add_candidates, graph_of
from pyomo_rce._network.split_plans import conflict_from, plan_from, prices_of
from pyomo_rce._network.splits.algorithms import ALGORITHMS
from pyomo_rce._network.splits.enumeration import every_path
from pyomo_rce._network.splits.generation import Generation, Stuck
from pyomo_rce._network.splits.paths import Paths
from pyomo_rce._network.splits.pricing import Hopeless
from pyomo_rce._network.splits.run import SplitRun
from pyomo_rce._network.splits.survey import Survey
from pyomo_rce._network.waiting import with_waiting
from pyomo_rce._network.written_out import written_out
from pyomo_rce._policy.verification import plan_violation
from pyomo_rce._problem.methods import Method
from pyomo_rce._sets.search import lowest_point
from pyomo_rce._solvers.clock import OutOfTime
from pyomo_rce._tolerances import THIN

# With fewer variables for its routing, a model is as quick to solve as it stands.
FEW_VARIABLES = 400
# Up to this many paths are all written out, where the search cannot honour a model or finish it.
MOST_PATHS = 5_000
# Writing a plan out, checking and loading it take about as long as this many readings of the model.
_CHECKING = 2.5
# Checking a state takes about so long, and so much more for each of its pairs.
_STATE_SECONDS, _PAIR_SECONDS = 0.03, 1 / 100_000


class SplitSearch(OwnSearch):
    def __init__(self, block: Any) -> None:
        self._block, self._data = block, block._network
        self._routing = routing_named(block._routing)
        self._graph = self._data.graph or pair_graph(self._data)
        self._whole: Extraction | None = None
        self._read: Extraction | None = None
        self._reading_seconds = 0.0
        self._survey: Survey | None = None

    @property
    def is_needed(self) -> bool:
        return self._routing.has_paths and not self._graph.is_listed.all()

    def read(self, extract: Callable[..., Extraction], is_alone: bool) -> Extraction:
        block, routing, self._extract = self._block, self._routing, extract
        unwritten = [block.unwritten.failures] if failure_blocks.is_unwritten(block) else []
        whole = self._whole = None if routing.has_paths else extract(interior=Interior(unwritten))
        try:
            if not is_alone:
                raise Declined("the model has another traffic matrix")
            inner = self._inner() + unwritten
            if whole is None or unwritten or len(whole.variables) >= FEW_VARIABLES:
                interior = Interior(inner, outputs_of(block), list(block.demand.values()))
                self._read = _unexposed(extract(interior=interior, like=whole), routing)
        except Declined as reason:
            if self.is_needed:
                raise self._refusal(reason) from None
            whole = None if unwritten else whole
        self.extraction = whole or self._read or extract()
        return self.extraction

    def _inner(self) -> list[Any]:
        """The components that the search stands in for. They must be as they were built."""
        block, routing, is_short = self._block, self._routing, self._data.prices is not None
        names = [*routing.inner, *routing.inner_if_short * is_short]
        outputs, inner = ["flow", *["unserved"] * is_short], [block.component(k) for k in names]
        # A state's rows are copies of the intact network's.
        copied = [
            k for k in ("capacity", "operating_limit") if block._protection and k in block._as_built
        ]
        changes = [as_built.changed(block, [*names, *outputs, *copied])]
        for own, _ in failure_blocks.written_cases(block):
            listed = list(dict.fromkeys([*names, *outputs, *own._as_built]))
            changes.append(as_built.changed(own, listed) or as_built.limited(own, self._data))
            inner += [own.component(name) for name in listed]
        if changed := next(filter(None, changes), None):
            raise Declined(f"{changed} was changed after the block was built")
        return inner

    def conclude(self, job: Job) -> Conclusion:
        if self._read is None:
            return conclude_by_cases(job)
        self._reading_seconds = job.clock.elapsed
        problem = job.problem
        if not self._routing.has_paths:
            problem = self._read.problem.with_set_of(problem)
        network = problem.parts[self._read.blocks.index(self._block)]
        assert isinstance(network, Network)
        outline = Outline(self._read, problem, network, self._graph)
        try:
            outline.check(job.method.adapts)
            if job.backend:
                raise Declined("solver= needs the whole model at once")
            if not self._routing.has_paths and (outline.least_demands < 0).any():
                raise Declined("a demand can be negative")
            return self._searched(job, outline)
        except Declined as reason:
            if (complete := self._complete(job, outline)) is None:
                raise self._refusal(reason) from None
            return conclude_by_cases(complete)

    def _refusal(self, reason: Declined) -> ModelError:
        return ModelError(
            f"rce.solve cannot search all paths of {self._block.name}, as {reason}. Limit the "
            "paths with paths=, as in paths=5, or use routing='static'."
        )

    def _complete(self, job: Job, outline: Outline, first: Paths | None = None) -> Job | None:
        """The job on a problem that holds every path, with those of `first` in their places."""
        if self._block._protection:
            return self._with_failures(job)
        if not self._routing.has_paths:
            return job
        if (paths := every_path(self._graph, MOST_PATHS)) is None:
            return None
        paths = (first or self._block._candidates).extended(paths)
        return replace(job, problem=written_out(outline, self._block, paths))

    def _with_failures(self, job: Job) -> Job | None:
        """The general algorithms need the states in the model itself, each with every path."""
        block = self._block
        if self._routing.has_paths:
            room = MOST_PATHS // (1 + len(block._protection.states))
            if (paths := every_path(self._graph, room)) is None:
                return None
            block.write_failures()
            add_candidates(block, self._data, paths)
            for own, left in failure_blocks.written_cases(block):
                add_candidates(own, left, every_path(graph_of(left), MOST_PATHS) or Paths.of([]))
        elif not failure_blocks.is_unwritten(block):
            return job
        self._whole = self.extraction = self._extract(like=self._read)
        return replace(job, problem=self._whole.problem.with_set_of(job.problem))

    def _searched(self, job: Job, outline: Outline) -> Conclusion:
        is_fixed = self._routing.restriction is not None
        # Flows that are decided in advance must carry each demand's peak.
        peaks = outline.peaks if not is_fixed and not job.method.adapts else None
        backbone, scaling, is_tidy = outline.backbone(peaks)
        if not (is_tidy or self._routing.has_paths):
            raise Declined("its numbers are too far apart")
        # The search schedules every expansion. Otherwise it only makes a first plan.
        waits = job.method.adapts and job.problem.region.size > 0 and outline.waiting.any()
        is_exact = (is_fixed or backbone.is_certain) and outline.meets_aim and not waits
        covers_all = is_exact and (peaks is None or not job.problem.region.size)
        spare = _CHECKING * self._reading_seconds if self._reading_seconds > 0.5 else 0.0
        if protection := self._block._protection:
            spare += len(protection.states) * (_STATE_SECONDS + _PAIR_SECONDS * len(backbone.base))
        left = job.clock.remaining
        clock = job.clock.within(max(left - spare, left / 2) if is_exact else left / 2)
        is_rough = not is_exact and not job.clock.is_limited
        run = SplitRun.on(
            backbone,
            clock,
            allowed_gap=max(job.allowed_gap, 10 * THIN * is_rough),
            size_limit=job.size_limit,
            to_beat=math.inf if job.refine and is_exact else -math.inf,
            seeks_proof=is_tidy and not is_rough,
        )
        run.candidates = self._block._candidates or run.candidates
        is_plain = run.has_integers and (outline.least_demands >= 0).all()
        if is_plain and not as_built.changed(self._block, self._block._as_built):
            run.supplies = outline.supplies(self._block, self._data, backbone, scaling)
        # Over other sets than a budget, the search's own bound is slow to rise.
        has_bound = covers_all and backbone.is_sortable
        layers = outline.layers(backbone, self._data)
        survey = self._survey = Survey(layers) if layers else None
        floor = -math.inf if has_bound else self._one_scenario_bound(job, outline)
        made = Attempt(run, is_fitted=False, is_sound=True)
        with job.watching(run, None if covers_all else floor):
            try:
                run.offer_bound(floor / scaling.columns[-1] if covers_all else -math.inf, Method.RC)
                run.perform([survey] if survey else ALGORITHMS)
            except (OutOfTime, NoOptimum, SolverError) as ending:
                made.ending = ending
            made.is_refined = run.is_refined or not run.unrefined
            run.report("checking")
            if self._routing.has_paths:
                paths = self._block._candidates.extended(run.held_paths)
                job = replace(job, problem=written_out(outline, self._block, paths))
            if run.paths is not None:
                made.plan = plan_from(run, survey, job, outline, self._block, self._whole)
                made.violation = plan_violation(made.plan)
                if waits and is_fixed and made.is_certified:
                    run.report("waiting")
                    made = with_waiting(made, job)
                elif covers_all and made.plan and self._routing.has_paths:
                    made.plan = made.plan.changed(prices=prices_of(run, outline))
        bound = run.bound * scaling.columns[-1] if is_exact else -math.inf
        start = Start(made, np.array([bound if covers_all else floor, max(bound, floor)]))
        return self._finished(job, outline, start, covers_all)

    def _finished(self, job: Job, outline: Outline, start: Start, covers_all: bool) -> Conclusion:
        """The general algorithms get their turn, if they can add anything."""
        made, run = start.attempt, start.attempt.run
        assert isinstance(run, SplitRun)
        if made.verdict == "infeasible" and self._routing.has_paths:
            is_shown = isinstance(made.ending, Hopeless)
            if not is_shown and (complete := self._complete(job, outline)):
                return conclude_by_cases(complete)
            conflict = conflict_from(made.ending, run, self._survey, outline)
            return Conclusion("infeasible", Findings(job), math.inf, made, conflict)
        own = with_start(start, Findings(job))
        may_refine = self._routing.restriction is None and job.refine and run.can_be_refined
        is_adaptive = self._routing.restriction is None and job.problem.region.size > 0
        wants_more = is_adaptive and (may_refine or job.method.reoptimises or not covers_all)
        if own.status == "optimal" and not wants_more:
            return own
        if job.clock.expired or (covers_all and isinstance(made.ending, OutOfTime)):
            return own if own.status == "optimal" else replace(own, status="time_limit")
        first = (
            self._block._candidates.extended(run.held_paths) if self._routing.has_paths else None
        )
        if (complete := self._complete(job, outline, first)) is None:
            is_plain = own.findings.plan and not own.findings.is_passed(start.bounds[1])
            return replace(own, status="feasible") if is_plain else own
        if made.plan and complete.problem is not job.problem:
            made.plan = plan_from(run, self._survey, complete, outline, self._block, self._whole)
        ending = conclude_by_cases(replace(complete, start=start))
        return with_start(start, ending.findings, ending)

    def _one_scenario_bound(self, job: Job, outline: Outline) -> float:
        """No policy beats the best plan for one matrix: here the one with most traffic by hops.

        With an aim it is the mean matrix, as the least cost is convex.
        """
        problem, graph = outline.problem, self._graph
        region, hops = problem.region, np.zeros(graph.pair_count)
        hops[graph.fewest_hops.owner] = graph.fewest_hops.hops
        point = lowest_point(region, -hops @ outline.picks @ region.lift, problem.default_point)
        if point is None or (problem.aim and not problem.aim.is_covered):
            return -math.inf
        known = problem.at(problem.aim.centre if problem.aim else region.to_parameters(point))
        backbone, scaling, _ = Outline(outline.extraction, known, outline.network, graph).backbone()
        run = SplitRun.on(backbone.relaxed(), job.clock, allowed_gap=10 * THIN)
        with contextlib.suppress(OutOfTime, NoOptimum, SolverError, Stuck):
            generation = Generation.start(run)
            run.clock = job.clock.within(job.clock.remaining / 10)
            generation.converge(run)
        return run.bound * scaling.columns[-1]


def _unexposed(read: Extraction, routing: Routing) -> Extraction:
    problem = read.problem
    is_used = problem.columns_in_use | problem.variables.adjustable & bool(routing.restriction)
    is_used[np.r_[problem.expressions.linear.indices, problem.expressions.product_columns]] = True
    for column in np.flatnonzero(is_used & read.is_inner).tolist():
        raise Declined(f"the model uses {problem.column_names[column]}")
    return read
