"""Write a plan file. It gets the oldest version that holds all of it, which more releases read."""

import json
import math
import os
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from pyomo_rce._errors import FileError
from pyomo_rce._files import write_whole
from pyomo_rce._policy.listed import ListedPlan
from pyomo_rce._policy.plan import Plan
from pyomo_rce._policy.schema import (
    FORMAT,
    AimV5,
    FunctionsV1,
    ListedV6,
    MatrixV1,
    Numbers,
    PlanV1,
    PlanV2,
    PlanV5,
    PlanV6,
    RemarksV6,
    SetV1,
)
from pyomo_rce._problem.forms import Forms
from pyomo_rce._problem.problem import Problem
from pyomo_rce._sets.form import SetForm
from pyomo_rce._sets.parameters import plain_index


def write_plan(plan: Plan, path: str | os.PathLike[str]) -> None:
    _check_expressions(plan.problem)
    document = _version_1(plan)
    problem, residue, rows = plan.problem, plan.problem.residue, plan.problem.nominal_rows
    own = 5 if problem.aim or rows is not None else 1 if residue is None else 2
    own = 6 if plan.remarks.are_notable or isinstance(plan, ListedPlan) else own
    version = document["version"] = max([own, *(part.version for part in problem.parts)])
    if version > 1:
        document = later = PlanV2(**document, residue=None if residue is None else residue.tolist())
    if version > 4:
        listed = None if rows is None else rows.tolist()
        document = aimed = PlanV5(**later, aim=_aim(plan), nominal_constraints=listed)
    if version > 5:
        said = plan.remarks
        remarks = RemarksV6(
            status=said.status, assumptions=[*said.assumptions], warnings=[*said.warnings]
        )
        document = PlanV6(**aimed, listed=_listed(plan), remarks=remarks)
    write_whole(path, json.dumps(document, allow_nan=False, separators=(",", ":")).encode())


def _listed(plan: Plan) -> ListedV6 | None:
    if not isinstance(plan, ListedPlan):
        return None
    return ListedV6(scenarios=plan.points.tolist(), values=plan.responses.tolist())


def _aim(plan: Plan) -> AimV5 | None:
    if (aim := plan.problem.aim) is None:
        return None
    value = plan.problem.sense * plan.value
    return AimV5(name=aim.name, scenarios=aim.points.tolist(), in_set=aim.is_covered, value=value)


def _version_1(plan: Plan) -> PlanV1:
    problem, variables, parameters = plan.problem, plan.problem.variables, plan.problem.parameters
    return {
        "format": FORMAT,
        "version": 1,
        "method": plan.method.value,
        "sense": "minimize" if problem.sense > 0 else "maximize",
        "objective": problem.sense * plan.guarantee,
        "bound": _number(problem.sense * plan.bound),
        "worst_case": plan.worst_point.tolist(),
        "rule": {
            "intercept": plan.rule.intercept.tolist(),
            "slopes": _matrix(plan.rule.slopes),
            "first_stage_only": plan.first_stage_only,
        },
        "parameters": {
            "names": list(parameters.names),
            "keys": None if parameters.keys is None else list(map(plain_index, parameters.keys)),
            "nominal": parameters.nominal.tolist(),
        },
        "set": _set(problem.uncertainty, problem.set_description),
        "variables": {
            "names": list(problem.column_names),
            "lower": _numbers(variables.lower),
            "upper": _numbers(variables.upper),
            "integer": np.flatnonzero(variables.integer).tolist(),
            "expansion": np.flatnonzero(problem.kept_small).tolist(),
            "view": variables.view.tolist(),
            "views": [_matrix(view) for view in variables.views],
        },
        "constraints": {
            **_forms(problem.rows, problem.row_names),
            "equality": np.flatnonzero(problem.equality).tolist(),
        },
        "minimised": _forms(problem.objective, [problem.objective_name]),
        "expressions": _forms(problem.expressions, problem.expression_names),
        "scaling": {"rows": plan.scaling.rows.tolist(), "columns": plan.scaling.columns.tolist()},
        "networks": [part.record(problem) for part in problem.parts],
    }


def _check_expressions(problem: Problem) -> None:
    ones = np.ones(len(problem.variables)), np.ones(len(problem.parameters))
    for row in np.flatnonzero(~np.isfinite(problem.expressions.absolute().values(*ones))).tolist():
        raise FileError(
            f"The plan cannot be saved, as Expression {problem.expression_names[row]} holds NaN or "
            "an infinite number. Correct its data or delete it, and solve again."
        )


def _number(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _matrix(matrix: sparse.csr_array) -> MatrixV1:
    entries = matrix.sorted_indices().tocoo()
    return {
        "shape": [int(size) for size in matrix.shape],
        "row": entries.row.tolist(),
        "column": entries.col.tolist(),
        "value": entries.data.tolist(),
    }


def _numbers(values: np.ndarray) -> Numbers:
    return [_number(value) for value in values.tolist()]


def _forms(forms: Forms, names: Sequence[str]) -> FunctionsV1:
    return {
        "names": list(names),
        "constant": forms.constant.tolist(),
        "linear": _matrix(forms.linear),
        "shift": _matrix(forms.shift),
        "products": _matrix(forms.products),
        "product_variables": forms.product_columns.tolist(),
        "product_parameters": forms.product_parameters.tolist(),
    }


def _set(form: SetForm, description: str) -> SetV1:
    return {
        "lower": _numbers(form.lower),
        "upper": _numbers(form.upper),
        "inequalities": _matrix(form.inequalities),
        "equalities": _matrix(form.equalities),
        "cones": [_matrix(cone) for cone in form.cones],
        "inside": None if form.inside is None else _numbers(form.inside),
        "spread": None if form.spread is None else _numbers(form.spread),
        "corners": None if form.corners is None else form.corners.tolist(),
        "description": description,
    }
