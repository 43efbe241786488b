"""Whether points lie in a region."""

from dataclasses import replace

import numpy as np

from pyomo_rce._sets.region import EQUALITY, INEQUALITY, Region
from pyomo_rce._solvers.choice import solve_program
from pyomo_rce._solvers.highs import HighsModel
from pyomo_rce._solvers.program import Program, ProgramBuilder
from pyomo_rce._tolerances import IN_SET, SAME


def contains(region: Region, values: np.ndarray) -> np.ndarray:
    """For each row of parameter values, whether it is in the set."""
    points = region.from_parameters(values)
    still = np.abs(values - region.to_parameters(points)) <= SAME * np.abs(values)
    still[:, region.kept[: region.visible]] = True
    within = still.all(axis=1)
    visible = points[:, : region.visible]
    within &= ~((visible < -IN_SET) & region.floored[: region.visible]).any(axis=1)
    within &= ~((visible > 1 + IN_SET) & region.capped[: region.visible]).any(axis=1)
    if region.visible < region.size:
        within[within] = _distances(region, visible[within]) <= IN_SET
        return within
    slack = region.levels + (region.limits @ points.T).T
    within &= (slack[:, region.kind == INEQUALITY] >= -IN_SET).all(axis=1)
    within &= (np.abs(slack[:, region.kind == EQUALITY]) <= IN_SET).all(axis=1)
    for cone in region.cones:
        within &= np.linalg.norm(slack[:, cone[1:]], axis=1) <= slack[:, cone[0]] + IN_SET
    return within


def nearest_point_program(region: Region, point: np.ndarray) -> tuple[Program, np.ndarray]:
    """Minimise the 1-norm distance of the first columns, a `z` of the region, from a point.

    That has the visible coordinates only. Also returns the rows whose sides hold it.
    """
    builder = ProgramBuilder()
    columns, _ = region.constrain(builder)
    targets = builder.rows(region.visible, point, point)
    builder.entries(targets, columns[: region.visible], 1.0)
    for sign in (1.0, -1.0):
        builder.entries(targets, builder.columns(region.visible, cost=1.0), sign)
    return builder.build(), targets


def _distances(region: Region, points: np.ndarray) -> np.ndarray:
    program, targets = nearest_point_program(region, np.zeros(region.visible))
    model = None if program.cones else HighsModel(program)
    distances = []
    for point in points:
        if model:
            model.set_row_bounds(targets, point, point)
            distances.append(model.solve().objective)
        else:
            lower, upper = program.row_lower.copy(), program.row_upper.copy()
            lower[targets] = upper[targets] = point
            moved = replace(program, row_lower=lower, row_upper=upper)
            distances.append(solve_program(moved).objective)
    return np.array(distances)
