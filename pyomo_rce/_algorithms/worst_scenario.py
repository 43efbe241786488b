"""The exact worst case of first-stage decisions whose recourse is re-optimised.

The decisions `x`, with their claimed cost `t`, fail at `z` when the least `s` with
`b(z) + Wy + s ≥ 0` is positive. By duality that `s` is the largest `−π·b(z)` over `π ≥ 0` with
`Σπ ≤ 1` and `Wᵀπ = 0`, so `π` is bounded whether or not any recourse exists. For a given `π`, the
best `z` solves an LP over the set, and its optimality conditions make the search one MILP. The
multiplier of a limit is at most the objective's range over the limit's slack at an interior point
(Slater), which gives each big-M.
"""

import numpy as np
from scipy import sparse

from pyomo_rce._errors import ModelError
from pyomo_rce._problem.forms import Forms
from pyomo_rce._problem.standard import Standard
from pyomo_rce._sets.region import INEQUALITY, Region
from pyomo_rce._solvers.clock import Clock, OutOfTime
from pyomo_rce._solvers.highs import HighsModel
from pyomo_rce._solvers.program import ProgramBuilder
from pyomo_rce._tolerances import FINE, SEARCH_GAP, ZERO


def check_searchable(problem: Standard) -> None:
    if not problem.full_information:
        raise ModelError(
            "method='arc' re-optimises the recourse with every parameter known, but some "
            "variables may see only a part (periods=, on=, depends_on= or routing='origin'). Use "
            "method='aarc', whose bound also covers the exact optimum, or lift the restriction."
        )
    if not problem.region.is_polytope:
        raise ModelError(
            "The exact worst case can be found only in a bounded polyhedron, and this set has an "
            "ellipsoid or is unbounded. Use method='aarc', whose objective and bound enclose the "
            "exact optimum, or use a Budget or a Polyhedron."
        )


def most_violated(
    problem: Standard, decisions: np.ndarray, clock: Clock
) -> tuple[float, np.ndarray]:
    """The largest `s` in the set, and where it is reached."""
    region, adjustable = problem.region, problem.variables.adjustable
    rows = problem.rows.take(np.flatnonzero(problem.recourse_rows))
    mirrored = problem.rows.negated(problem.recourse_rows & problem.equality)
    bounds, _ = problem.variables.bounds_as_forms(adjustable, adjustable, region.size)
    soft = len(rows) + len(mirrored)
    forms = Forms.stack([rows, mirrored, bounds])
    constant, slopes = forms.given(decisions * ~adjustable)

    builder = ProgramBuilder()
    prices = builder.columns(len(forms), cost=constant)
    builder.entries(builder.rows(1, upper=1.0), prices[:soft], 1.0)
    builder.block(builder.rows(int(adjustable.sum()), 0, 0), prices, forms.linear[:, adjustable].T)
    if region.corners is not None:
        return _over_corners(builder, prices, constant, slopes, region.corners, clock)
    point = _add_best_response(builder, region, prices, -slopes.T.tocsr())
    options = {"mip_feasibility_tolerance": FINE, "mip_rel_gap": SEARCH_GAP}
    solution = HighsModel(builder.build(), clock, **options).solve()
    if solution.status == "time_limit":
        raise OutOfTime
    return -solution.bound, solution.point[point].clip(0, 1)


def _over_corners(
    builder: ProgramBuilder,
    prices: np.ndarray,
    constant: np.ndarray,
    slopes: sparse.csr_array,
    corners: np.ndarray,
    clock: Clock,
) -> tuple[float, np.ndarray]:
    model = HighsModel(builder.build(), clock)
    violations = []
    for corner in corners:
        model.set_costs(prices, constant + slopes @ corner)
        violations.append(-model.finish().objective)
    return max(violations), corners[np.argmax(violations)]


def _add_best_response(
    builder: ProgramBuilder, region: Region, prices: np.ndarray, gains: sparse.csr_array
) -> np.ndarray:
    """Add a `z` that maximises `c·z`, with `c = gains·π`, and take that value off the cost."""
    most = gains.max(axis=1).toarray().clip(0)
    least = gains.min(axis=1).toarray().clip(max=0)
    point, _ = region.constrain(builder)
    limits = sparse.vstack([region.limits, sparse.eye_array(region.size)], format="csr")
    levels = np.r_[region.levels, np.zeros(region.size)]
    component = np.r_[region.limit_component, region.component]
    depth = levels + limits @ region.inside
    signed = np.r_[region.kind == INEQUALITY, np.ones(region.size, bool)] & (depth > ZERO)
    multipliers = builder.columns(len(levels), np.where(signed, 0.0, -np.inf), cost=-levels)
    stationary = builder.rows(region.size, 0.0, 0.0)
    builder.block(stationary, prices, gains)
    builder.block(stationary, multipliers, limits.T)

    reach = np.maximum(most * (1 - region.inside), -least * region.inside)
    largest = (region.members @ reach)[component[signed]] / depth[signed]
    widest = (levels + limits.maximum(0).sum(axis=1))[signed]
    tight = builder.columns(len(largest), 0.0, 1.0, integer=True)
    priced, slack = (
        builder.rows(len(tight), upper=0.0),
        builder.rows(len(tight), upper=widest - levels[signed]),
    )
    builder.entries(priced, multipliers[signed], 1.0)
    builder.entries(priced, tight, -largest)
    builder.block(slack, point, limits[signed])
    builder.entries(slack, tight, widest)

    # McCormick's bounds on each cₖzₖ are redundant, and they tighten the relaxation a lot.
    terms = builder.columns(region.size, -np.inf)
    total = builder.rows(1, upper=0.0)
    builder.entries(total, multipliers, levels)
    builder.entries(total, terms, -1.0)
    high, low = builder.rows(region.size, upper=0.0), builder.rows(region.size, upper=-least)
    builder.entries(np.r_[high, low], np.r_[terms, terms], 1.0)
    builder.entries(np.r_[high, low], np.r_[point, point], -np.r_[most, least])
    builder.block(low, prices, -gains)
    return point
