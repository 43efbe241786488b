"""What a search for splits has found, in the rows and columns of the model."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from pyomo_rce._algorithms.conflict import Conflict
from pyomo_rce._attempts.attempt import Job
from pyomo_rce._model.extracted import Extraction
from pyomo_rce._network.causes import under_failures
from pyomo_rce._network.data import NetworkData
from pyomo_rce._network.description import Network
from pyomo_rce._network.failure_blocks import written_cases
from pyomo_rce._network.outline import Outline
from pyomo_rce._network.routing.choice import routing_named
from pyomo_rce._network.splits.paths import Paths
from pyomo_rce._network.splits.pricing import Hopeless
from pyomo_rce._network.splits.run import SplitRun
from pyomo_rce._network.splits.survey import Survey
from pyomo_rce._policy.plan import Plan, rounded, valued
from pyomo_rce._problem.forms import Rule
from pyomo_rce._problem.problem import Problem
from pyomo_rce._problem.scaling import TYPICAL, Scaling
from pyomo_rce._problem.standard import standardise
from pyomo_rce._tolerances import DUST

# An explanation holds its scenarios only if they have fewer numbers than this.
_MOST_NUMBERS = 1_000_000


def plan_from(
    run: SplitRun,
    survey: Survey | None,
    job: Job,
    outline: Outline,
    block: Any,
    whole: Extraction | None,
) -> Plan:
    """The run's best, on the job's problem: `whole`'s, or else one written out by paths."""
    assert run.paths is not None
    routings = survey.routings if survey else []
    problem, scaled = job.problem, run.best.intercept[:-1]
    own = np.where(np.abs(scaled) < DUST, 0.0, scaled) * run.problem.scaling.columns[:-1]
    limits = outline.problem.variables.restricted(outline.is_own)
    own = np.clip([rounded(value) for value in own.tolist()], limits.lower, limits.upper)
    network = problem.parts[outline.extraction.blocks.index(block)]
    assert isinstance(network, Network)
    if survey and (survival := network.survival):
        survival = replace(survival, hints=_hints(survey, outline))
        survival = survival if survival.written else replace(survival, paths=routings)
        parts = [replace(k, survival=survival) if k is network else k for k in problem.parts]
        problem = problem.changed(parts=parts)
    if whole is None:
        assert network.paths is not None
        values = np.r_[own, network.paths.shares_of(run.paths)]
        rule = Rule.constant(values, len(problem.parameters))
        units = _with_paths(run.problem.scaling, len(outline.problem.rows), problem)
    else:
        cases = [(block, block._network, run.paths, 1.0)]
        if network.survival and network.survival.written:
            listed = zip(written_cases(block), routings, strict=True)
            cases += [(*case, paths, network.survival.protection.share) for case, paths in listed]
        rule, units = _in_variables(cases, own, job, outline, whole), standardise(problem).scaling
    return valued(Plan(problem, units, job.method, rule, math.inf, problem.parameters.nominal))


def prices_of(run: SplitRun, outline: Outline) -> np.ndarray | None:
    """Of the problem that is written out by paths. A pair's balance costs its shortest path."""
    if run.has_integers or run.pricing is None or not run.finished:
        return None
    problem, pricing, scaling = outline.problem, run.pricing, run.problem.scaling
    rows = pricing.duals[: len(scaling.rows) - 1] * scaling.rows[:-1]
    own, mirrored = rows[: len(problem.rows)], rows[len(problem.rows) :]
    is_split = problem.equality & problem.rows.holds(
        np.isin(range(len(outline.is_own)), outline.flows)
    )
    own[is_split] -= mirrored[: is_split.sum()]
    paths = pricing.paths
    distances = np.bincount(paths.owner, pricing.lengths.along(paths), outline.graph.pair_count)
    return np.r_[own, distances[: outline.graph.pair_count]] * scaling.columns[-1]


def _hints(survey: Survey, outline: Outline) -> list[int]:
    """A state in which a link has a price cannot do with less of it."""
    prices, rows = survey.prices, survey.rows
    own = (prices[:, np.searchsorted(rows, link.rows)] for link in outline.network.links)
    return [int(table.sum(axis=1).argmax()) - 1 for table in own]


def _in_variables(
    cases: list[tuple[Any, NetworkData, Paths, float]],
    own: np.ndarray,
    job: Job,
    outline: Outline,
    whole: Extraction,
) -> Rule:
    """Each case is a block, its network, its splits, and the share of demand that it carries."""
    routing = routing_named(cases[0][0]._routing)
    column = {id(variable): at for at, variable in enumerate(whole.variables)}
    entries = [
        (share * (1.0 if routing.restriction else factor), column[id(variable)], pair)
        for block, data, paths, factor in cases
        for variable, pair, share in routing.carried(block, data, paths)
    ]
    shares, columns, owners = zip(*entries, strict=True)
    carried = sparse.csr_array(
        (shares, (columns, owners)), shape=(len(column), len(outline.certain))
    )
    if routing.restriction:
        rule = Rule.constant(carried.sum(axis=1), outline.picks.shape[1])
    elif job.method.adapts:
        rule = Rule(carried @ outline.certain, carried @ outline.picks)
    else:
        rule = Rule.constant(carried @ outline.peaks, outline.picks.shape[1])
    members = zip(outline.extraction.variables, outline.is_own, strict=True)
    rule.intercept[[column[id(each)] for each, is_own in members if is_own]] = own
    return rule


def conflict_from(
    ending: Exception | None, run: SplitRun, survey: Survey | None, outline: Outline
) -> Conflict:
    """For the problem that is written out by paths. Unless prices prove it, it has all rows."""
    count, none = len(outline.problem.rows), np.empty(0, int)
    if not isinstance(ending, Hopeless):
        rows = np.arange(count + outline.graph.pair_count)
        return Conflict([], rows, none, any_policy=True, integer=run.has_integers)
    points, region = ending.points, outline.problem.region
    dense = points[: None if math.prod(points.shape) < _MOST_NUMBERS else 0].toarray()
    scenarios = region.from_parameters(run.problem.region.to_parameters(np.unique(dense, axis=0)))
    rows = np.r_[ending.rows[ending.rows < count], count + ending.pairs]
    survival = outline.network.survival
    causes = under_failures(survival.protection, survey.at_fault) if survey and survival else []
    return Conflict(list(scenarios), rows, none, any_policy=True, causes=causes)


def _with_paths(own: Scaling, row_count: int, problem: Problem) -> Scaling:
    """Shares and their balances are of size 1."""
    balances = np.full(len(problem.rows) - row_count, TYPICAL)
    shares = np.full(len(problem.variables) + 1 - len(own.columns), 1 / TYPICAL)
    return Scaling(
        np.r_[own.rows[:row_count], balances, own.rows[-1]],
        np.r_[own.columns[:-1], shares, own.columns[-1]],
    )
