"""Check a plan that has no rule, with a recourse of its own at each corner of the set.

The least recourse cost is convex in the parameters, so the worst scenario is a corner.
"""

import numpy as np
import pyomo.environ as pyo
from scipy import sparse
from scipy.spatial import HalfspaceIntersection, QhullError

from pyomo_rce._checks.from_scratch import add_rows
from pyomo_rce._checks.given_policy import judge_value
from pyomo_rce._checks.pyros_run import blank_model, run_pyros
from pyomo_rce._checks.report import Evidence
from pyomo_rce._checks.subject import Subject
from pyomo_rce._sets.region import EQUALITY, Region
from pyomo_rce._sets.search import lowest
from pyomo_rce._solvers.clock import Clock

_MOST_CORNERS = 256
_MOST_DIMENSIONS = 8
_SAMPLED_CORNERS = 32


def check_corners(subject: Subject, clock: Clock, evidence: Evidence) -> None:
    region, variables = subject.problem.region, subject.problem.variables
    corners = _all_corners(region)
    points = region.to_parameters(_some_corners(region) if corners is None else corners)
    if subject.set.holds(subject.worst_point):
        points = np.vstack([points, subject.worst_point])
    model = blank_model(subject.set)
    model.x = pyo.VarList(initialize=0.0)
    model.worst = pyo.Var(initialize=0.0)
    model.cost = pyo.Objective(expr=model.worst)
    for point in points.tolist():
        decisions = subject.rule.intercept.tolist()
        for at in np.flatnonzero(variables.adjustable):
            decisions[at] = float(subject.units[at]) * model.x.add()
        rewrite = subject.rewriter(decisions, point)
        add_rows(model, subject, rewrite, split_equalities=True)
        model.rows.add(model.worst >= rewrite(subject.cost) / subject.cost_size)
        if clock.expired:
            break
    finding = run_pyros(model, subject.set, clock)

    # A recourse for each corner ignores information sets, and so only bounds the cost.
    is_complete = corners is not None and not variables.view[variables.adjustable].any()
    done = "The plan has no rule, so PyROS re-optimised its recourse at"
    if finding.status == "stopped":
        evidence.leave_open("Time ran out before PyROS had re-optimised the recourse.")
    elif finding.status == "infeasible":
        evidence.refute("At a corner of the set, no recourse meets the constraints.")
    elif corners is not None and is_complete:
        evidence.notes.append(f"{done} all {len(corners)} corners of the set.")
    else:
        evidence.leave_open(f"{done} {len(points)} extreme scenarios. That is not a proof.")
    judge_value(subject, finding.bound, is_complete, evidence)


def _all_corners(region: Region) -> np.ndarray | None:
    """Points whose hull is the set, if they are few enough to list."""
    corners = region.corners
    if corners is None:
        is_solid = region.is_polytope and not (region.kind == EQUALITY).any()
        if not is_solid or region.size > _MOST_DIMENSIONS:
            return None
        if region.size < 2:
            return np.array([[0.0], [1.0]])[:, : region.size]
        normals = np.vstack([-region.limits.toarray(), -np.eye(region.size)])
        faces = np.c_[normals, np.r_[-region.levels, np.zeros(region.size)]]
        try:
            corners = _distinct(HalfspaceIntersection(faces, region.inside).intersections, region)
        except QhullError:
            return None
    return corners if len(corners) <= _MOST_CORNERS else None


def _some_corners(region: Region) -> np.ndarray:
    directions = np.random.default_rng(0).normal(size=(_SAMPLED_CORNERS, region.dimension))
    points = lowest(region, sparse.csr_array(directions) @ region.lift.sign())[1]
    return _distinct(points.toarray(), region)


def _distinct(points: np.ndarray, region: Region) -> np.ndarray:
    return points[np.unique(points[:, : region.visible].round(9), axis=0, return_index=True)[1]]
