"""What a search for splits has found, in the rows and columns of the model."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from pyomo_rce._algorithms.conflict import Conflict
from pyomo_rce._attempts.attempt import Job
from pyomo_rce._entries import entries_of
from pyomo_rce._model.extraction import Extraction
from pyomo_rce._network.description import Network
from pyomo_rce._network.outline import Outline
from pyomo_rce._network.routing.choice import routing_named
from pyomo_rce._network.splits.paths import Paths
from pyomo_rce._network.splits.pricing import Hopeless
from pyomo_rce._network.splits.run import SplitRun
from pyomo_rce._policy.plan import Plan, rounded, valued
from pyomo_rce._problem.forms import Rule
from pyomo_rce._problem.problem import Problem
from pyomo_rce._problem.scaling import TYPICAL, Scaling
from pyomo_rce._problem.standard import standardise
from pyomo_rce._tolerances import DUST

# An explanation holds its scenarios only if they have fewer numbers than this.
_MOST_NUMBERS = 1_000_000


def plan_from(
    run: SplitRun, job: Job, outline: Outline, block: Any, whole: Extraction | None
) -> Plan:
    """The run's best, on the job's problem: `whole`'s, or else one written out by paths."""
    assert run.paths is not None
    problem, scaled = job.problem, run.best.intercept[:-1]
    own = np.where(np.abs(scaled) < DUST, 0.0, scaled) * run.problem.scaling.columns[:-1]
    limits = outline.problem.variables.restricted(outline.is_own)
    own = np.clip([rounded(value) for value in own.tolist()], limits.lower, limits.upper)
    if whole is None:
        network = problem.parts[outline.extraction.blocks.index(block)]
        assert isinstance(network, Network) and network.paths is not None
        values = np.r_[own, network.paths.shares_of(run.paths)]
        rule = Rule.constant(values, len(problem.parameters))
        units = _with_paths(run.problem.scaling, len(outline.problem.rows), problem)
    else:
        rule, units = (
            _on_arcs(run.paths, own, job, outline, block, whole),
            standardise(problem).scaling,
        )
    return valued(Plan(problem, units, job.method, rule, math.inf, problem.parameters.nominal))


def _on_arcs(
    paths: Paths, own: np.ndarray, job: Job, outline: Outline, block: Any, whole: Extraction
) -> Rule:
    """For a routing with variables on the arcs."""
    routing, data = routing_named(block._routing), block._network
    column = {id(variable): at for at, variable in enumerate(whole.variables)}
    pairs, arcs = list(data.demands), data.arcs
    entries = [
        (share, column[id(variable)], pair)
        for pair, arc, share in zip(
            *(part.tolist() for part in entries_of(paths.splits(len(pairs), len(arcs)))),
            strict=True,
        )
        for variable in routing.carriers(block, pairs[pair], arcs[arc])
    ]
    shares, columns, owners = zip(*entries, strict=True)
    carried = sparse.csr_array((shares, (columns, owners)), shape=(len(column), len(pairs)))
    if routing.restriction:
        rule = Rule.constant(carried.sum(axis=1), outline.picks.shape[1])
    elif job.method.adapts:
        rule = Rule(carried @ outline.certain, carried @ outline.picks)
    else:
        rule = Rule.constant(carried @ outline.peaks, outline.picks.shape[1])
    members = zip(outline.extraction.variables, outline.is_own, strict=True)
    rule.intercept[[column[id(each)] for each, is_own in members if is_own]] = own
    return rule


def conflict_from(ending: Exception | None, run: SplitRun, outline: Outline) -> Conflict:
    """For the problem that is written out by paths. Unless prices prove it, it has all rows."""
    count, none = len(outline.problem.rows), np.empty(0, int)
    if not isinstance(ending, Hopeless):
        rows = np.arange(count + outline.graph.pair_count)
        return Conflict([], rows, none, any_policy=True, integer=run.has_integers)
    points, region = ending.points, outline.problem.region
    dense = points[: None if math.prod(points.shape) < _MOST_NUMBERS else 0].toarray()
    scenarios = region.from_parameters(run.problem.region.to_parameters(np.unique(dense, axis=0)))
    rows = np.r_[ending.rows[ending.rows < count], count + ending.pairs]
    return Conflict(list(scenarios), rows, none, any_policy=True)


def _with_paths(own: Scaling, row_count: int, problem: Problem) -> Scaling:
    """Shares and their balances are of size 1."""
    balances = np.full(len(problem.rows) - row_count, TYPICAL)
    shares = np.full(len(problem.variables) + 1 - len(own.columns), 1 / TYPICAL)
    return Scaling(
        np.r_[own.rows[:row_count], balances, own.rows[-1]],
        np.r_[own.columns[:-1], shares, own.columns[-1]],
    )
