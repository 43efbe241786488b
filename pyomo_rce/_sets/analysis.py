"""From a set's form to its region: find its extent, scale it, and find its interior."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from pyomo_rce._errors import SetError
from pyomo_rce._sets.extent import tightened, with_auxiliaries_capped
from pyomo_rce._sets.form import SetForm
from pyomo_rce._sets.moves import in_moves
from pyomo_rce._sets.normalisation import (
    named,
    normalised,
    refuse_as_empty,
    with_single_rows_as_bounds,
)
from pyomo_rce._sets.parameters import Parameters
from pyomo_rce._sets.region import EQUALITY, INEQUALITY, Region
from pyomo_rce._solvers.choice import solve_program
from pyomo_rce._solvers.program import ProgramBuilder, Solution
from pyomo_rce._tolerances import LEFTOVER, SOLVER, ZERO


def analyse(form: SetForm, parameters: Parameters) -> Region:
    """Raises `SetError` if the set is empty."""
    if found := in_moves(form):
        form, moves = found
        nominal = moves.differences @ (parameters.nominal - moves.start)
        region = analyse(form, Parameters(parameters.names, parameters.keys, nominal))
        whole = region.unflattened and replace(region.unflattened, moves=moves)
        return replace(region, moves=moves, unflattened=whole)
    form = with_auxiliaries_capped(with_single_rows_as_bounds(form))
    region = tightened(form, parameters)
    if form.cones:
        tight = region.stated
        binding = [cone for cone in form.cones if _may_bind(cone, tight)]
        if len(binding) < len(form.cones):
            return analyse(replace(form, cones=binding, spread=None), parameters)
        region = normalised(_without_idle_limits(form, tight, parameters), parameters)
        region = replace(
            region, stated=replace(region.stated, lower=tight.lower, upper=tight.upper)
        )
    return _with_interior(region, parameters)


def _may_bind(cone: sparse.csr_array, tight: SetForm) -> bool:
    """An ellipsoid around the whole of the set's tight box does not change it."""
    low, high = np.r_[1.0, tight.lower], np.r_[1.0, tight.upper]
    least = cone.maximum(0) @ low + cone.minimum(0) @ high
    most = cone.maximum(0) @ high + cone.minimum(0) @ low
    return not np.linalg.norm(np.maximum(-least, most)[1:]) < least[0]


def _without_idle_limits(form: SetForm, tight: SetForm, parameters: Parameters) -> SetForm:
    """Leave out the bounds and rows around an ellipsoid that no point of the set reaches.

    They do not change a convex set, but would enlarge its counterpart and upset a cone solver.
    """
    region = normalised(form, parameters)
    is_curved = np.zeros(form.size, bool)
    is_curved[region.kept] = region.curved[region.component]
    lower = np.where(is_curved & (tight.lower > form.lower), -np.inf, tight.lower)
    upper = np.where(is_curved & (tight.upper < form.upper), np.inf, tight.upper)
    rows = form.inequalities
    least = rows.maximum(0) @ np.r_[1.0, tight.lower] + rows.minimum(0) @ np.r_[1.0, tight.upper]
    return replace(form, lower=lower, upper=upper, inequalities=rows[~(least > 0)])


def _with_interior(region: Region, parameters: Parameters) -> Region:
    """Find a point of the relative interior, and turn rows that are never slack into equalities.

    In a component without room for a ball, the rows with positive duals are tight everywhere.
    """
    settled = _strictly_inside(region)
    if settled.all():
        return region
    whole, open_floor = region, region.floored.copy()
    while True:
        solution, radius, duals, floor_duals = _largest_balls(region, open_floor, False)
        if solution.status == "infeasible":
            refuse_as_empty(region.kept[region.limits[region.kind == EQUALITY].indices], parameters)
        binding = (duals > ZERO) & (region.kind == INEQUALITY)
        if (radius < -ZERO).any():
            culprits = binding & (radius < -ZERO)[region.limit_component]
            floors = np.flatnonzero((floor_duals > ZERO) & (radius < -ZERO)[region.component])
            refuse_as_empty(region.kept[np.r_[region.limits[culprits].indices, floors]], parameters)
        flat = radius <= ZERO
        if not flat.any():
            break
        pinned = open_floor & (floor_duals > ZERO) & flat[region.component]
        open_floor &= ~pinned
        pins = sparse.eye_array(region.size, format="csr")[pinned]
        kind = np.where(binding & flat[region.limit_component], EQUALITY, region.kind)
        region = replace(
            region,
            limits=sparse.vstack([region.limits, pins], format="csr"),
            levels=np.r_[region.levels, np.zeros(pins.shape[0])],
            kind=np.r_[kind, np.full(pins.shape[0], EQUALITY)],
            unflattened=whole,
        )
    if (region.curved & ~settled).any():
        solution, radius, _, _ = _largest_balls(region, open_floor, True)
        _check_cones(region, radius, parameters)
    inside = np.where(settled[region.component], region.inside, solution.point[: region.size])
    return replace(region, inside=inside)


def _strictly_inside(region: Region) -> np.ndarray:
    """The components in whose relative interior the suggested point already lies."""
    slack = region.levels + region.limits @ region.inside
    fails = np.where(region.kind == EQUALITY, np.abs(slack) > LEFTOVER, slack < SOLVER)
    for cone in region.cones:
        fails[cone] = slack[cone[0]] - np.linalg.norm(slack[cone[1:]]) < SOLVER
    on_floor = region.floored & (region.inside < SOLVER)
    return region.member_limits @ fails + region.members @ on_floor == 0


def _largest_balls(
    region: Region, open_floor: np.ndarray, with_cones: bool
) -> tuple[Solution, np.ndarray, np.ndarray, np.ndarray]:
    """Chebyshev's centre of each component, with the radii and the duals of limits and floors."""
    builder = ProgramBuilder()
    free = replace(region, floored=np.zeros(region.size, bool))
    columns, rows = free.constrain(builder)
    radii = builder.columns(region.component_count, -np.inf, 1.0, cost=-1.0)
    depth = np.sqrt(region.limits.power(2).sum(axis=1)) * (region.kind == INEQUALITY)
    depth[[cone[0] for cone in region.cones]] = 1.0
    builder.entries(rows, radii[region.limit_component], -depth)
    floors = builder.rows(region.size, np.where(open_floor, 0.0, -np.inf))
    builder.entries(floors, columns, 1.0)
    builder.entries(floors, radii[region.component], -1.0)
    program = builder.build()
    solution = solve_program(program if with_cones else replace(program, cones=[]))
    if solution.values is None:
        return solution, np.full(len(radii), -1.0), np.empty(0), np.empty(0)
    return solution, solution.point[radii], solution.prices[rows], solution.prices[floors]


def _check_cones(region: Region, radius: np.ndarray, parameters: Parameters) -> None:
    thin = region.kept[(region.curved & (radius < SOLVER))[region.component]]
    if radius.min() < -SOLVER:
        refuse_as_empty(thin, parameters)
    if len(thin):
        raise SetError(
            f"The ellipsoid around {named(thin, parameters)} only touches the rest of the set, "
            "and such a set has no exact counterpart. Widen it, or give that point as Scenarios."
        )
